"""The paper's Algorithm 1: fix one coordinate at a time, each with the shift of the least error.

In base p, let p^m be the least power above N. The candidates are the shifts φ_p(k), for a start k
below p^m. With the error (2) written as e² = c − 2·mean(a) + mean(B), this is the whole algorithm:

>>> import numpy as np
>>> def plain_search(n, primes, weights):
...     a, b = np.ones(n), np.ones((n, n))
...     for p, gamma in zip(primes, weights):
...         m = next(m for m in range(1, 64) if n < p**m)
...         k = np.arange(p**m)
...         phi = sum(k // p**r % p / p ** (r + 1) for r in range(m))  # the radical inverse
...         x = phi[(k[:, None] + np.arange(n)) % p**m] + 0.5 / p**m  # a row for each start
...         new_a = a * (1 + gamma * (1 - x**2) / 2)
...         new_b = b * (1 + gamma * np.minimum(1 - x[:, :, None], 1 - x[:, None, :]))
...         e2 = new_b.mean(axis=(1, 2)) - 2 * new_a.mean(axis=1)  # (8), less the constant c
...         best = int(np.argmax(e2 < e2.min() + 1e-13))  # of tied starts, the smallest
...         a, b = new_a[best], new_b[best]
...         yield best
>>> primes, weights = (2, 3, 5, 7), (1, 1 / 4, 1 / 9, 1 / 16)
>>> tuple(plain_search(32, primes, weights))
(0, 56, 71, 4)
>>> from halton_cbc import construct
>>> construct(32, primes=primes, weights=weights, cache=False).starts
(0, 56, 71, 4)

That takes N² operations for each start. `algorithm_1` below is the same loop, but its step scores
all the starts in one pass over the pairs, or for the first few coordinates by divide and conquer.
"""

from collections.abc import Callable, Sequence

from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.ranks import Ranks
from halton_cbc.runtime.settings import ignore
from halton_cbc.runtime.threads import Pool
from halton_cbc.search.divided_step import DividedStep
from halton_cbc.search.plan import Plan, useful_threads
from halton_cbc.search.step import Choice, Prefix, Step
from halton_cbc.search.sweep import Sweep


def algorithm_1(
    n: int,
    primes: Sequence[int],
    weights: Sequence[float],
    known: Sequence[Choice],
    best_choice: Callable[[Prefix, int], Choice],
) -> list[Choice]:
    """Return the choice of every coordinate, the first of which are `known` already.

    `best_choice(prefix, base)` minimises (8). The list stops short if e² is sure to overflow.
    """
    choices, prefix = list(known), Prefix(n, len(primes))
    for d, (base, weight) in enumerate(zip(primes, weights, strict=True)):
        if prefix.overflows():
            break
        if d >= len(known):
            choices.append(best_choice(prefix, base))
        prefix.append(base, choices[d], weight)
    return choices


def search(
    ranks: Ranks,
    n: int,
    primes: Sequence[int],
    weights: Sequence[float],
    known: Sequence[Choice],
    plan: Plan,
    found: Callable[[int, int], None] = ignore,
    progress: Callable[[float], None] = ignore,
    falling_back: Callable[[Cost], None] = ignore,
    tie_progress: Callable[[float], None] = ignore,
) -> list[Choice]:
    """Run `algorithm_1` on the threads and the memory of a plan; a job for `Ranks.run`.

    `found` is told each new leap and start, and `progress` the fraction of the work that is done.
    A divided step that meets a near tie is done again by a pass over the pairs. `falling_back` is
    first told that cost, and may refuse it by raising; `tie_progress` follows the pass.
    """
    with Pool(useful_threads(plan.threads or ranks.allowed_threads())) as pool:
        sweep = Sweep(n, plan, ranks, pool)

        def best_choice(prefix: Prefix, base: int) -> Choice:
            done = prefix.factors.dim

            def tick(fraction: float) -> None:
                progress(plan.fraction_done(done - len(known), fraction))

            if done not in plan.divided:
                choice = Step(prefix, base, sweep, tick).best_choice()
            elif sure := DividedStep(prefix, base, sweep, tick).sure_choice():
                choice = sure
            else:
                falling_back(plan.divided[done])
                choice = Step(prefix, base, sweep, tie_progress).best_choice()
                tie_progress(1.0)
            found(*choice)
            tick(1.0)
            return choice

        return algorithm_1(n, primes, weights, known, best_choice)
