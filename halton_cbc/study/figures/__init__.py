"""From runs and a fit to figures with their intervals.

findings        where to start: all the figures of all outputs, and what speaks against them
mean            the mean and the Sobol' indices, for `estimate` and `integrate` alike
intervals       an error bar, and its guards
questions       what is asked of an output beyond its mean, and the answers
deviation       its standard deviation
probabilities   its distribution function, and so its quantiles
sample          one output's runs, as the last two take them
"""
