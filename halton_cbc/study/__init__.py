"""A study: from a model's runs to statistics with error bars.

estimate         where to start: the steps of a study, in order
result           `Estimate`, the one result, and its JSON report; `gathering` makes it
integrate        the same estimator for a Python function; `integrand` calls that function
earlier_points   the points of a study that `points --extend` adds to
predictor        the fits as a function of new inputs, and as plain data for pickles

runs/            from files or arrays to one record of runs
checks/          whether the values and the design can be trusted
fit/             polynomial chaos or a Gaussian process, chosen by cross-validation
statistics/      the mean, the distribution, the yield and the Sobol' indices
report/          the result as text, CSV and a picture

advice           wording that several messages share
critical_values  Student's t, χ² and other thresholds of chance
running_moments  means, spreads and extremes in constant memory
tuning           the tuned constants

Data flows through the five folders in that order. man/method.md describes the method.
"""
