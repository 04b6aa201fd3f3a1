"""Whether a study can be analysed: its values, and its design against its laws.

values           enough runs, and no sentinel values
design           where to start for the points: it makes the next two checks
independence     which rows count as separate runs
goodness_of_fit  whether the points follow the laws
marginals        the tests of a single input, for `goodness_of_fit`
"""
