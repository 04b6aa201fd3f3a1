"""Point sets: a request becomes a `Problem`, which the cache or a search answers with a `Rule`.

build                 `construct`, and the place to start
methods               the table of methods
request, weights      from what users give to a checked `Problem`
lists, point_files    users' files of weights or primes, and of points
construction, rule    a set's parameters; and the same with its points and errors
cache, entry, lock    stored searches
saved                 a construction as JSON
polished, polish      the choice of a polish, and its checks; `polish`, for users' points
stripes               correlated columns: the default method that avoids them, and the warning
addition              the points that are added to a study
scoring, compare      a set's error and bounds; our methods beside their rivals

A cached search must not wait for NumPy to load. So the modules that it runs import what needs
NumPy inside the functions that do the work.
"""
