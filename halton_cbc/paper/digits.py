"""Digits, the Monna map and the three p-adic shifts of the paper's section 1, exactly.

A rational x in [0, 1) has digits that end or repeat, so the p-adic integer φ⁺(x) with the same
digits is itself a fraction whose denominator is prime to p. Both are held as `Fraction`.
"""

from collections.abc import Callable
from fractions import Fraction
from numbers import Integral

from halton_cbc.runtime.errors import InputError, LimitError, quoted

SHIFT_KINDS = ("mid", "simplified", "full")

_MAX_PERIOD = 20_000


def digit_count(n: int, base: int) -> int:
    """Return the least m with n < base^m."""
    m, size = 1, base
    while size <= n:
        m, size = m + 1, size * base
    return m


def reverse_digits(n: int, base: int, digits: int) -> int:
    """Return the lowest `digits` digits of n, read in the opposite order."""
    result = 0
    for _ in range(digits):
        n, digit = divmod(n, base)
        result = result * base + digit
    return result


def start_of(shift: Fraction, base: int, digits: int) -> int:
    """Return φ⁺(shift) modulo base^digits: the index at which the shifted sequence starts."""
    return reverse_digits(shift.numerator * base**digits // shift.denominator, base, digits)


def radical_inverse(n: int, base: int) -> Fraction:
    """Return φ_p(n): the digits of n mirrored at the point.

    Parameters
    ----------
    n : int
        At least 0.
    base : int
        At least 2.

    Returns
    -------
    Fraction

    Examples
    --------
    >>> radical_inverse(6, 2)
    Fraction(3, 8)
    """
    n, base = _whole(n, "n", 0), _whole(base, "the base", 2)
    digits = digit_count(n, base)
    return Fraction(reverse_digits(n, base, digits), base**digits)


def monna(z: Fraction | int, base: int) -> Fraction:
    """Return the Monna map φ_p(z), modulo 1.

    Parameters
    ----------
    z : Fraction or int
        A p-adic integer: a fraction whose denominator is prime to the base.
    base : int
        At least 2.

    Returns
    -------
    Fraction

    Examples
    --------
    >>> monna(Fraction(-2, 3), 2)
    Fraction(1, 3)
    """
    z, base = _rational(z), _whole(base, "the base", 2)
    try:
        inverse = pow(z.denominator, -1, base)
    except ValueError:
        raise InputError(f"{z} is not a {base}-adic integer: see its denominator") from None

    def step(state: int) -> tuple[int, int]:
        digit = state * inverse % base
        return digit, (state - digit * z.denominator) // base

    head, cycle = _expand(z.numerator, step)
    repeated = Fraction(_value(cycle, base), base ** len(cycle) - 1)
    return Fraction(_value(head, base) + repeated, base ** len(head)) % 1


def monna_inverse(x: Fraction | int, base: int) -> Fraction:
    """Return φ⁺_p(x): the p-adic integer with the digits of x.

    Parameters
    ----------
    x : Fraction or int
        In [0, 1). If it has an expansion that ends, that one is used.
    base : int
        At least 2.

    Returns
    -------
    Fraction

    Examples
    --------
    >>> monna_inverse(Fraction(1, 3), 2)
    Fraction(-2, 3)
    """
    x, base = _in_unit_interval(x), _whole(base, "the base", 2)
    head, cycle = _expand(x.numerator, lambda state: divmod(state * base, x.denominator))
    repeated = Fraction(_value(cycle[::-1], base), 1 - base ** len(cycle))
    return Fraction(_value(head[::-1], base) + repeated * base ** len(head))


def add_index(shift: Fraction, index: int, base: int) -> Fraction:
    """Return φ_p(φ⁺(shift) + index) for index ≥ 0, however long the period of the shift."""
    if not index:
        return shift
    digits = digit_count(index, base)
    while (total := start_of(shift, base, digits) + index) >= base**digits:
        digits += 1  # The carry ends, as φ⁺ never has a tail of digits p − 1.
    size: int = base**digits
    return (reverse_digits(total, base, digits) + shift * size % 1) / size


def padic_shift(
    x: Fraction | int,
    shift: Fraction | int,
    base: int,
    kind: str = "full",
    digits: int | None = None,
) -> Fraction:
    """Return x ⊕ shift: their digits added, carrying away from the point.

    Parameters
    ----------
    x, shift : Fraction or int
        In [0, 1).
    base : int
        At least 2.
    kind : {"full", "simplified", "mid"}, optional
        Keep every digit; keep the first `digits`; or keep those and add half of the last place.
    digits : int, optional
        Needed unless `kind` is "full".

    Returns
    -------
    Fraction

    Examples
    --------
    >>> padic_shift(Fraction(1, 2), Fraction(1, 2), 2, "mid", digits=2)
    Fraction(3, 8)
    """
    x, shift, base = _in_unit_interval(x), _in_unit_interval(shift), _whole(base, "the base", 2)
    if kind not in SHIFT_KINDS:
        raise InputError(f"unknown kind of shift {quoted(kind)}; use {', '.join(SHIFT_KINDS)}")
    if kind == "full":
        z = monna_inverse(x, base)
        if z.denominator == 1 and z >= 0:
            return add_index(shift, int(z), base)
        return monna(z + monna_inverse(shift, base), base)
    digits = _whole(digits, f"the digits that a {kind} shift keeps", 1)
    total = start_of(x, base, digits) + start_of(shift, base, digits)
    simplified = Fraction(reverse_digits(total, base, digits), base**digits)
    return simplified + Fraction(1, 2 * base**digits) if kind == "mid" else simplified


def _whole(value: object, name: str, lowest: int) -> int:
    if not isinstance(value, Integral) or int(value) < lowest:
        raise InputError(f"{name} must be an integer of at least {lowest}, not {quoted(value)}")
    return int(value)


def _rational(value: Fraction | int) -> Fraction:
    """Return a fraction of Python's own integers, since NumPy's would overflow."""
    try:
        return Fraction(*map(int, Fraction(value).as_integer_ratio()))
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"{quoted(value)} is not a rational number; give a Fraction") from None


def _in_unit_interval(value: Fraction | int) -> Fraction:
    if not 0 <= (x := _rational(value)) < 1:
        raise InputError(f"{quoted(value)} is outside [0, 1)")
    return x


def _expand(state: int, step: Callable[[int], tuple[int, int]]) -> tuple[list[int], list[int]]:
    """Collect digits until a state comes back; return those before the cycle, and the cycle."""
    seen: dict[int, int] = {}
    digits: list[int] = []
    while state not in seen:
        if len(digits) == _MAX_PERIOD:
            raise LimitError(
                f"the digits do not repeat within {_MAX_PERIOD}; use a simpler fraction"
            )
        seen[state] = len(digits)
        digit, state = step(state)
        digits.append(digit)
    return digits[: seen[state]], digits[seen[state] :]


def _value(digits: list[int], base: int) -> int:
    """Return the integer with these digits, the most significant first."""
    value = 0
    for digit in digits:
        value = value * base + digit
    return value
