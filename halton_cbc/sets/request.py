"""A request for a set: its options checked, each alone and against the others."""

import math
import numbers
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count

from halton_cbc.measures import SOBOLEV, Measure
from halton_cbc.paper.digits import SHIFT_KINDS, digit_count
from halton_cbc.paper.primes import first_primes, is_prime, prime_factors
from halton_cbc.runtime.errors import InputError, LimitError, counted, option, quoted
from halton_cbc.runtime.limits import MAX_BASE, MAX_DIM, MAX_POINTS, MAX_SEED, MAX_SHIFT_DIGITS
from halton_cbc.runtime.parsing import optional_count, parse_count, path_in, split_list
from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.sets.construction import Construction, Problem
from halton_cbc.sets.methods import (
    DEFAULT_METHOD,
    GIVEN,
    METHODS,
    OWN_SHIFT,
    Method,
    random_method_like,
)
from halton_cbc.sets.weights import Weights

_EXPONENT = re.compile(r"[eE][-+]?[\d_]{4,}")
_DECIMAL = re.compile(r"\+?0*\.(\d{3,})")


def make_problem(
    n: object,
    dim: object = None,
    *,
    primes: object = None,
    weights: object = None,
    method: str | None = None,
    seed: object = None,
    shift: object = None,
    shift_kind: str | None = None,
    default_dim: int | None = None,
    names: Sequence[str] = (),
    settings: Settings,
) -> Problem:
    """Return the requested problem. If the user gives the shifts, it is already a `Construction`.

    Each option may be text or a Python value. `default_dim` applies if none gives the dimension.
    `names` has a name, which may be empty, for each law. Files of weights and primes go by them.
    """
    chosen = _method(method, seed, shift, shift_kind)
    size = parse_count(n, option("n"), 1, MAX_POINTS)
    wanted = optional_count(dim, option("dim"), 1, MAX_DIM)
    given = None if shift is None else split_list(shift, option("shift"))
    is_one_for_each = len(names) == wanted if wanted else len(names) > 1
    if not is_one_for_each:
        names = ()
    bases = None if primes is None else _parse_primes(primes, wanted, names, settings)
    if not wanted and (listed := bases or given):
        wanted = len(listed)
    spec = Weights(weights, wanted, names, settings)
    if not (wanted := wanted or spec.implied_dim or default_dim):
        raise InputError(
            f"the dimension is missing; give {option('dim')}, {option('primes')}, "
            "or a list of weights"
        )
    bases = bases or first_primes(wanted)
    if spec.count and spec.count > wanted:
        settings.note(f"using the first {wanted} of {spec.count} weights")
    gammas = spec.values(bases)
    if given:
        shifts, leaps = _shifts(given, bases, settings.warn), (1,) * wanted
        return Construction(chosen.name, size, bases, gammas, shifts, leaps, shift_kind or "mid")
    checked_seed = optional_count(seed, option("seed"), 0, MAX_SEED)
    return Problem(chosen.name, size, bases, gammas, seed=checked_seed)


def _shifts(
    given: list[object], bases: tuple[int, ...], warn: Callable[[str], None]
) -> tuple[Fraction, ...]:
    if len(given) != len(bases):
        raise InputError(
            f"{option('shift')} gives {counted(len(given), 'shift')} for "
            f"{counted(len(bases), 'coordinate')}; give one for each"
        )
    pairs = enumerate(zip(given, bases, strict=True), 1)
    return tuple(parse_shift(value, p, f"shift {j}", warn) for j, (value, p) in pairs)


def _method(name: object, seed: object, shift: object, shift_kind: object) -> Method:
    if name is not None and not (isinstance(name, str) and name in METHODS):
        raise InputError(f"unknown method {quoted(name)}; use {', '.join(METHODS)}")
    if shift_kind is not None and shift_kind not in SHIFT_KINDS:
        raise InputError(f"unknown shift kind {quoted(shift_kind)}; use {', '.join(SHIFT_KINDS)}")
    if shift is not None and name is not None:
        raise InputError(
            f"{option('shift')} and {option('method', name)} both set the shifts; leave one out"
        )
    if shift is None and shift_kind is not None:
        raise InputError(
            f"{option('shift_kind')} applies only to your own shifts; "
            f"add {option('shift')} or leave it out"
        )
    method = OWN_SHIFT if shift is not None else METHODS[name or DEFAULT_METHOD]
    if seed is not None and not method.takes_seed:
        fix = f"use {option('method', random_method_like(method))} or " if shift is None else ""
        raise InputError(f"{option('seed')} applies only to random shifts; {fix}leave it out")
    return method


