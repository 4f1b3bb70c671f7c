"""The whole analysis of variance of a sample: indices, main effects, and what can be fixed."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.stats import qmc, rankdata

from simseek_core.algorithms.sensitivity.folds import cross_validate
from simseek_core.algorithms.sensitivity.indices import Estimator, Indices, Shares
from simseek_core.algorithms.sensitivity.inputs import Inputs
from simseek_core.algorithms.sensitivity.sample import EvaluatedSample
from simseek_core.numerics.arrays import Vector

FEWEST_POINTS = 4
FEWEST_FOR_INTERVALS = 16  # with fewer, errors on unseen runs are too few to bound anything
NEGLIGIBLE = 0.02
"""An input can be fixed if its total index is surely below this."""
NEGLIGIBLE_TOGETHER = 0.05
_FEWEST_HOLDING = 3  # points, as an effective sample size
_CURVE_POINTS = 25
_CURVE_DRAWS = 32  # of the other inputs, for each fold
_SURE = 4.0  # standard errors: chance passes this in one of a hundred studies with 200 inputs


class Analysis:
    """`extrapolates`: part of the space has no runs. `is_bounded`: the others speak for it."""

    def __init__(
        self, inputs: Inputs, sample: EvaluatedSample, *, extrapolates: bool, is_bounded: bool
    ) -> None:
        self._inputs, self._extrapolates = inputs, extrapolates
        self._may_be_bounded = is_bounded and sample.drawn >= FEWEST_FOR_INTERVALS
        self._unit = sample.spread
        self._sample = sample.in_units_of(self._unit)
        self._folds = cross_validate(inputs, self._sample)

    @cached_property
    def indices(self) -> Indices:
        estimator = Estimator(self._inputs, self._sample, self._folds)
        found = estimator.indices(extrapolates=self._extrapolates)
        if self.is_bounded:
            return found
        return replace(found, first=_unbounded(found.first), total=_unbounded(found.total))

    @property
    def is_bounded(self) -> bool:
        return self._may_be_bounded and not self.rests_on_outliers

    @cached_property
    def rests_on_outliers(self) -> bool:
        """One or two points hold most of the variance, and the others do not predict them."""
        y = self._sample.y[: self._sample.drawn]
        squares = np.sum((y - y.mean(axis=0)) ** 2, axis=1)
        missed = sum(np.sum(fold.residuals**2) for fold in self._folds)
        is_held_by_few = squares.sum() ** 2 < _FEWEST_HOLDING * np.sum(squares**2)
        return bool(is_held_by_few and missed > NEGLIGIBLE * squares.sum())

    @property
    def screened_in(self) -> list[int]:
        """The inputs that most of the surrogates depend on."""
        votes = np.bincount([index for fold in self._folds for index in fold.model.used])
        return [int(index) for index in np.flatnonzero(2 * votes >= len(self._folds))]

    def main_effect(self, index: int, place: int) -> tuple[Vector, Vector]:
        """Values of an input, and the output's mean over the other inputs at each."""
        levels = self._inputs.levels[:, index]
        ends = len(levels) // 200  # a prior's last quantiles lie far out, where no run does
        picked = np.linspace(ends, len(levels) - 1 - ends, _CURVE_POINTS).astype(int)
        grid = np.unique(levels if self._inputs.choices[index] else levels[picked])
        means = []
        for fold, others in zip(self._folds, self._others, strict=True):
            x = np.tile(others, (len(grid), 1))
            x[:, index] = np.repeat(grid, len(others))
            means.append(fold.model.predict(x)[:, place].reshape(len(grid), -1).mean(axis=1))
        return grid, np.mean(means, axis=0) * self._unit

    @cached_property
    def _others(self) -> list[Vector]:
        sequence = qmc.Sobol(self._inputs.size, seed=0)
        return [self._inputs.quantile(sequence.random(_CURVE_DRAWS)) for _ in self._folds]

    @cached_property
    def noise_inputs(self) -> list[int]:
        """Those with which the size of the noise rises or falls. No index shows that."""
        if self.indices.chance.low[-1] < NEGLIGIBLE:
            return []
        sizes = rankdata(np.vstack([fold.residuals**2 for fold in self._folds]).sum(axis=1))
        ranks = rankdata(self._sample.x[: len(sizes)], axis=0)
        sizes, ranks = sizes - sizes.mean(), ranks - ranks.mean(axis=0)
        is_sure = np.abs(sizes @ ranks) > _SURE * sizes.std() * np.linalg.norm(ranks, axis=0)
        return [int(index) for index in np.flatnonzero(is_sure)]


def fixable(total: Shares, noise_inputs: list[int]) -> list[int]:
    """Each is negligible, and so are all together: 200 small effects may make a large one."""
    value, high = total.value[:, -1], total.high[:, -1]
    small = [i for i in np.argsort(value, kind="stable").tolist() if high[i] < NEGLIGIBLE]
    small = [index for index in small if index not in noise_inputs]
    together = np.cumsum(value[small]) + np.maximum.accumulate((high - value)[small])
    return sorted(small[: int((together < NEGLIGIBLE_TOGETHER).sum())])


def _unbounded(shares: Shares) -> Shares:
    return Shares(shares.value, np.zeros_like(shares.low), np.ones_like(shares.high))
