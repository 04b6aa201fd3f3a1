"""Where `points` puts its points: in the unit cube, in a box, or under distributions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from halton_cbc import engine
from halton_cbc.cli.help import OUTPUT, option
from halton_cbc.cli.options import record
from halton_cbc.cli.rows import Rows
from halton_cbc.errors import InputError
from halton_cbc.model.construction import Construction, Problem
from halton_cbc.model.labels import default_names
from halton_cbc.model.laws import Law, signatures
from halton_cbc.model.methods import METHODS
from halton_cbc.options.box import parse_box
from halton_cbc.options.laws import for_each_coordinate, parse_variables
from halton_cbc.settings import Settings


class SpaceOptions(NamedTuple):
    """As they were typed."""

    bounds: str | None
    normal: bool
    dist: tuple[str, ...]


with_space_options = record(
    "space_options",
    SpaceOptions,
    option(OUTPUT, "--bounds", metavar="LO:HI,...", help="Scale to a box: one range, or one each."),
    option(
        OUTPUT, "--normal", is_flag=True, help="Map to standard normals. Needs the scipy extra."
    ),
    option(
        OUTPUT,
        "--dist",
        metavar="[NAME=]LAW",
        multiple=True,
        help="A distribution: once for all, once for each coordinate, or @FILE with one a line. "
        f"LAW is {signatures()}. Most need the scipy extra.",
    ),
)


class Placing(NamedTuple):
    """The map from the unit cube, and what its columns are."""

    move: Callable[[engine.Floats], engine.Floats]
    names: Sequence[str]
    integers: Sequence[int] = ()
    """The columns that hold whole numbers."""
    seconds: float = 0.0
    """What `move` is expected to take in all."""


class Space:
    """The options, parsed before the set is known since they may give its dimension."""

    def __init__(self, options: SpaceOptions, settings: Settings) -> None:
        uses = {"--normal": options.normal, "--bounds": options.bounds is not None}
        flags = [flag for flag, is_used in (uses | {"--dist": options.dist}).items() if is_used]
        if len(flags) > 1:
            raise InputError(f"{flags[0]} and {flags[1]} both map the points; leave one out")
        self._options = options
        self._variables = parse_variables(options.dist, settings)
        self.dim = len(self._variables)
        """The number of laws that were given."""

    def fitted(self, problem: Problem, rows: Rows) -> Placing:
        """Return the map for this set, if none of these rows would become infinite."""
        names = default_names(problem.dim)
        if self._options.bounds is not None:
            box = parse_box(self._options.bounds, problem.dim)
            return Placing(partial(engine.to_box, box=box), names)
        if self._options.normal:
            flag, laws = "--normal", [Law("normal", (0.0, 1.0))] * problem.dim
        elif self._variables:
            flag, (names, laws) = "--dist", for_each_coordinate(self._variables, problem.dim)
        else:
            return Placing(lambda points: points, names)
        _check_no_zero(problem, rows, [law.family == "normal" for law in laws], flag)
        integers = [j for j, law in enumerate(laws) if law.family == "integer"]
        quantiles = engine.Quantiles(laws, flag)
        return Placing(quantiles, names, integers, quantiles.seconds(rows.total))


def _check_no_zero(problem: Problem, rows: Rows, unbounded: list[bool], flag: str) -> None:
    """Refuse a coordinate of exactly 0 where its law has no lower end."""
    if problem.traits.finds_starts or problem.traits.takes_seed:
        return
    points = problem if isinstance(problem, Construction) else problem.solved()
    (_, first, count), kind = rows.runs[0], points.shift_kind
    for j, (p, m, start) in enumerate(
        zip(points.primes, points.digits, points.starts, strict=True)
    ):
        index = -start % p**m
        vanishes = kind == "simplified" or (kind == "full" and not points.shifts[j])
        if unbounded[j] and vanishes and first <= index < first + count:
            fix = "use --shift-kind mid, or leave that point out with --first and --count"
            if problem.method in METHODS:
                fix = "skip it with --first 1, or use another method"
            raise InputError(
                f"coordinate {j + 1} of point {index} is 0, which {flag} would map to -infinity; "
                + fix
            )
