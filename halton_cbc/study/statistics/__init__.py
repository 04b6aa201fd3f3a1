"""The statistics of a study's outputs, each with its confidence interval.

request                what the user asks for; `specs` parses the outputs' limits
study_summary          where to start: all the statistics of a study
outputs                each output's sample, mean and fit
sample                 one output's runs, and which of them are independent
mean                   the mean, with the fit as a control variate; `integrate` uses it too
intervals              the interval of a mean, and the guards that widen every one
guards                 the further guards of an interval that comes from the fit
fit_summary            how much the fits explain
sobol_indices          the Sobol' indices and their ranges
weights                the weights and bases that those indices suggest
distribution           the requested statistics, from the next two
standard_deviation     the standard deviation
distribution_function  probabilities and quantiles
levels                 the values of a discrete output
yields                 the probability of meeting each specification, and all of them
given_success          statistics conditional on success, where runs fail
heavy_tails            whether an output has a mean and a variance at all
"""
