"""The exact analysis of variance of a grid whose points have all been run."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from simseek_core.algorithms.sensitivity.indices import Indices, Shares
from simseek_core.algorithms.sensitivity.integration import with_sum
from simseek_core.numerics.arrays import Vector

_MOST_POINTS = 100_000
_LEVELS = 2**16  # quantiles from which each value's probability is counted


@dataclass(frozen=True)
class FullFactorial:
    """Every combination of some discrete inputs' values."""

    values: list[Vector]
    weights: list[Vector]
    """For each input, the probability of each of its values."""

    @classmethod
    def of(cls, quantile: Callable[[Vector], Vector], sizes: Vector) -> Self | None:
        """`sizes`: how many values each input has. None if they make too many points."""
        if math.prod(sizes.tolist()) > _MOST_POINTS:
            return None
        values, weights = [], []
        for index, size in enumerate(sizes):
            count = size * (1 + _LEVELS // size)  # so that equally likely values are exactly that
            shares = np.tile((np.arange(count)[:, None] + 0.5) / count, len(sizes))
            own, counts = np.unique(quantile(shares)[:, index], return_counts=True)
            values.append(own)
            weights.append(counts / count)
        return cls(values, weights)

    @property
    def size(self) -> int:
        return math.prod(map(len, self.values))

    @cached_property
    def rows(self) -> Vector:
        return np.array(list(itertools.product(*self.values)))


class ExactAnalysis:
    """As `Analysis`, from `y` at each of the grid's rows."""

    is_bounded, rests_on_outliers = True, False

    def __init__(self, grid: FullFactorial, y: Vector) -> None:
        self._grid, self._unit = grid, float(np.abs(y).max()) or 1.0
        self._origin = y[0] / self._unit  # taken off, so that a constant has no variance at all
        self._y = (y / self._unit - self._origin).reshape(*map(len, grid.values), -1)
        self.screened_in = self._every = list(range(len(grid.values)))
        self.noise_inputs: list[int] = []

    def _mean(self, y: Vector, inputs: list[int]) -> Vector:
        for index in inputs:
            if y.shape[index] > 1:
                y = np.average(y, index, self._grid.weights[index], keepdims=True)
        return y

    def _given(self, index: int) -> Vector:
        return self._mean(self._y, [other for other in self._every if other != index])

    @cached_property
    def indices(self) -> Indices:
        def mean_square(deviations: Vector) -> Vector:
            return with_sum(self._mean(deviations**2, self._every).ravel())

        def shares(variances: list[Vector]) -> Shares:
            value = np.array(variances) / np.where(variance > 0, variance, np.inf)
            return Shares.clipped(value, value, value)

        y, mean = self._y, self._mean(self._y, self._every)
        variance = mean_square(y - mean)
        first = shares([mean_square(self._given(index) - mean) for index in self._every])
        total = shares([mean_square(y - self._mean(y, [index])) for index in self._every])
        nothing = Shares(*[np.zeros_like(variance)] * 3)
        return Indices(first, total, nothing, nothing, variance)

    def main_effect(self, index: int, place: int) -> tuple[Vector, Vector]:
        means = self._given(index)[..., place].ravel()
        return self._grid.values[index], (means + self._origin[place]) * self._unit
