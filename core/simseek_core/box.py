"""The space that methods search: log where asked, then measured in first steps from the start."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simseek_core.saved import Saved
from simseek_core.series import Vector

Mask = NDArray[np.bool_]

# Unbounded parameters stop here, so that a runaway search cannot overflow.
_FARTHEST = 1e100
_FARTHEST_WHOLE = 2.0**53


@dataclass(eq=False)
class Box(Saved):
    """Bounds and rounding in scaled coordinates, where a first step is 1 long.

    Conversions take one point or a matrix with a point in each row.
    """

    origin: Vector
    """The user's values at x = 0."""
    step: Vector
    """The user's first steps; for a log parameter, the logarithm of the factor."""
    lowest: Vector
    highest: Vector
    log: Mask
    integer: Mask
    start: Vector
    """Where a search begins, in scaled coordinates."""

    @property
    def size(self) -> int:
        return len(self.origin)

    @cached_property
    def lower(self) -> Vector:
        """May be infinite."""
        return self.scaled(self.lowest)

    @cached_property
    def upper(self) -> Vector:
        return self.scaled(self.highest)

    @cached_property
    def _has_log(self) -> bool:
        return bool(self.log.any())

    @cached_property
    def _has_integer(self) -> bool:
        return bool(self.integer.any())

    @cached_property
    def _reach(self) -> tuple[Vector, Vector]:
        far = np.where(self.integer, _FARTHEST_WHOLE, _FARTHEST)
        far = np.maximum(far, np.abs(self.origin))
        near = np.where(self.log, np.minimum(1 / far, self.origin), -far)
        return (
            np.where(np.isfinite(self.lower), self.lower, self.scaled(near)),
            np.where(np.isfinite(self.upper), self.upper, self.scaled(far)),
        )

    def starting_at(self, x: Vector) -> "Box":
        return replace(self, start=x)

    def scaled(self, values: Vector) -> Vector:
        with np.errstate(all="ignore"):
            offsets = values - self.origin
            if self._has_log:
                offsets = np.where(self.log, np.log(np.maximum(values, 0) / self.origin), offsets)
            return offsets / self.step

    def values(self, x: Vector) -> Vector:
        """The user's values: inside the bounds, and exactly on one where `x` is."""
        values = self.origin + x * self.step
        if self._has_log:
            factors = np.exp(np.where(self.log, x * self.step, 0))
            values = np.where(self.log, self.origin * factors, values)
        if self._has_integer:
            values = np.where(self.integer, np.round(values), values)
        values = np.where(x <= self.lower, self.lowest, np.maximum(values, self.lowest))
        return np.where(x >= self.upper, self.highest, np.minimum(values, self.highest))

    def snap(self, x: Vector, moved: int | None = None) -> Vector:
        """The point that is run in place of `x`: within bounds, whole, and true to the sums.

        `moved` names the one coordinate that was changed, if so: the others make up a sum.
        """
        x = np.minimum(np.maximum(x, self._reach[0]), self._reach[1])
        if self._has_integer:
            x = np.where(self.integer, self.scaled(self.values(x)), x)
        return x

    def grain(self, x: Vector) -> Vector:
        """The smallest move from `x` that changes each whole parameter; 0 for the others."""
        if not self._has_integer:
            return np.zeros(self.size)
        return np.where(self.integer, self.scaled(self.values(x) + 1) - self.snap(x), 0.0)

    def from_unit(self, shares: Vector) -> Vector:
        """The point at these shares of each range. Needs every bound."""
        return self.lower + shares * (self.upper - self.lower)

    def to_unit(self, x: Vector) -> Vector:
        return (x - self.lower) / (self.upper - self.lower)