def problem_of_points(
    shape: tuple[int, ...],
    names: Sequence[str],
    primes: object,
    weights: object,
    settings: Settings,
) -> Problem:
    """Return the problem by which to judge a user's points, whose columns may have `names`.

    A list of weights or primes must have one value for each column.
    """
    n, columns = shape
    if settings.warn is ignore:  # The caller gave no `notify`, so use Python's warnings.
        settings = replace(settings, warn=warnings.warn)
    if primes is None:
        bases = first_primes(columns)
    else:
        bases = _parse_primes(primes, columns, names, settings)
    spec = Weights(weights, columns, names, settings)
    if spec.count not in (None, columns):
        raise InputError(
            f"{option('weights')} gives {counted(spec.count or 0, 'weight')}, but the points have "
            f"{counted(columns, 'column')}; give {columns}, or a formula such as 'j^-2'"
        )
    return Problem(GIVEN.name, n, bases, spec.values(bases))


def check_unweighted(measure: Measure, weights: object) -> None:
    """Refuse weights that would serve no purpose."""
    if measure != SOBOLEV and weights is not None:
        raise InputError(
            f"the {measure.name} measure has no weights; leave them out, or use "
            f"{option('measure', SOBOLEV.name)}"
        )


def _parse_primes(
    spec: object, dim: int | None, names: Sequence[str], settings: Settings
) -> tuple[int, ...]:
    """Return distinct primes, `dim` of them if that is given. A file may hold more."""
    if (path := path_in(spec, "primes")) is not None:
        from halton_cbc.sets.lists import PRIMES, read_list  # Most runs read no file.

        listed = read_list(path, PRIMES, dim, names, settings)
        if dim and len(listed) > dim:
            settings.note(f"using the first {dim} of {len(listed)} primes")
        spec = listed[:dim]
    items = split_list(spec, option("primes"))
    primes = tuple(parse_count(p, f"base {j}", 2, MAX_BASE) for j, p in enumerate(items, 1))
    _check_primes(primes)
    if dim and len(primes) != dim:
        raise InputError(
            f"{option('primes')} gives {counted(len(primes), 'base')} for "
            f"{counted(dim, 'coordinate')}; give one for each"
        )
    return primes


def _check_primes(primes: Sequence[int]) -> None:
    seen, taken = set(), set(primes)
    for p in primes:
        if not is_prime(p):
            above = next(q for q in count(p) if is_prime(q) and q not in taken)
            raise InputError(
                f"base {p} is not prime ({prime_factors(p)[0]} divides it); "
                f"use a prime such as {above}"
            )
        if p in seen:
            raise InputError(f"base {p} is repeated; give distinct primes, one for each coordinate")
        seen.add(p)


def parse_shift(value: object, base: int, label: str, warn: Callable[[str], None]) -> Fraction:
    """Return a shift in [0, 1). A float counts as the decimal that it prints as."""
    too_long = LimitError(f"{label} has more than {MAX_SHIFT_DIGITS} digits; shorten it")
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        shift, text = Fraction(int(value.numerator), int(value.denominator)), ""
    else:
        text = str(value).strip()
        if len(text) > 2 * MAX_SHIFT_DIGITS + 1 or _EXPONENT.search(text):
            raise too_long
        try:
            shift = Fraction(text)
        except (ValueError, ZeroDivisionError):
            raise InputError(
                f"{label} is {quoted(text)}; give a fraction such as 1/3, or a decimal"
            ) from None
    if max(abs(shift.numerator), shift.denominator) >= 10**MAX_SHIFT_DIGITS:
        raise too_long
    if not 0 <= shift < 1:
        raise InputError(f"{label} is {text or shift}, outside [0, 1); give 0 ≤ shift < 1")
    if (match := _DECIMAL.fullmatch(text)) and (meant := _meant(shift, len(match[1]), base)):
        warn(
            f"{label} is exactly {text}, which is not {meant} and has other digits in base {base}; "
            f"write {meant} if you mean that"
        )
    return shift


def _meant(shift: Fraction, places: int, base: int) -> Fraction | None:
    """Return a much simpler fraction of which the decimal looks like a rounding."""
    scale: int = 10 ** min(places, 15)
    sizes = [base**k for k in range(1, digit_count(scale // 30, base))]
    guesses = [Fraction(round(shift * size), size) for size in sizes]
    guesses.append(shift.limit_denominator(math.isqrt(scale) // 4))
    ends_in_this_base = base ** shift.denominator.bit_length() % shift.denominator == 0
    if shift in guesses or ends_in_this_base:
        return None
    return next((g for g in guesses if abs(g - shift) * scale < 1 and 0 < g < 1), None)
