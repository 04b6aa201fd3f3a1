"""The table of methods. The cache, the saved format, `compare`, plots and help all read it."""

from typing import NamedTuple

from halton_cbc.runtime.limits import FINE_DIVISIONS

PAIRS, SEPARATED, MOMENTS = 1, 2, 3
"""The recipes of a polished set: the polish over pairs, the same followed by a separation of
correlated columns, and the polish by moments. A released recipe never changes. A stored set carries
its cells, so it opens whatever recipe made it."""
NEWEST_RECIPE = MOMENTS
_MAX_FOR_PAIRS = 2**26
"""The largest s·N² for which the polish over pairs is used. Up to it, that takes only seconds."""


def recipe_for(n: int, dim: int) -> int:
    """Return the polish that a set of this size gets."""
    return PAIRS if dim * n * n <= _MAX_FOR_PAIRS else MOMENTS


def divisions(recipe: int | None, n: int) -> int:
    """Return the number of cells in each coordinate. A value is (its cell + ½) over that number."""
    return FINE_DIVISIONS if recipe == MOMENTS else n


def stored_version(recipe: int | None) -> int:
    """Return the oldest version of both stored formats that can hold a set with this recipe."""
    return 1 if recipe is None else 3 if recipe == MOMENTS else 2


class Method(NamedTuple):
    """A way to make points, as the stages that it goes through."""

    name: str
    help: str
    finds_starts: bool = False
    """Whether the method runs the O(sN²) search for the shifts."""
    finds_leaps: bool = False
    polishes: str | None = None
    """For a polish, the method whose points a small set starts from."""
    takes_seed: bool = False
    """Whether the method's shifts are random."""
    extends: bool = False
    """Whether the method's points continue past N."""
    if_striped: str | None = None
    """For a method without leaps, the method to use where its columns could correlate strongly."""

    @property
    def is_cached(self) -> bool:
        """Whether the method finds anything that is worth storing."""
        return self.finds_starts or self.finds_leaps

    @property
    def has_best_starts(self) -> bool:
        """Whether each coordinate of its points is the best of a step's candidates."""
        return self.finds_starts and not self.polishes

    @property
    def shift_kind(self) -> str:
        """The kind of shift that it makes."""
        return "mid" if self.finds_starts else "full"


_TABLE = (
    Method("cbc", "the paper's search", finds_starts=True, if_striped="cbc-polish"),
    Method(
        "cbc-leap",
        "also searches leaps (strides through the sequence); for a low worst-case error",
        finds_starts=True,
        finds_leaps=True,
    ),
    Method(
        "cbc-polish",
        "a Latin hypercube moved to suit smooth models; the best for most studies, at any N",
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
    Method("random", "random shifts alone", takes_seed=True, if_striped="random-leap"),
    Method("plain", "Halton's own points", if_striped="cbc-polish"),
)

METHODS = {method.name: method for method in _TABLE}
"""The methods that can be asked for by name."""
DEFAULT_METHOD = "cbc"
OWN_SHIFT = Method("shift", "the user's own shifts")
GIVEN = Method("given", "the user's own points")

_ALL = METHODS | {method.name: method for method in (OWN_SHIFT, GIVEN)}


def method_named(name: str) -> Method:
    """Return the method of this name, including the two for a user's shifts and points."""
    return _ALL[name]


def random_method_like(method: Method) -> str:
    """Return the method with a seed that is nearest to this one."""
    return "random-leap" if method.finds_leaps else "random"
