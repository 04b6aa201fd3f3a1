"""Point sets: a request becomes a `Problem`, which the cache or a search answers with a `Rule`.

functions             the public functions, and the place to start
methods               the table of methods
request, weights      from what users give to a checked `Problem`
construction, rule    the answer, and the answer with its points and errors
build                 from a problem to a rule
cache, entry, lock    stored searches
saved                 a construction as JSON
polish, stripes       a guarded polish; the warning of correlated columns
compare               our methods beside their rivals

A cached search must not wait for NumPy to load. So most of these modules import what needs it
inside the functions that do the work.
"""
