"""The emulator of one objective or limited output, on the scale that predicts it best."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.emulator import Emulator
from simseek_core.numerics.likely_lengths import likely_lengths
from simseek_core.saved import Saved

# Scales: the output's own, and logarithms of the distance to a floor (1) or a ceiling (-1) that
# lies this share of the range beyond the runs. The first kind tames huge values, and the second
# a plateau.
_WARPS = ((0, 0.0), (1, 0.1), (1, 0.003), (-1, 0.05), (-1, 1e-3), (-1, 1e-6))
_TAILS = ((1, False), (1, True), (2, False))  # the degree, and whether it has squares
_BEYOND = 0.5  # of the runs' range: predictions further out than this are not believed


@dataclass(eq=False)
class Hyperparameters(Saved, tag="pareto.tuning"):
    lengths: Vector
    by_axis: Vector
    """The likeliest along the axes, from which the next tuning starts; `lengths` may be oblique."""
    degree: int = 1
    squares: bool = False
    warp: int = 0

    @classmethod
    def best(cls, x: Vector, y: Vector, weights: Vector | None, last: Self | None) -> Self:
        """By how well the runs' order is predicted, each from all the others."""

        def tried(tuning: Self) -> tuple[float, Self]:
            warped = np.column_stack([_Warp(y, *each).forward(y) for each in _WARPS])
            emulator = _emulator(x, warped, weights, tuning)
            errors = list(map(_rank_error, warped.T, emulator.leave_one_out().T))
            # An exact fit leaves only rounding to choose by, and then the plain scale is safest.
            warp = int(np.argmin(np.maximum(errors, 1e-12)))
            return errors[warp], replace(tuning, warp=warp)

        found = tried(last or cls(np.ones(x.shape[1]), np.ones(x.shape[1])))
        warped, start = _Warp(y, *_WARPS[found[1].warp]).forward(y), found[1].by_axis
        options = [found]
        smooth = weights is not None
        for degree, squares in _TAILS:
            start = likely_lengths(x, warped, start, degree, smooth=smooth, squares=squares)
            options.append(tried(cls(start, start, degree, squares)))
        best = min(options, key=lambda each: each[0])[1]
        own = _emulator(x, _Warp(y, *_WARPS[best.warp]).forward(y), weights, best)
        options.append(tried(replace(best, lengths=own.active_lengths(x))))
        return replace(min(options, key=lambda each: each[0])[1], by_axis=start)


def _emulator(x: Vector, y: Vector, weights: Vector | None, tuning: Hyperparameters) -> Emulator:
    smooth = weights is not None
    return Emulator(
        x,
        y,
        smooth=smooth,
        weights=weights,
        lengths=tuning.lengths,
        degree=tuning.degree,
        squares=tuning.squares,
    )


def _rank_error(y: Vector, errors: Vector) -> float:
    """Ranks compare across scales, and resolve finely where runs gather: near the front."""
    levels = np.unique(y)
    ranks = np.linspace(0, 1, len(levels))
    return float(
        np.mean(np.abs(np.interp(y - errors, levels, ranks) - np.interp(y, levels, ranks)))
    )


class _Warp:
    def __init__(self, y: Vector, side: int, gap: float) -> None:
        self._side, self._gap, self._size = side, gap, float(np.ptp(y)) or 1.0
        self._edge = float(y.min() if side >= 0 else y.max())

    def forward(self, y: Vector) -> Vector:
        shares = (y - self._edge) / self._size
        return self._side * np.log(self._side * shares + self._gap) if self._side else shares

    def back(self, warped: Vector) -> Vector:
        if self._side:
            warped = self._side * (np.exp(np.minimum(self._side * warped, 3)) - self._gap)
        return self._edge + self._size * warped


class OutputModel:
    """`weights` are the points' numbers of runs, or None without noise."""

    def __init__(
        self, x: Vector, y: Vector, weights: Vector | None, tuning: Hyperparameters
    ) -> None:
        self._warp = _Warp(y, *_WARPS[tuning.warp])
        warped = self._warp.forward(y)
        self._emulator = _emulator(x, warped, weights, tuning)
        self._reach = y.min() - _BEYOND * np.ptp(y), y.max() + _BEYOND * np.ptp(y)
        self.errors = y - self._back(warped - self._emulator.leave_one_out())
        """Of each point, predicted from the others."""

    def _back(self, warped: Vector) -> Vector:
        return np.clip(self._warp.back(warped), *self._reach)

    def predict(self, x: Vector, boldness: float = 0.0) -> Vector:
        """The mean, less so many standard errors."""
        warped = self._emulator.predict(x)
        return self._back(warped - boldness * self._emulator.sd(x) if boldness else warped)
