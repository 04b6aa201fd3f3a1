"""The objects of the paper: shifted Halton points, their worst-case error, and its bounds.

P. Kritzer and F. Pillichshammer, "Component-by-component construction of shifted Halton
sequences". Numbers in brackets are its equations. man/method.md fixes the letters.

primes     the bases
digits     the radical inverse, the Monna map and the three shifts, exactly (section 1)
points     the shifted points, as doubles
error      the worst-case error (2), with `precision`. For its double sum, `pair_means` chooses
           between `pair_sums` and `divided_sums`
bounds     Theorem 1 (3) and Theorem 2 (9)

Algorithm 1 is in halton_cbc/search/algorithm1.py.
"""
