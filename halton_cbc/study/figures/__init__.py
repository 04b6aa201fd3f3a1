"""From runs and a fit to figures with their intervals.

findings        where to start: all the figures of all outputs, and what speaks against them
outputs         each output's sample and mean, once the points are checked and fitted
mean            the mean and the Sobol' indices, for `estimate` and `integrate` alike
evidence        the runs and their residuals, reduced to what an interval needs
intervals       an error bar, and the guards that every one has
guards          the further guards of a fit's error bar
indices         the Sobol' indices, and their ranges
questions       what is asked of an output beyond its mean, and the answers
deviation       its standard deviation
probabilities   its distribution function, and so its quantiles
levels          the values of an output that takes few
specs           the limits within which an output passes
within          the share that passes each of those, and all: the yield
failing         the figures given success, where runs fail for good
moments         whether a heavy tail leaves an output a mean and a variance
sample          one output's runs, as `deviation`, `probabilities` and `within` take them
"""
