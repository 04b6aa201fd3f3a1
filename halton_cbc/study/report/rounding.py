"""A value and its interval for people, with only the digits that the interval supports."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

_DIGITS_OF_HALF_WIDTH, _MAX_DIGITS, _DIGITS_WITHOUT_WIDTH = 2, 12, 6
_PLAIN_POWERS = range(-4, 7)
"""The powers of 10 that are written without an exponent."""


def rounded(
    value: float,
    low: float | None,
    high: float | None,
    is_share: bool = False,
    is_size: bool = False,
) -> list[str]:
    """Return the value and the ends as text, rounded at the half-width's second digit.

    The ends are rounded outward, so the interval does not narrow. None is an unknown end. With
    `is_share`, a probability that would round to 0 or 1 is shown as "<0.001" or ">0.999". With
    `is_share` or `is_size`, a positive lower end keeps a digit.

    >>> rounded(7.29984983, 7.299125413, 7.300574248)
    ['7.29985', '7.29912', '7.30058']
    """
    middle, ends = Decimal(str(value)), [x if x is None else Decimal(str(x)) for x in (low, high)]
    known = [middle, *(end for end in ends if end is not None)]
    size = max(x.copy_abs() for x in known).adjusted()
    place = max(_last_place(known, size, is_share), size + 1 - _MAX_DIGITS)
    unit = Decimal(1).scaleb(place)
    has_exponent = size not in _PLAIN_POWERS and not place <= 0 < size
    shown = middle.quantize(unit)
    texts = [_text(shown, has_exponent)]
    for end, way, outward in zip(ends, (ROUND_FLOOR, ROUND_CEILING), (-unit, unit), strict=True):
        if end is None:
            texts.append("unknown")
        elif min(known) == max(known):
            texts.append(texts[0])
        elif way == ROUND_FLOOR and (is_share or is_size) and 0 < end < unit:
            texts.append(_text(end.quantize(Decimal(1).scaleb(end.adjusted()), way), has_exponent))
        else:
            end = end.quantize(unit, way)
            looks_exact = end == shown and max(known) - min(known) < unit
            texts.append(_text(end + outward if looks_exact else end, has_exponent))
    if is_share and value in (0, 1):  # All runs or none: there are no digits to show.
        texts[0] = str(int(value))
    elif is_share and shown in (0, 1):
        texts[0] = f">{1 - unit}" if shown else f"<{_text(unit, has_exponent)}"
    return texts


def _last_place(known: list[Decimal], size: int, is_share: bool) -> int:
    """Return the power of 10 of the last digit. `known` is the value, and any known ends."""
    value, least, greatest = known[0], min(known), max(known)
    if least == greatest:
        place = size + 1 - (_MAX_DIGITS if len(known) == 3 else _DIGITS_WITHOUT_WIDTH)
    else:
        half_width = (greatest - least) / (len(known) - 1)
        place = half_width.adjusted() + 1 - _DIGITS_OF_HALF_WIDTH
    # Do not round a value of known sign to 0.
    if value and not is_share and not least < 0 < greatest:
        place = min(place, value.adjusted())
    # Numbers with fewer digits, such as counts, are not padded with zeros.
    exact = min((int(x.normalize().as_tuple().exponent) for x in known if x), default=0)
    return max(place, min(exact, 0) if size in _PLAIN_POWERS else exact)


def _text(x: Decimal, has_exponent: bool) -> str:
    if not x:
        return "0" if has_exponent else f"{abs(x):f}"
    if has_exponent:
        digits, _, exponent = f"{x:e}".partition("e")
        return f"{digits}e{int(exponent):+03d}"
    return f"{x:f}"
