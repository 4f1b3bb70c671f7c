"""Derivatives by finite differences, with steps that suit the simulator's own precision."""

from dataclasses import dataclass

import numpy as np

from simseek_core.box import Box
from simseek_core.methods.optimum.room import Room
from simseek_core.saved import Saved
from simseek_core.series import Vector

_FINEST = 1e-6  # in first steps: curvature is below rounding here, in all but steep problems
_COARSEST = 0.1
_WIDENING = 50.0
_INNER = 0.382  # irrational, so that the two probes do not round alike
_SMOOTH = 0.02  # a bend of this share of the change is noise, not curvature
_ROUNDING = 2e-16


def reach(box: Box, x: Vector) -> Vector:
    """How far each parameter may move before derivatives change: a fifth of its present size."""
    with np.errstate(all="ignore"):
        grown = np.abs(box.values(x) / box.step) / 5
    return np.where(box.log, 1.0, np.maximum(grown, 1.0))


def probe(box: Box, x: Vector, axis: int, length: float) -> Vector:
    """`x` moved along an axis; the other way if a limit takes most of the move."""
    moved = x.copy()
    moved[axis] += length
    ahead = box.snap(moved, axis)
    if abs(ahead[axis] - x[axis]) > 0.5 * abs(length):
        return ahead
    moved[axis] = x[axis] - length
    behind = box.snap(moved, axis)
    return behind if abs(behind[axis] - x[axis]) > abs(ahead[axis] - x[axis]) else ahead


def slopes(moves: Vector, changes: Vector) -> Vector:
    """The derivatives, a row for each parameter, that explain a change for each probe's move."""
    lengths = np.linalg.norm(moves, axis=1, keepdims=True)
    if np.count_nonzero(moves) == np.count_nonzero(np.diag(moves)):
        own = np.diag(moves)[:, None]
        return np.asarray(np.divide(changes, own, out=np.zeros_like(changes), where=own != 0))
    lengths[lengths == 0] = 1
    # Under a sum the moves span one direction too few, but for rounding.
    return np.linalg.lstsq(moves / lengths, changes / lengths, rcond=1e-4)[0]


@dataclass(eq=False)
class Jitter(Saved):
    """How far outputs stray from a straight line over a move too short for curvature to show."""

    length: float = _FINEST
    size: float = 0.0

    def points(self, box: Box, x: Vector, rng: np.random.Generator) -> list[Vector]:
        """Two probes on a line from `x`; none if no parameter can move by a little."""
        room = Room.at(box, x)
        signs = np.where(room.high >= -room.low, 1, -1) * ~box.integer
        move = self.length * signs * reach(box, x) * rng.uniform(0.5, 1, box.size)
        outer = box.snap(x + move / np.sqrt(box.size))
        return [] if np.array_equal(outer, x) else [outer, box.snap(x + _INNER * (outer - x))]

    def settle(self, centre: Vector, outer: Vector, inner: Vector) -> bool:
        """Take the probes' outputs. False if they were too close to tell: probe again."""
        change = float(np.linalg.norm(outer - centre))
        bend = float(np.linalg.norm(inner - centre - _INNER * (outer - centre)))
        self.size = max(bend, _ROUNDING * float(np.linalg.norm(centre)))
        is_smooth = bend < _SMOOTH * change
        if is_smooth or np.mean(inner != centre) > 0.3 or self.length >= _COARSEST:
            return True
        self.length *= _WIDENING
        return False
