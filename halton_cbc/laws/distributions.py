"""From a law as it was given to its functions, whether it is one of ours or one of SciPy's."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from halton_cbc.laws import parametrisations
from halton_cbc.laws.kinds import KINDS, SCIPY, SOLVER_ERRORS, Distribution, Law, LawKind, Map
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, quoted
from halton_cbc.runtime.extras import import_extra

_MIN_SHARE, _MIN_MASS = 1e-7, 1e-200
"""The least probability between a cut law's ends: as a share of the nearer tail, and absolutely.
Less would be lost to rounding."""


def distribution_of(law: Law, purpose: str) -> Distribution:
    """Return a law's functions. `purpose` is the option to name if SciPy is missing."""
    if law.kind in KINDS and not law.ends:
        return _usable_kind(law, purpose).distribution(*law.parameters)
    stats = import_extra("scipy.stats", purpose)
    if law.ends:
        return _cut(law, stats)
    return _of_object(law.scipy_object or _frozen(law, stats), law, stats)


def _usable_kind(law: Law, purpose: str) -> LawKind:
    """Return the kind of one of our laws, unless it needs a SciPy that is not there."""
    if (kind := KINDS[law.kind]).needs_scipy:
        import_extra("scipy.special", purpose)
    return kind


def _cut(law: Law, stats: Any) -> Distribution:
    """Return the functions of a law cut to its `ends`. Each tail is computed from its own side."""
    if law.kind == "normal":
        return KINDS["truncnormal"].distribution(*law.parameters, *law.ends)
    if law.kind == "lognormal":
        whole = stats.lognorm(law.parameters[1], scale=np.exp(law.parameters[0]))
    elif law.kind in KINDS:
        family = stats.gamma if law.kind == "gamma" else stats.weibull_min
        whole = family(law.parameters[0], scale=law.parameters[1])
    else:
        whole = _frozen(law, stats)
    uncut = _of_object(whole, law, stats)
    if not uncut.is_unbounded:
        raise InputError(f"{law} is already bounded; leave lo and hi out")
    low, high = max(uncut.low, law.ends[0]), min(uncut.high, law.ends[1])
    with np.errstate(all="ignore"):
        below, above = float(whole.cdf(low)), float(whole.sf(high))
        is_in_upper_tail = below > 0.5
        start = float(whole.sf(low)) if is_in_upper_tail else below
        mass = start - above if is_in_upper_tail else float(whole.cdf(high)) - start
    if not mass > max(_MIN_SHARE * start, _MIN_MASS):
        raise InputError(
            f"{law} has almost no values between its ends; move them apart, or nearer to its bulk"
        )

    def quantile(u: Floats) -> Any:
        x, is_low = np.empty_like(u), below + mass * u < 0.5
        x[is_low] = uncut.quantile(below + mass * u[is_low])
        x[~is_low] = whole.isf(above + mass * (1 - u[~is_low]))
        return x

    def cdf(x: Floats) -> Any:
        return np.clip(
            (start - whole.sf(x) if is_in_upper_tail else whole.cdf(x) - start) / mass, 0, 1
        )

    return Distribution(quantile, cdf, low, high)


def joint_distribution(laws: Sequence[Law], purpose: str) -> Distribution:
    """Return the functions for arrays with a column for each law. The laws have one kind."""
    parameters = np.array([law.parameters for law in laws]).T
    with np.errstate(all="ignore"):
        return _usable_kind(laws[0], purpose).distribution(*parameters)


def kind_to_solve(name: str) -> LawKind | None:
    """Return a kind that two statistics can fix: one of ours, or one of SciPy's without a shape."""
    if name in KINDS:
        return KINDS[name] if KINDS[name].parametrisation else None
    family = _scipys(name, import_module("scipy.stats"))
    if family.shapes:
        return None

    def distribution(loc: float, scale: float) -> Distribution:
        return Distribution(lambda u: loc + scale * family.ppf(u), None)

    located = parametrisations.shifted(float(family.mean()), float(family.std()))
    return LawKind(
        "loc,scale", distribution, lambda _, scale: scale > 0, "scale > 0", parametrisation=located
    )


def _scipys(kind: str, stats: Any) -> Any:
    family = vars(stats).get(name := kind.removeprefix(SCIPY))
    if not isinstance(family, stats.rv_continuous):
        raise InputError(
            f"scipy.stats has no continuous law {quoted(name)}; use a name such as weibull_min"
        )
    return family


def _frozen(law: Law, stats: Any) -> Any:
    """Return the continuous law of scipy.stats that the user has named."""
    family = _scipys(law.kind, stats)
    try:
        return family(*law.parameters, **dict(law.keywords))
    except TypeError:
        names = ", ".join(filter(None, [family.shapes, "loc=0", "scale=1"]))
        raise InputError(f"{law} has the wrong parameters; write {law.kind}({names})") from None


def _of_object(distribution: Any, law: Law, stats: Any) -> Distribution:
    """Return the functions of a frozen distribution of SciPy's, or of one in its new style."""
    try:
        with np.errstate(all="ignore"):
            ends = np.array(distribution.support(), dtype=float)
    except TypeError:
        raise InputError(f"{law} lacks its parameters; call it with them") from None
    if ends.shape != (2,):
        raise InputError(
            f"{law} has arrays for parameters; give a list with one law for each input"
        )
    low, high = ends.tolist()
    if not low <= high:
        raise InputError(f"{law} is not valid; see its parameters in SciPy's manual")
    family = getattr(distribution, "dist", distribution)
    if isinstance(family, type(stats.randint)):
        return KINDS["integer"].distribution(low, high)
    is_discrete = any("discrete" in kind.__name__.lower() for kind in type(family).__mro__)
    quantile = _from_either_end(distribution) if hasattr(distribution, "ppf") else distribution.icdf
    return Distribution(quantile, None if is_discrete else distribution.cdf, low, high)


def _from_either_end(frozen: Any) -> Map:
    """Return a SciPy law's quantile function, which works from the upper end where ppf fails.

    Many laws search for each quantile in a numerical integral, which can break down far out.
    """

    def one_quantile(u: float) -> Any:
        try:
            return frozen.ppf(u)
        except SOLVER_ERRORS:
            return frozen.isf(1 - u)

    def quantile(u: Floats) -> Any:
        try:
            return frozen.ppf(u)
        except SOLVER_ERRORS:
            return np.vectorize(one_quantile, otypes=[float])(u)

    return quantile
