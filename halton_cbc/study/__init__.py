"""A study: from the laws of a model's inputs, and its runs, to a mean with an error bar.

laws, variables, space    the table of laws; laws as users give them; the map from the unit cube
law_tables                files of laws
shards, runs, numbering   a study's files; their runs, joined; and put in order by their ids
estimation                `estimate`, and the checks of a study as a whole
design                    which rows are independent runs, and whether the points are sound
integration, integrand    `integrate`, and the user's function
estimator                 the one estimator behind both, which joins the next two
intervals                 an error bar, and its guards
fit/                      the polynomial that narrows it

man/estimates.md and man/method.md describe the method.
"""
