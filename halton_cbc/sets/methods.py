"""The table of methods. The cache, the saved format, `compare`, plots and help all read it."""

from typing import NamedTuple

POLISH_RECIPE = 1
"""The newest recipe of the polish. A released recipe never changes. A stored set carries its cells,
so it opens whatever earlier recipe made it."""


class Method(NamedTuple):
    """A way to make points, as the stages that it goes through."""

    name: str
    help: str
    finds_starts: bool = False
    """It runs the O(sN²) search for the shifts."""
    finds_leaps: bool = False
    polishes: str | None = None
    """The method whose points it polishes."""
    takes_seed: bool = False
    """Its shifts are random."""
    extends: bool = False
    """Its points may be taken past N."""
    with_leaps: str | None = None
    """The method to use when this one's columns would correlate."""

    @property
    def is_cached(self) -> bool:
        """Whether it finds anything that is worth storing."""
        return self.finds_starts or self.finds_leaps

    # All that follows from polishing is stated by the next five properties.

    @property
    def is_stepwise(self) -> bool:
        """Whether its set in d dimensions begins its set in more. A polish moves all at once."""
        return not self.polishes

    @property
    def has_best_starts(self) -> bool:
        """Whether each coordinate of its points is the best of a step's candidates."""
        return self.finds_starts and self.is_stepwise

    @property
    def is_slow(self) -> bool:
        """Whether it takes many times as long as a search."""
        return bool(self.polishes)

    @property
    def recipe(self) -> int | None:
        """The recipe that makes its cells today, or None if its sets have no cells."""
        return POLISH_RECIPE if self.polishes else None

    @property
    def stored_version(self) -> int:
        """The oldest version of both stored formats that can hold its sets."""
        return 2 if self.polishes else 1

    @property
    def shift_kind(self) -> str:
        """The kind of shift that it makes."""
        return "mid" if self.finds_starts else "full"


_TABLE = (
    Method("cbc", "the paper's search", finds_starts=True, with_leaps="cbc-leap"),
    Method(
        "cbc-leap",
        "also searches leaps (strides through the sequence); better from about 10 dimensions",
        finds_starts=True,
        finds_leaps=True,
    ),
    Method(
        "cbc-polish",
        "cbc-leap made a Latin hypercube; the best for most studies",
        finds_starts=True,
        finds_leaps=True,
        polishes="cbc-leap",
    ),
    Method(
        "random-leap",
        "random shifts with chosen leaps, for replicates and any N",
        finds_leaps=True,
        takes_seed=True,
        extends=True,
    ),
    Method("random", "random shifts alone", takes_seed=True, with_leaps="random-leap"),
    Method("plain", "Halton's own points", with_leaps="cbc-leap"),
)

METHODS = {method.name: method for method in _TABLE}
"""The methods that can be asked for by name."""
DEFAULT_METHOD = "cbc"
OWN_SHIFT = Method("shift", "the user's own shifts")
GIVEN = Method("given", "the user's own points")

_ALL = METHODS | {method.name: method for method in (OWN_SHIFT, GIVEN)}


def method_named(name: str) -> Method:
    """Return an entry of the table, or one of those for what the user brings."""
    return _ALL[name]


def random_method_like(method: Method) -> str:
    """Return the method with a seed that is nearest to this one."""
    return "random-leap" if method.finds_leaps else "random"
