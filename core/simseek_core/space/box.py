"""The space that methods search: log where asked, then measured in first steps from the start."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from simseek_core.numerics.arrays import Mask, Vector
from simseek_core.saved import Saved
from simseek_core.space.grid import Grid
from simseek_core.space.sum_repair import mend
from simseek_core.space.sums import Sums

# Unbounded parameters stop here, so that a runaway search cannot overflow.
_FARTHEST = 1e100
_FARTHEST_WHOLE = 2.0**53


@dataclass(eq=False)
class Box(Saved, tag="box"):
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
    """Which parameters are discrete: integer, stepped or with choices."""
    start: Vector
    """Where a search begins, in scaled coordinates."""
    sums: Sums | None = None
    """The origin keeps them."""
    increments: Vector | None = None
    """The parameters' own `step`, as in `Grid`."""
    choices: Mask | None = None
    """Which parameters have choices, if any do."""
    unordered: Mask | None = None
    """Which of those have no order."""

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.lowest, self.highest, self.log, self.integer, self.increments)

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
    def extremes(self) -> tuple[Vector, Vector]:
        """The user's bounds, with finite ones in place of those that are missing."""
        far = np.where(self.integer, _FARTHEST_WHOLE * self.grid.spacing, _FARTHEST)
        far = np.maximum(far, np.abs(self.origin))
        near = np.where(self.log, np.minimum(1 / far, self.origin), -far)
        return (
            np.where(np.isfinite(self.lowest), self.lowest, near),
            np.where(np.isfinite(self.highest), self.highest, far),
        )

    @cached_property
    def _reach(self) -> tuple[Vector, Vector]:
        return self.scaled(self.extremes[0]), self.scaled(self.extremes[1])

    @cached_property
    def points(self) -> float:
        """How many points lie within the bounds; infinite unless all parameters are discrete."""
        return math.prod(self.grid.sizes.tolist())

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
            values = self.grid.rounded(values)
        values = np.where(x <= self.lower, self.lowest, np.maximum(values, self.lowest))
        return np.where(x >= self.upper, self.highest, np.minimum(values, self.highest))

    def snap(self, x: Vector, moved: int | None = None) -> Vector:
        """The point that is run in place of `x`: in bounds, on the grid, and true to the sums.

        `moved` names the one coordinate that was changed, if so: the others make up a sum.
        """
        x = np.minimum(np.maximum(x, self._reach[0]), self._reach[1])
        if self._has_integer:
            x = np.where(self.integer, self.scaled(self.values(x)), x)
        if self.sums is None:
            return x
        if x.ndim > 1:
            return np.array([self._keep_sums(self.sums, row, moved) for row in x]).reshape(x.shape)
        return self._keep_sums(self.sums, x, moved)

    def _keep_sums(self, sums: Sums, x: Vector, moved: int | None) -> Vector:
        values = self.values(x)
        # Logarithms magnify rounding, and a point that was mended once must stay as it is.
        slack = 8.0 + float(np.abs(x * self.step)[self.log].max(initial=0))
        is_kept = not sums.broken(values, slack).any()
        if is_kept and not sums.passed(values).any():
            return x
        mended = mend(sums, values, moved)
        if is_kept and (mended is None or sums.passed(mended).any()):
            return x  # the sums leave no room inside their limits
        if mended is None:
            return np.zeros(self.size)
        return np.where(mended == values, x, self.scaled(mended))

    def slopes(self, x: Vector) -> Vector:
        """How fast each of the user's values changes with its coordinate."""
        return np.where(self.log, self.values(x), 1.0) * self.step

    def sum_limits(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """`rows, least, most`: a short move d keeps the sums if least <= rows @ d <= most.

        Rows have length 1. An exact total has least == most. With no sums there are no rows.
        """
        if self.sums is None:
            return np.empty((0, self.size)), np.empty(0), np.empty(0)
        sums = self.sums
        rows, totals = sums.matrix * self.slopes(x), sums.matrix @ self.values(x)
        lengths = np.linalg.norm(rows, axis=1)
        return (
            rows / lengths[:, None],
            (sums.least - totals) / lengths,
            (sums.most - totals) / lengths,
        )

    @cached_property
    def ranged(self) -> Mask:
        """Which parameters have a range instead of choices."""
        return np.ones(self.size, dtype=bool) if self.choices is None else ~self.choices

    @cached_property
    def without_choices(self) -> "Box":
        """The box of the `ranged` parameters. No sum holds any other."""
        if self.choices is None:
            return self
        sums = self.sums and _columns(self.sums, self.ranged, skip=("least", "most"))
        return replace(_columns(self, self.ranged), sums=sums, choices=None, unordered=None)

    def with_ranged(self, x: Vector, part: Vector) -> Vector:
        """The point with the choices of `x`, and otherwise at `part` of `without_choices`."""
        x = x.copy()
        x[self.ranged] = part
        return x

    def zoom_factors(self, steps: Vector | float) -> Vector:
        """For `zoomed`: the powers of two nearest to `steps`, and 1 for discrete parameters."""
        return np.where(self.integer, 1.0, 2.0 ** np.round(np.log2(steps)))

    def zoomed(self, factors: Vector, x: Vector) -> "Box":
        """The box with its steps times `factors`, starting at `x`. Exact for powers of two."""
        return replace(self, step=self.step * factors, start=x / factors)

    def grain(self, x: Vector) -> Vector:
        """The smallest move from `x` that changes each discrete parameter; 0 for the others."""
        if not self._has_integer:
            return np.zeros(self.size)
        values = self.values(x)
        above = self.scaled(values + self.grid.spacing)
        return np.where(self.integer, above - self.scaled(values), 0.0)


_Arrays = TypeVar("_Arrays", Box, Sums)


def _columns(whole: _Arrays, kept: Mask, skip: tuple[str, ...] = ()) -> _Arrays:
    """With each array that has a column for each parameter cut down to those `kept`."""
    values = {f.name: getattr(whole, f.name) for f in fields(whole) if f.name not in skip}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    cut: dict[str, Any] = {name: array.compress(kept, axis=-1) for name, array in arrays.items()}
    return replace(whole, **cut)
