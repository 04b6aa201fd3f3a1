"""L-BFGS, one evaluation at a time, in arithmetic that gives the same bits on every machine.

The method is from J. Nocedal, "Updating quasi-Newton matrices with limited storage", Math. Comp. 35
(1980). SciPy's own cannot serve: its sums come from BLAS.
"""

from collections.abc import Callable
from typing import NamedTuple

from halton_cbc.kernel.arrays import dot
from halton_cbc.runtime.array_types import Floats

Objective = Callable[[Floats], tuple[float, Floats]]

MEMORY = 8
"""The number of moves that are remembered."""
_FIRST_SCALE = 0.02
"""The inverse Hessian until a step has measured it. It errs toward short steps."""
_SHRINK, _ARMIJO = 0.4, 1e-4
"""A step is shortened by `_SHRINK` until it gains `_ARMIJO` times what its slope promised."""
_NOISE, _OVERSHOOT = 1e-6, 0.8
"""A change of the value below _NOISE is single precision's rounding. Such a step is judged by its
slope instead, which may have turned upwards by no more than this share of its fall."""


class Move(NamedTuple):
    """An accepted step, the change that it made in the gradient, and the product of the two."""

    step: Floats
    change: Floats
    curvature: float


class State(NamedTuple):
    """All that the next evaluation depends on. No array in it is ever written to."""

    position: Floats
    value: float
    gradient: Floats
    trial: Floats
    """The next step to try."""
    moves: tuple[Move, ...]


def begin(objective: Objective, position: Floats) -> State:
    """Make the first evaluation."""
    value, gradient = objective(position)
    return State(position, value, gradient, _step(gradient, ()), ())


def advance(objective: Objective, state: State) -> State:
    """Try one step: take it if it goes down, and otherwise shorten it."""
    position = state.position + state.trial
    value, gradient = objective(position)
    slope, new_slope = dot(state.gradient, state.trial), dot(gradient, state.trial)
    rise = value - state.value
    if not (rise <= _ARMIJO * slope or (rise < _NOISE and new_slope < -_OVERSHOOT * slope)):
        return state._replace(trial=state.trial * _SHRINK)
    moves = state.moves
    if new_slope > slope:
        moves = (*moves, Move(state.trial, gradient - state.gradient, new_slope - slope))[-MEMORY:]
    return State(position, value, gradient, _step(gradient, moves), moves)


def _step(gradient: Floats, moves: tuple[Move, ...]) -> Floats:
    """Return minus the gradient times the inverse Hessian, by the two-loop recursion."""
    step, shares = -gradient, []
    for move in reversed(moves):
        shares.append(dot(move.step, step) / move.curvature)
        step -= shares[-1] * move.change
    step *= moves[-1].curvature / dot(moves[-1].change, moves[-1].change) if moves else _FIRST_SCALE
    for move, share in zip(moves, reversed(shares), strict=True):
        step += (share - dot(move.change, step) / move.curvature) * move.step
    return step
