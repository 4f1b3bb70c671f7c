"""Where a Gaussian process says to run next, within a trust region of the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simseek_core.algorithms.global_.model import RippleProcess
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.emulator import squared_distances

_ON_AXIS = 20  # candidates along each axis
_MIXED, _OFFSPRING, _PARENTS = 50, 40, 6
_SPREADS = (0.3, 0.12, 0.05)  # of the radius, in the generations that close in on the least mean
# Standard deviations below the mean, for the picks in turn. Bolder ones find more basins.
_BOLDNESS, _WIDE_BOLDNESS = (0.3, 1.5, 2.7), (1.5, 3.0, 4.5)


@dataclass
class Acquisition:
    """All that depends on the order of a parameter's values is in `candidates`."""

    model: RippleProcess
    centre: Vector
    radius: float
    snap: Callable[[Vector], Vector]
    """Takes rows to the points that would be run in their place."""
    rng: np.random.Generator

    def candidates(self) -> tuple[Vector, Vector]:
        """Points and their means: along each axis, anywhere, and closing in on the least mean."""
        size = len(self.centre)
        low, high = (
            np.maximum(self.centre - self.radius, 0),
            np.minimum(self.centre + self.radius, 1),
        )
        grid = (
            low + (high - low) * (np.arange(_ON_AXIS)[:, None] + self.rng.random(size)) / _ON_AXIS
        )
        on_axes = np.where(np.eye(size, dtype=bool)[:, None], grid, self.centre).reshape(-1, size)
        found = [self._rated(np.vstack([self.centre, on_axes]))]
        gains = found[0][1][0] - found[0][1][1:].reshape(size, _ON_AXIS)
        # If the parameters act separately, their best moves add up.
        moved = np.where(
            gains.max(axis=1) > 0, grid[gains.argmax(axis=1), range(size)], self.centre
        )
        is_redrawn = self.rng.random((_MIXED, size)) < self.rng.uniform(0.2, 1, (_MIXED, 1))
        mixed = np.where(is_redrawn, self.rng.uniform(low, high, (_MIXED, size)), moved)
        found.append(self._rated(np.vstack([self.centre, moved, mixed])))
        for spread in _SPREADS:
            found.append(self._rated(np.clip(self._offspring(*found[-1], spread), low, high)))
        return np.vstack([each[0] for each in found]), np.concatenate([each[1] for each in found])

    def _rated(self, points: Vector) -> tuple[Vector, Vector]:
        points = self.snap(points)
        return points, self.model.mean(points)

    def _offspring(self, points: Vector, means: Vector, spread: float) -> Vector:
        parents = points[np.argsort(means)[:_PARENTS]]
        bases = np.where(self.rng.random((_OFFSPRING, 1)) < 0.5, parents[0], parents.mean(axis=0))
        lengths = self.rng.uniform(0.2, 1.5, (_OFFSPRING, 1)) * min(self.radius, self.model.reach)
        moves = spread * lengths * self.rng.standard_normal(bases.shape)
        return np.vstack([parents[0], bases + moves])

    def pick(
        self, points: Vector, means: Vector, count: int, pending: Vector, known: Vector, gap: float
    ) -> list[Vector]:
        """Up to `count` by their lower confidence bounds, each `gap` from the others and `known`.

        A pending or picked run lowers the uncertainty around it.
        """
        forecast = self.model.predict(np.vstack([points, pending]))
        for index in range(len(pending)):
            forecast.expect_run(len(points) + index)
        nearest = squared_distances(points, np.vstack([known, pending])).min(axis=1)
        picks: list[Vector] = []
        boldness = _WIDE_BOLDNESS if self.radius == 1 else _BOLDNESS
        while len(picks) < count and (nearest >= gap**2).any():
            bounds = (
                means - boldness[len(picks) % len(boldness)] * forecast.deviations[: len(points)]
            )
            index = int(np.where(nearest >= gap**2, bounds, np.inf).argmin())
            picks.append(points[index])
            forecast.expect_run(index)
            nearest = np.minimum(nearest, np.sum((points - points[index]) ** 2, axis=1))
        return picks
