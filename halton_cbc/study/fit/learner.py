"""What the learners have in common: each turns points and values into a polynomial."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from halton_cbc.kernel.arrays import Floats
from halton_cbc.study.fit.families import Choices
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.tuning import Tuning


class Lesson(NamedTuple):
    """What a learner made of one output."""

    polynomial: Polynomial
    again: Callable[[Floats], Polynomial]
    """Fits like values at the same points, and saves time by keeping the choices that were made."""

    def repeated(self, y: Floats) -> "Lesson":
        """Return the lesson of such values."""
        return Lesson(self.again(y), self.again)


Learner: TypeAlias = Callable[[Sequence[Choices], Tuning, Floats, Floats], Lesson]
"""Takes the families that each coordinate may have, the tuning, points (rows, s) of the unit cube,
and values (rows,) whose squares are in the range of a double."""
