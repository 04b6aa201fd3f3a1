"""A study: from the laws of a model's inputs, and its runs, to figures with error bars.

estimate, integrate   the two ways in; `integrand` calls the second one's function
inputs/               laws, their tables, and the map from the unit cube
runs/                 from files to one checked record of runs
fit/                  from points and values to polynomials
figures/              from runs and a fit to a mean, a spread, quantiles and probabilities
advice                the option that a warning names when it asks for more runs
chance                how far chance goes, which the last three folders share

Data flows down the four folders once, so each imports only those above it. man/method.md
describes the method.
"""
