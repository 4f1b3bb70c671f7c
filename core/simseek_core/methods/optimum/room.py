"""The moves that the bounds and the sums allow from one point."""

from dataclasses import dataclass, replace

import numpy as np

from simseek_core.box import Box, Mask
from simseek_core.series import Vector


@dataclass(frozen=True)
class Room:
    """A step s is allowed if low <= s <= high and below <= normals @ s <= above."""

    low: Vector
    high: Vector
    normals: Vector
    below: Vector
    above: Vector

    @classmethod
    def at(cls, box: Box, x: Vector) -> "Room":
        low, high = np.minimum(box.lower - x, 0), np.maximum(box.upper - x, 0)
        return cls(low, high, np.zeros((0, box.size)), np.zeros(0), np.zeros(0))

    def fixing(self, fixed: Mask, step: Vector) -> "Room":
        """The room that is left when these coordinates must move as in `step`."""
        low, high = np.where(fixed, step, self.low), np.where(fixed, step, self.high)
        return replace(self, low=low, high=high)
