"""A model's inputs: their laws, and the map between those and the unit cube.

laws           the table of the kinds of law; `spreads` has those of two parameters, for `solving`
variables      all that users state, as names and laws. It has a module for each part:
    calls          a law's call: its `keywords`, its `numerals` and a choice's `categories`
    solving        from two figures to the parameters
    correlations   those lines
    law_tables     files of laws, from their `law_rows`, `law_header` and `headings`; and `salib`
distributions  a law's functions
space          the map; `copula` is its part for correlations
options        from the options, and the names of a user's columns, to a space
"""
