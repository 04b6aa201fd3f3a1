"""Shifted Halton points as a `scipy.stats.qmc.QMCEngine`. It needs the `scipy` extra."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import PYTHON, InputError, quoted, speaking_to
from halton_cbc.runtime.extras import import_extra
from halton_cbc.runtime.limits import MAX_POINTS, MAX_SEED
from halton_cbc.runtime.parsing import parse_count
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.build import construct
from halton_cbc.sets.methods import DEFAULT_METHOD, METHODS
from halton_cbc.sets.request import make_problem
from halton_cbc.sets.rule import Rule, reseeded
from halton_cbc.sets.stripes import made_sound
from halton_cbc.sets.weights import PrimeSpec, WeightSpec

if TYPE_CHECKING:
    from scipy.stats.qmc import QMCEngine
else:
    QMCEngine = import_extra("scipy.stats.qmc", "halton_cbc.scipy").QMCEngine

Seed: TypeAlias = (
    int
    | Sequence[int]
    | np.random.Generator
    | np.random.BitGenerator
    | np.random.RandomState
    | np.random.SeedSequence
    | None
)

_DEFAULT_TUNED_POINTS = 1024
"""What `qmc_quad` draws from each engine by default."""


class _FixedSetError(InputError, AttributeError):
    """Raised when SciPy asks a fixed set for new engines. `hasattr` sees a missing attribute."""


class ShiftedHalton(QMCEngine):
    """Halton points with searched or random p-adic shifts.

    Parameters
    ----------
    d : int or Rule
        The dimension; or a rule, which fixes all the other arguments.
    n : int, optional
        The size of the set. A searched set's error holds for the whole of it only, and drawing more
        is an error. "random-leap" chooses its leaps for `n` points, by default 1024, and goes on.
    method : str, optional
        As for `halton_cbc.construct`. Without `n`, the default is "random-leap". With `n` it is
        that of `construct`. With `n` and `rng` it is "random", or "random-leap" where the columns
        of "random" could correlate strongly.
    weights, primes : optional
        As for `halton_cbc.construct`.
    rng, seed : optional
        Two names for anything that `numpy.random.default_rng` takes. An integer gives the points
        of ``halton-cbc points --seed``.
    scramble : bool, optional
        As for SciPy's engines, for a default method: True is a random one, and False "plain".
    optimization : None
        SciPy passes it when it makes more engines. Use "cbc-polish" for an optimised set.
    **options
        Further keywords of `halton_cbc.construct`.

    Attributes
    ----------
    rule : Rule
        The set that the points are drawn from.

    Examples
    --------
    >>> ShiftedHalton(2, n=4, weights=1, cache=False).random(4)[:, 0].tolist()
    [0.0625, 0.5625, 0.3125, 0.8125]
    """

    def __init__(
        self,
        d: int | Rule,
        n: int | None = None,
        *,
        method: str | None = None,
        weights: WeightSpec = None,
        primes: PrimeSpec = None,
        rng: Seed = None,
        seed: Seed = None,
        scramble: bool | None = None,
        optimization: None = None,
        **options: Any,
    ) -> None:
        if rng is not None and seed is not None:
            raise InputError("rng and seed are the same argument; give one")
        if optimization is not None:
            raise InputError("optimization must be None; use method='cbc-polish' instead")
        rng = seed if rng is None else rng
        if "_like" in options:  # From `qmc_quad`: the same leaps, with new shifts.
            self.rule = reseeded(options["_like"], _integer_seed(rng))
        elif isinstance(d, Rule):
            others = (n, method, weights, primes, rng, scramble)
            if options or any(value is not None for value in others):
                raise InputError("a rule fixes the points; leave the other arguments out")
            self.rule = d
        else:
            drawn = None if scramble is False else _integer_seed(rng)
            with speaking_to(PYTHON, dim="d", seed="rng" if seed is None else "seed"):
                if method is None and "shift" not in options:
                    if scramble is False:
                        method = "plain"
                    elif n is None:
                        method = "random-leap"
                    elif rng is not None or scramble:
                        method = _sound_random_method(n, d, weights, primes)
                size = _default_size(method) if n is None else n
                self.rule = construct(
                    size, d, weights, method, primes=primes, seed=drawn, **options
                )
            if scramble not in (None, self.rule.traits.takes_seed):
                raise InputError(f"scramble={scramble} contradicts this method; leave it out")
        # SciPy spawns the seeds of its further engines from this generator.
        super().__init__(self.rule.dim, rng=np.random.default_rng(self.rule.seed or 0))

    def _check_random(self, purpose: str, alternative: str) -> None:
        if not self.rule.traits.takes_seed:
            raise _FixedSetError(
                f"{purpose}, and this set is fixed; use method='random' or 'random-leap', "
                f"or {alternative}"
            )

    @property
    def scramble(self) -> bool:
        """True for a random set. SciPy reads it to make new engines, which a fixed set refuses."""
        self._check_random(
            "SciPy draws from new, independent engines",
            "apply the distribution's icdf to random(n)",
        )
        return True

    @property
    def _init_quad(self) -> dict[str, Any]:
        """The arguments with which `scipy.integrate.qmc_quad` makes an engine for a new seed."""
        self._check_random(
            "qmc_quad estimates its error from independent randomisations",
            "average the integrand over random(n) yourself",
        )
        return {"d": self.rule.dim, "_like": self.rule}

    def random(self, n: Any = 1, *, workers: Any = 1) -> Floats:
        """Draw the next points.

        Parameters
        ----------
        n : int, optional
            How many points.
        workers : int, optional
            Not used.

        Returns
        -------
        numpy.ndarray
            Of shape (n, d).
        """
        return super().random(self._available(n))

    def _random(self, n: Any = 1, *, workers: Any = 1) -> Floats:
        return self.rule.points(self.num_generated, n)

    def fast_forward(self, n: Any) -> Self:
        """Skip points, in constant time.

        Parameters
        ----------
        n : int
            How many points.

        Returns
        -------
        ShiftedHalton
            This engine.
        """
        self.num_generated += self._available(n)
        return self

    def _available(self, n: object) -> int:
        count, traits = parse_count(n, "the number of points", 0, MAX_POINTS), self.rule.traits
        size = MAX_POINTS if traits.extends else self.rule.n
        if self.num_generated + count > size:
            fixed = "was searched for" if traits.finds_starts else "has"
            raise InputError(
                f"cannot draw {count} more after {self.num_generated}: this set {fixed} "
                f"n = {size} points; call reset(), or build an engine with a larger n"
            )
        return count


def _sound_random_method(n: int, d: int, weights: WeightSpec, primes: PrimeSpec) -> str:
    quiet = Settings()
    problem = make_problem(n, d, primes=primes, weights=weights, method="random", settings=quiet)
    return made_sound(problem, quiet).method


def _default_size(name: str | None) -> int:
    method = METHODS.get(name or DEFAULT_METHOD)
    if method and method.finds_starts:
        raise InputError("a searched or given shift is for a fixed number of points; give n")
    return _DEFAULT_TUNED_POINTS if method and method.extends else MAX_POINTS


def _integer_seed(rng: Any) -> int | None:
    """Return a whole number as it is, and draw a seed from anything else that SciPy takes."""
    if rng is None:
        return None
    if isinstance(rng, Integral) and int(rng) <= MAX_SEED:
        return int(rng)
    if isinstance(rng, str | float):  # Spellings of a whole number, as `construct` takes them.
        return parse_count(rng, "rng", 0, MAX_SEED)
    if not isinstance(rng, np.random.RandomState):
        try:
            rng = np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise InputError(
                f"rng is {quoted(rng)}; give a seed or a generator, as for numpy's default_rng"
            ) from None
    return int.from_bytes(rng.bytes(8), "big")
