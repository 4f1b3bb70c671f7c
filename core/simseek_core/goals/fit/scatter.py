"""Where 95% of the measurements should fall, if the best fit and its kind of errors are true."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, ndtri, pdtr, stdtrit

from simseek_core.data.criteria import Criterion, Likelihood
from simseek_core.data.error_model import ErrorModel, Kind
from simseek_core.data.keys import DataGoal
from simseek_core.data.likelihoods import errors_of
from simseek_core.numerics.arrays import Vector

_TAIL = 0.025
_FARTHEST = 7  # standard deviations: by Cantelli's inequality, at most 2% lie beyond
_LARGEST_COUNT = 1e15
# The errors for which each loss is the likelihood. The scores assume none, so they get the usual.
_OF_LOSS: dict[str, Kind] = {
    "log-squares": "lognormal",
    "absolute": "laplace",
    "poisson": "poisson",
}


@dataclass(frozen=True)
class Scatter:
    """The errors of one column."""

    model: ErrorModel
    estimate: float | None
    """The scale or the dispersion, unless the study gives it."""
    freedom: float
    """The column's cells, less its share of the parameters."""

    def ends(self, means: Vector, given: Vector | None, trials: Vector | None) -> Vector:
        """The 2.5% and 97.5% points around these means, as two rows."""
        size = given if self.estimate is None else np.full(len(means), self.estimate)
        if self.model.is_count:
            return _count_ends(np.clip(means, 0, _LARGEST_COUNT), size, trials)
        assert size is not None
        errors = np.outer([-self._reach(), self._reach()], size)
        return np.asarray(means * np.exp(errors) if self.model.is_logarithmic else means + errors)

    def _reach(self) -> float:
        if self.model.kind == "student":
            return float(stdtrit(self.model.df, 1 - _TAIL))
        if self.model.kind.endswith("laplace"):
            return -math.log(2 * _TAIL)
        is_known = self.estimate is None
        return float(ndtri(1 - _TAIL) if is_known else stdtrit(self.freedom, 1 - _TAIL))


def scatters(
    goal: DataGoal, criterion: Criterion, modelled: Vector, parameters: int
) -> dict[str, Scatter]:
    """By column. One whose scale would be estimated from no spare data has none."""
    spare, found = 1 - parameters / sum(map(len, criterion.columns)), {}
    for place, column in enumerate(criterion.columns):
        if isinstance(criterion, Likelihood):
            errors = criterion.errors[place]
        else:
            kind = _OF_LOSS.get(goal.loss_of(column.name), "normal")
            errors = errors_of(column, ErrorModel(kind=kind))
        unknowns, freedom = errors.estimate(criterion.split(modelled)[place]), spare * len(column)
        estimate = float(unknowns["dispersion"]) if "dispersion" in unknowns else None
        if "sigma" in unknowns:
            if freedom < 1:
                continue
            # The likeliest scale is too small by what the parameters have absorbed.
            estimate = float(unknowns["sigma"]) / math.sqrt(spare)
        found[column.name] = Scatter(errors.model, estimate, freedom)
    return found


def _count_ends(means: Vector, dispersion: Vector | None, trials: Vector | None) -> Vector:
    if trials is not None:
        n, misses = np.round(trials), 1 - np.minimum(means / np.maximum(trials, 1), 1)
        return _quantiles(lambda k: np.where(k < n, betainc(n - k, k + 1, misses), 1), n)
    if dispersion is None:
        return _quantiles(lambda k: pdtr(k, means), means + _FARTHEST * np.sqrt(means))
    size, chance = dispersion, dispersion / (dispersion + means)
    most = means + _FARTHEST * np.sqrt(means / chance)
    return _quantiles(lambda k: np.asarray(betainc(size, k + 1, chance), float), most)


def _quantiles(cdf: Callable[[Vector], Vector], most: Vector) -> Vector:
    """The least counts at which `cdf` reaches each tail's level, by bisection."""
    levels = np.array([[_TAIL], [1 - _TAIL]])
    high = np.tile(np.ceil(np.minimum(most, _LARGEST_COUNT)), (2, 1))
    low = np.zeros_like(high)
    while (low < high).any():
        middle = (low + high) // 2
        is_reached = cdf(middle) >= levels
        low, high = np.where(is_reached, low, middle + 1), np.where(is_reached, middle, high)
    return high
