"""The bounds of the paper's Theorems 1 and 2, as decimals, which do not overflow.

Both have the form

    N⁻² [ Π_j (1 + θ·γ_j·log N·p_j²/log p_j) + Π_j (1 + θ·γ_j/2) · Π_j (1 + γ_j·p_j/6) ].

θ = 1 is equation (3), Theorem 1's bound on the mean of e² over random shifts, for N ≥ 2.
θ = 2 is equation (9), Theorem 2's bound on e² of the set that Algorithm 1 finds.
man/theorem2.md proves that one for any starts.

Theorem 1 holds for any leaps a. In the mean over shifts, a coordinate's factor at lag t is
Σ_f r(f)·exp(2πi·a·t·f), over the fractions f whose denominator is a power p^l. Here
r(0) = 1 + γ/3, and r(f) ≤ γp²/(8p^(2l)). A leap only permutes the fractions of each denominator, so
no estimate that goes by l alone can see it. With Q = Π p_j^(l_j), the fractions of denominator Q
have Σ_f |Σ_n exp(2πi·n·f)|² ≤ Q²/3. Summed over all l_j ≤ 2·log N/log p_j, that gives the first
product. The r of any larger l_j add up to less than γ_j·p_j/(6N²), and all r to 1 + γ_j/2, which
gives the second.
"""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from itertools import pairwise

from halton_cbc.paper.precision import PRECISE


def hypotheses_met(weights: Sequence[float]) -> bool:
    """Say whether 1 ≥ γ_1 ≥ γ_2 ≥ … > 0."""
    return weights[-1] > 0 and all(a >= b for a, b in pairwise([1.0, *weights]))


def bounds(theorem: int, n: int, primes: Sequence[int], weights: Sequence[float]) -> list[Decimal]:
    """Return the theorem's bound on e², for each prefix of the coordinates.

    The theorem's number, 1 or 2, is also its θ.
    """
    found = []
    with localcontext(PRECISE):
        log_n, first, second = Decimal(n).ln(), Decimal(1), Decimal(1)
        for p, weight in zip(primes, map(Decimal, weights), strict=True):
            first *= 1 + theorem * weight * log_n * p * p / Decimal(p).ln()
            second *= (1 + theorem * weight / 2) * (1 + weight * p / 6)
            found.append((first + second) / (n * n))
    return found
