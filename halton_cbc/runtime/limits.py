"""Every fixed limit. man/input.md lists them for users."""

MAX_POINTS = 2**53
MAX_DIM = 200_000
MAX_BASE = 2**31 - 1
MAX_CANDIDATES = 2**31
"""The most starts in one coordinate. Up to this, the scores fit in 128-bit integers."""
MAX_WORK = 10**13
"""The most s·N² for a search or an error, or work that takes as long, unless long runs are
allowed."""
WORK_PER_SECOND = 5 * 10**9
"""The s·N² that one thread does in a second. It puts other kinds of work on that scale."""
MAX_PAIR_POINTS = 2**28
"""The largest N of a search, a polish or an error, even if long runs are allowed."""
FINE_DIVISIONS = 2**32
"""The number of values that a coordinate of a large polished set can take. Changing it would change
the points."""
MAX_TUNED_POINTS = 2**20
"""For any larger N, random-leap uses the leaps of this N. Changing it would change the points."""
MAX_REPLICATES = 10**6
MAX_FITTED_DIM = 2000
"""The most inputs of a fit."""
MAX_CORRELATED = 2000
"""The most inputs that have a correlation."""
MAX_SOLVING_SECONDS = 5
"""The longest forecast for finding the parameters of laws that are given by two statistics."""
MAX_LAW_LENGTH = 10_000
MIN_LEVEL, MAX_LEVEL = 0.01, 0.999999
"""The range of the confidence level of an interval."""
MAX_THREADS = 1024
MAX_SEED = 2**128 - 1
MAX_SHIFT_DIGITS = 200
"""The most decimal digits in the numerator or the denominator of a shift."""
MAX_FORMULA_LENGTH = 500
MAX_FORMULA_DEPTH = 50
MAX_FILE_BYTES = 2**30
"""The largest file of points or outputs, after decompression."""
MAX_SMALL_FILE_BYTES = 2**26
"""The largest list of weights, primes or laws, after decompression."""
MAX_STORED_BYTES = 2**28
"""The largest saved construction, after decompression."""
