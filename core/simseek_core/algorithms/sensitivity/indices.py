"""Sobol indices of a surrogate, corrected by its errors on runs that it has not seen.

The output is f = m + r, a surrogate and its residual. Each partial variance is a quadratic form Q,
so Q(f) = Q(m) + 2 Q(m, r) + Q(r).

| Part | Comes from |
|---|---|
| Q(m) | Saltelli's and Jansen's estimators on the surrogate, which is cheap |
| Q(m, r) | A mean over unseen runs, with a standard error (Williamson et al. 2021) |
| Q(r), first order | Products of the residuals of neighbours along the input (Gamboa et al. 2022) |
| Q(r), total | It lies between 0 and the variance of r. Pairs of runs narrow that (Jansen 1999) |

So a poor surrogate gives wide intervals, and not wrong ones. The correction is unbiased but noisy,
so the estimate within each interval takes only as much of it as the surrogate needs. Arrays have a
column for each place of the output, and a last one for the sum over them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from simseek_core.algorithms.sensitivity.folds import Fold
from simseek_core.algorithms.sensitivity.inputs import Inputs
from simseek_core.algorithms.sensitivity.integration import Integrals, integrate, with_sum
from simseek_core.algorithms.sensitivity.sample import EvaluatedSample
from simseek_core.numerics.arrays import Vector

_PARTNERS = 2**10  # predictions that set each input's effect apart, over all the unseen runs
_CHUNK = 512
_NEIGHBOURS = 4
_FEWEST_PAIRS = 30
# Folds share training runs, which makes their standard errors too small (Bates et al. 2023).
_SHARED_TRAINING = 1.2
_USELESS = 0.5  # unexplained: from here on the correction counts in full, and below in proportion
_SURE_ERRORS = 1.5  # standard errors: what a correction has beyond these always counts
_GUESSED_SHARE = 0.7  # of the unexplained variance, for the strongest input, until pairs measure it


@dataclass(frozen=True)
class Shares:
    """Of the output's variance, with 95% intervals."""

    value: Vector
    low: Vector
    high: Vector

    @classmethod
    def clipped(cls, value: Vector, low: Vector, high: Vector) -> "Shares":
        value = np.clip(value, 0, 1)
        return cls(value, np.clip(low, 0, value), np.clip(high, value, 1))


@dataclass(frozen=True)
class Indices:
    first: Shares
    total: Shares
    chance: Shares
    unexplained: Shares
    """What the surrogate misses, beside chance."""
    variance: Vector


def _mean_and_error(values: Vector) -> tuple[Vector, Vector]:
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))


def _shrunk(corrected: Shares, plain: Vector, weight: Vector, error: Vector) -> Shares:
    """Between the surrogate's own indices and the corrected ones, with the latter's intervals."""
    slack = _SURE_ERRORS * error
    value = corrected.value + np.clip((1 - weight) * (plain - corrected.value), -slack, slack)
    return Shares.clipped(value, corrected.low, corrected.high)


class _Ratio:
    """Of two means over runs, with its standard error by the delta method."""

    def __init__(self) -> None:
        self._count = 0
        self._sums: list[Vector] = [np.zeros(1)] * 5

    def add(self, above: Vector, below: Vector) -> None:
        terms = above, below, above**2, above * below, below**2
        self._sums = [old + new.sum(axis=-2) for old, new in zip(self._sums, terms, strict=True)]
        self._count += len(below)

    def value_and_error(self) -> tuple[Vector, Vector]:
        above, below, squares, products, squares_below = self._sums
        below = np.where(below > 0, below, np.inf)
        ratio = above / below
        spread = np.maximum(squares - 2 * ratio * products + ratio**2 * squares_below, 0)
        return ratio, np.sqrt(spread * self._count / (self._count - 1)) / below


