"""A study: from the laws of a model's inputs, and its runs, to figures with error bars.

laws, variables, space    the table of laws; laws as users give them; the map from the unit cube
law_tables                files of laws
shards, runs, numbering   a study's files; their runs, joined; and put in order by their ids
estimation, analysis      `estimate`; and behind it and the command, the study as a whole
design, sample            which rows are independent runs, and whether the points are sound
questions                 what is asked of an output beyond its mean, and the answers
deviation, distribution   its standard deviation; its probabilities and quantiles
integration, integrand    `integrate`, and the user's function
estimator                 the one estimator behind both, which joins the next two
intervals                 an error bar, and its guards
fit/                      the polynomial that narrows it

man/method.md describes the method.
"""
