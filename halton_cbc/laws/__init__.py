"""The laws, or distributions, of a model's inputs, and the map between them and the unit cube.

options           where to start: from a user's options, and their columns' names, to a `Space`
space             the map to and from the unit cube; `copula` adds the correlations
kinds             the table of the kinds of law
distributions     a law's quantile function and distribution function
variables         everything that a user states, parsed into names and laws

The parts of that parser:

calls             a law's call, with its `keywords`, its `numerals` and a choice's `categories`
solving           a law's parameters from two statistics, using `parametrisations`
correlations      lines such as correlation(a, b) = 0.6
tables            files of laws, with `table_rows`, `table_header`, `headings` and `salib`
"""