class Estimator:
    def __init__(self, inputs: Inputs, sample: EvaluatedSample, folds: list[Fold]) -> None:
        self._inputs, self._sample, self._folds = inputs, sample, folds
        self._rng = np.random.default_rng(0)
        residuals = np.vstack([fold.residuals for fold in folds])
        self._residuals = residuals - residuals.mean(axis=0)
        drawn = slice(sample.drawn)
        self._counts, self._within = sample.counts[drawn, None], with_sum(sample.sd[drawn] ** 2)
        # What a single run would miss by, squared.
        self._misses = with_sum(self._residuals**2) + (1 - 1 / self._counts) * self._within
        self._first, self._total = _Ratio(), _Ratio()
        self._variances: list[Vector] = []
        found = integrate(inputs, [fold.model for fold in folds], sample.drawn, sample.y.shape[1])
        self._by_fold = np.array([each.shares for each in found])
        for fold, integrals in zip(folds, found, strict=True):
            self._add(fold, integrals)
        variance = np.vstack(self._variances).mean(axis=0)
        self._variance = np.where(variance > 0, variance, np.inf)

    def _add(self, fold: Fold, integrals: Integrals) -> None:
        mean, variance, first, total = vars(integrals).values()
        for rows in np.array_split(fold.rows, -(-len(fold.rows) // _CHUNK)):
            x, residuals = self._sample.x[rows], self._residuals[rows]
            alone, in_all = self._effects(fold, x)
            own = 2 * (fold.model.predict(x) - mean) * residuals
            below = variance + with_sum(own) + self._misses[rows]
            self._variances.append(below)
            self._first.add(first[:, None] + with_sum(2 * alone * residuals), below)
            self._total.add(total[:, None] + with_sum(2 * in_all * residuals), below)

    def _effects(self, fold: Fold, x: Vector) -> tuple[Vector, Vector]:
        """Unbiased draws of each input's main effect at x, and of all the terms that hold it."""
        draws = int(np.clip(_PARTNERS // self._sample.drawn, 1, 8))
        own = np.tile(x, (draws, 1))
        others = self._inputs.quantile(self._rng.random(own.shape))
        shape = (self._inputs.size, draws, len(x), -1)
        alone = fold.model.changes(others, own).reshape(shape).mean(axis=1)
        return alone, -fold.model.changes(own, others).reshape(shape).mean(axis=1)

    def indices(self, *, extrapolates: bool) -> Indices:
        """`extrapolates`: part of the space has no runs, so only the folds show errors there."""
        reach = float(stdtrit(max(self._sample.drawn // 8, 2), 0.975))  # products have long tails
        chance, missed = self._chance_and_misfit(reach)
        apart = np.std(self._by_fold, axis=0, ddof=1)
        apart *= np.sqrt(len(self._folds) - 1 if extrapolates else 1 / len(self._folds))

        plain = self._by_fold.mean(axis=0) * (1 - chance.value)
        weight = np.minimum(missed.value / (_USELESS * (1 - chance.value) + 1e-300), 1)

        value, error = self._first.value_and_error()
        own = self._residual_first(missed, reach)
        first = self._joined(value, reach * np.hypot(error, apart[0]), own)
        first = _shrunk(first, plain[0], weight, error)
        value, error = self._total.value_and_error()
        own = self._residual_total(value, chance, missed, reach)
        total = self._joined(value, reach * np.hypot(error, apart[1]), own)
        total = _shrunk(total, plain[1], weight, error)
        # A first-order index cannot exceed the total one.
        least = np.minimum(first.value, total.high)
        total = Shares.clipped(np.maximum(total.value, least), total.low, total.high)
        first = Shares.clipped(
            least, np.minimum(first.low, least), np.minimum(first.high, total.high)
        )
        variance = np.where(np.isfinite(self._variance), self._variance, 0)
        return Indices(first, total, chance, missed, variance)

    @staticmethod
    def _joined(value: Vector, reach: Vector, own: Shares) -> Shares:
        """The residual's own part is known by bounds, so they add in full."""
        reach = _SHARED_TRAINING * reach
        high = np.maximum(value + reach, 0) + own.high
        return Shares.clipped(value + own.value, value - reach + own.low, high)

    def _chance_and_misfit(self, reach: float) -> tuple[Shares, Shares]:
        """The residuals' variance in two parts: that between replications, and the rest."""
        misses, is_repeated = self._misses, self._counts > 1
        repeats = int(is_repeated.sum()) if self._sample.is_noisy else 0
        noise = np.zeros_like(misses)
        if repeats > 1:
            # The more of the residuals is noise, the more the single runs say about it too.
            chosen = is_repeated[:, 0]
            share = self._within[chosen].mean(axis=0) / (misses[chosen].mean(axis=0) + 1e-300)
            guess = np.minimum(share, 1) ** 2 * misses
            noise = guess + is_repeated * len(misses) / repeats * (self._within - guess)
            reach = max(reach, float(stdtrit(repeats - 1, 0.975)))
        found = []
        for part in (noise, misses - noise):
            (ratio := _Ratio()).add(part, np.vstack(self._variances))
            value, error = ratio.value_and_error()
            high = np.maximum(value, 0) + reach * error
            found.append(Shares.clipped(value, value - reach * error, high))
        chance, missed = found
        if self._sample.is_noisy and repeats < 2:  # nothing tells the two apart
            nothing = np.zeros_like(missed.value)
            return Shares(missed.value, nothing, missed.high), Shares(nothing, nothing, missed.high)
        return chance, missed

    def _residual_first(self, missed: Shares, reach: float) -> Shares:
        found = []
        for values in self._sample.x[: self._sample.drawn].T:
            ordered = self._residuals[np.lexsort((self._rng.random(len(values)), values))]
            near = sum(np.roll(ordered, step, axis=0) for step in range(1, _NEIGHBOURS + 1))
            found.append(_mean_and_error(with_sum(ordered * near / _NEIGHBOURS)))
        value, error = np.stack(found, axis=1) / self._variance
        # Where a few runs hold all the error, no neighbour shows it: the rule of three.
        squares = with_sum(self._residuals**2)
        few = np.sum(squares**2, axis=0) / (squares.sum(axis=0) ** 2 + 1e-300)
        high = np.maximum(value, 0) + np.hypot(reach * error, 3 * few * missed.value)
        high = np.minimum(high, missed.high)
        # The surrogate has taken what main effects it could find, so the rest is mostly chance.
        sure = np.clip(value - error, 0, missed.value)
        return Shares.clipped(sure, np.zeros_like(sure), high)

    def _residual_total(
        self, total: Vector, chance: Shares, missed: Shares, reach: float
    ) -> Shares:
        # What a surrogate misses is mostly interactions among the inputs that matter most.
        weight = np.clip(total / np.maximum(total.max(axis=0), 1e-300), 0, 1)
        value, low = _GUESSED_SHARE * np.sqrt(weight) * missed.value, np.zeros_like(total)
        high = np.tile(missed.high, (len(total), 1))
        halves = self._pair_halves() / self._variance
        for index in range(len(total)):
            own = self._sample.pairs.inputs == index
            if own.sum() >= _FEWEST_PAIRS:
                mean, error = _mean_and_error(halves[own])
                mean = mean - chance.value / self._counts.min()
                # A rare large change may not have come up yet: the rule of three.
                spread = reach * error + (chance.high - chance.low) / 2
                unseen = 3 * halves.max(axis=0) / own.sum()
                high[index] = np.minimum(
                    np.maximum(mean, 0) + np.hypot(spread, unseen), high[index]
                )
                value[index] = np.clip(mean, 0, high[index])
                low[index] = mean - spread
        return Shares.clipped(value, low, high)

    def _pair_halves(self) -> Vector:
        """Half the squared change of the residual within each pair."""
        sample, pairs = self._sample, self._sample.pairs
        changes = pairs.y - sample.y[pairs.rows]
        for fold in self._folds:
            if (own := np.isin(pairs.rows, fold.rows)).any():
                model, bases = fold.model, sample.x[pairs.rows[own]]
                changes[own] -= model.predict(pairs.x[own]) - model.predict(bases)
        return with_sum(changes**2 / 2)
