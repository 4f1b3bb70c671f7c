"""Independent random inputs, as the analysis of variance sees them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from simseek_core.numerics.arrays import Vector

DEGREE = 10
_LEVELS = 2048  # quantiles that stand for each input's distribution
# Standard deviations. Past this a polynomial of degree 3 or more is held level: in a prior's
# tail it would have any size, with no run to say so.
_REACH = 2.5
_DEPENDENT = 1e-7
_NO_WEIGHT = 1e-12


@dataclass(frozen=True)
class Inputs:
    """A point is a row of coordinates. That of an unordered input is the number of its choice."""

    quantile: Callable[[Vector], Vector]
    """From rows of the unit cube to rows of coordinates."""
    choices: list[int]
    """For each input, how many unordered choices it has, or 0."""
    by_factors: list[bool]
    """Whether it is spread evenly in its logarithm, or nearly."""

    @property
    def size(self) -> int:
        return len(self.choices)

    @cached_property
    def levels(self) -> Vector:
        """Equally likely values of each input, in order, a column each."""
        return self.quantile(np.tile((np.arange(_LEVELS)[:, None] + 0.5) / _LEVELS, self.size))

    @cached_property
    def _moments(self) -> tuple[Vector, Vector]:
        warped = self.levels.copy()
        warped[:, self.by_factors] = np.log(warped[:, self.by_factors])
        spread = warped.std(axis=0)
        return warped.mean(axis=0), np.where(spread > 0, spread, 1.0)

    def features(self, index: int, values: Vector) -> Vector:
        """Columns in which distance means something: a standard score, or one for each choice."""
        if count := self.choices[index]:
            return np.asarray(1.5 * (values[:, None] == np.arange(count)))
        mean, spread = self._moments
        values = np.log(np.maximum(values, 1e-300)) if self.by_factors[index] else values
        return np.asarray((values[:, None] - mean[index]) / spread[index])

    def polynomials(self, index: int, values: Vector) -> Vector:
        """Orthonormal under the input's distribution, without the constant: a column each."""
        return self._raw_polynomials(index, values) @ self._orthonormal[index]

    def combined(self, index: int, values: Vector, weights: Vector) -> Vector:
        """`polynomials` times `weights`, without working out degrees that have no weight."""
        weights = self._orthonormal[index] @ weights
        degree = np.flatnonzero(np.abs(weights).max(axis=1) > _NO_WEIGHT).max(initial=0)
        raw = self._raw_polynomials(index, values, max(int(degree), 2))
        return raw @ weights[: raw.shape[1]]

    def _raw_polynomials(self, index: int, values: Vector, degree: int = DEGREE) -> Vector:
        features = self.features(index, values)
        if self.choices[index]:
            return np.column_stack([np.ones(len(values)), features])
        scores = features[:, 0]
        columns = legvander(np.clip(scores, -_REACH, _REACH) / np.sqrt(3), degree)
        columns[:, 1], columns[:, 2] = scores, scores**2
        return np.asarray(columns)

    @cached_property
    def _orthonormal(self) -> list[Vector]:
        matrices = []
        for index in range(self.size):
            raw = self._raw_polynomials(index, self.levels[:, index]) / np.sqrt(_LEVELS)
            # An input with k values has only k independent polynomials.
            kept = np.abs(np.linalg.qr(raw).R.diagonal()) > _DEPENDENT
            inverse = np.linalg.inv(np.linalg.qr(raw[:, kept]).R)
            matrices.append(np.eye(len(kept))[:, kept] @ inverse[:, 1:])
        return matrices

    def could_give(self, x: Vector) -> bool:
        """Whether the rows pass for a sample of the inputs, by marginals and correlations."""
        # Hoeffding's bound on each test, which a true sample fails once in about a hundred times.
        limit = np.sqrt(np.log(200 * self.size) / (2 * len(x)))
        for own, levels in zip(np.sort(x, axis=0).T, self.levels.T, strict=True):
            gaps = np.searchsorted(own, levels, "right") / len(x)
            if np.abs(gaps - np.searchsorted(levels, levels, "right") / _LEVELS).max() > limit:
                return False
        scores = (x - x.mean(axis=0)) / (x.std(axis=0) + 1e-300)
        return bool(np.abs(np.triu(scores.T @ scores / len(x), 1)).max() < 3 * limit)
