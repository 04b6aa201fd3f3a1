"""The paper's Algorithm 1, with or without leaps: the loop over the coordinates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate

from halton_cbc.kernel.arrays import Axis
from halton_cbc.runtime.ranks import Ranks
from halton_cbc.runtime.settings import ignore
from halton_cbc.runtime.threads import Pool
from halton_cbc.search.plan import Plan, kept_share, step_seconds, useful_threads
from halton_cbc.search.step import Choice, Prefix, Step, choose
from halton_cbc.search.sweep import Sweep
from halton_cbc.sets.construction import Problem


def search(
    ranks: Ranks,
    problem: Problem,
    known: Sequence[tuple[int, int]],
    plan: Plan,
    found: Callable[[int, int], None] = ignore,
    progress: Callable[[float], None] = ignore,
) -> list[Choice]:
    """Extend the `known` (leap, start) to every coordinate, telling `found` of each new one.

    This is a job for `Ranks.run`. It stops short if e² is sure to overflow a double.
    """
    n, primes, weights = problem.n, problem.primes, problem.weights
    leaps = problem.traits.finds_leaps
    choices, prefix = [Choice(*pair) for pair in known], Prefix(n, len(primes))
    threads = useful_threads(plan.threads or ranks.allowed_threads())
    share, workers = kept_share(n, plan.kept_bytes, ranks.size), threads * ranks.size
    times = (
        step_seconds(n, p, d, share, leaps, workers) if d >= len(known) else 0.0
        for d, p in enumerate(primes)
    )
    elapsed = list(accumulate(times, initial=0.0))

    def tick(d: int, fraction: float) -> None:
        progress((elapsed[d] + fraction * (elapsed[d + 1] - elapsed[d])) / elapsed[-1])

    with Pool(threads) as pool:
        sweep = Sweep(n, plan, ranks, pool)
        for d, (base, weight) in enumerate(zip(primes, weights, strict=True)):
            if prefix.overflows():
                break
            if d == len(choices):
                step = Step(prefix, base, plan, sweep, ranks, pool, partial(tick, d))
                scores = step.leap_scores() if leaps else step.scores()
                choice = ranks.broadcast(choose(scores))
                assert choice is not None
                choices.append(choice)
                found(*choice)
                tick(d, 1.0)
            prefix.append(Axis.of(n, base, choices[d].leap), choices[d].start, weight)
    return choices
