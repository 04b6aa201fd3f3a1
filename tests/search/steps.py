"""One step of the search by both routes, and how far their scores differ."""

import random
from contextlib import contextmanager

import numpy as np

from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.runtime.threads import Pool
from halton_cbc.search import sweep
from halton_cbc.search.divided_step import DividedStep
from halton_cbc.search.plan import axis_of, plan_search
from halton_cbc.search.step import Choice, Prefix, Step


@contextmanager
def both_steps(n, primes, weights, leaps=False, tick=ignore, threads=2, **changes):
    """Yield a pass and a divided step for the last prime, after random starts for the others."""
    settings, prefix, rng = Settings(), Prefix(n, len(weights)), random.Random(n)
    for p, weight in zip(primes[:-1], weights, strict=True):
        prefix.append(p, Choice(1, rng.randrange(axis_of(n, p).size)), weight)
    with Pool(threads) as pool:
        planned = plan_search(n, primes[-1:], 0, leaps, settings)._replace(**changes)
        shared = sweep.Sweep(n, planned, settings.ranks, pool)
        yield (
            Step(prefix, primes[-1], shared, ignore),
            DividedStep(prefix, primes[-1], shared, tick),
        )


def disagreement(n, primes, weights):
    """Return how far the routes differ on a difference of scores, and the divided scores."""
    # Only a plan for leaps has every start scored.
    with both_steps(n, primes, weights, leaps=True) as (passing, dividing):
        (right,), (found,) = passing.scores(), dividing.scores()
    return np.ptp(found.values - right.values), found
