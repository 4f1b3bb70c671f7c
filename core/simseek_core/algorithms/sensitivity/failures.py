"""Where runs fail: boxes found by peeling and covering, as in PRIM (Friedman and Fisher 1999)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from simseek_core.numerics.arrays import Vector

_MOST_CUTS, _MOST_BOXES = 4, 3
_CORNER_LEVELS = np.linspace(0.1, 0.9, 9)
_MOST_CORNER_INPUTS = 30  # the corners to try grow with the square of this
_DOUBT = 2.0  # log-likelihood that a cut must gain, beyond what the best of so many gains by chance

Limits = dict[int, tuple[float, float]]
"""By input, the least and the greatest value in a box; infinite at an open end."""


@dataclass(frozen=True)
class FailureBox:
    limits: Limits
    runs: int
    failed: int


def failure_boxes(x: Vector, has_failed: NDArray[np.bool_]) -> list[FailureBox]:
    """Each among the runs outside those before it. None if the failures look scattered."""
    boxes: list[FailureBox] = []
    while len(boxes) < _MOST_BOXES and has_failed.any() and (box := _box(x, has_failed)):
        boxes.append(box)
        outside = ~_within(x, box.limits)
        x, has_failed = x[outside], has_failed[outside]
    return boxes


def _within(x: Vector, limits: Limits) -> NDArray[np.bool_]:
    inside = np.ones(len(x), dtype=bool)
    for index, (low, high) in limits.items():
        inside &= (x[:, index] >= low) & (x[:, index] <= high)
    return inside


def _box(x: Vector, has_failed: NDArray[np.bool_]) -> FailureBox | None:
    return _peeled(x, has_failed, {}) or _peeled(x, has_failed, _best_corner(x, has_failed))


def _best_corner(x: Vector, has_failed: NDArray[np.bool_]) -> Limits:
    """Two cuts at once: failures in opposite corners show along neither input alone."""
    if x.shape[1] > _MOST_CORNER_INPUTS:
        return {}
    levels = np.quantile(x, _CORNER_LEVELS, axis=0, method="nearest")
    cuts = [
        {index: ends}
        for (_, index), level in np.ndenumerate(levels)
        for ends in ((-math.inf, float(level)), (float(level), math.inf))
    ]
    sides = np.array([_within(x, cut) for cut in cuts], dtype=float)
    runs, failed = sides @ sides.T, (sides * has_failed) @ sides.T
    every, all_failed = np.array(len(x)), has_failed.sum()
    with np.errstate(invalid="ignore"):
        gains = _log_likelihood(failed, runs) + _log_likelihood(all_failed - failed, every - runs)
    inputs = np.array([min(cut) for cut in cuts])
    is_fair = (failed * every > all_failed * runs) & (inputs[:, None] != inputs)
    gains = np.where(is_fair, gains - _log_likelihood(all_failed, every), 0)
    first, second = np.unravel_index(gains.argmax(), gains.shape)
    return cuts[first] | cuts[second] if gains.max() > math.log(gains.size) + _DOUBT else {}


def _peeled(x: Vector, has_failed: NDArray[np.bool_], limits: Limits) -> FailureBox | None:
    inside = _within(x, limits)
    for _ in range(_MOST_CUTS):
        cuts = [_best_cut(column[inside], has_failed[inside]) for column in x.T]
        index = max(range(len(cuts)), key=lambda each: cuts[each][0])
        gain, low, high = cuts[index]
        if gain < math.log(x.shape[1] * math.sqrt(inside.sum())) + _DOUBT:
            break
        old = limits.get(index, (-math.inf, math.inf))
        limits[index] = max(low, old[0]), min(high, old[1])
        inside = _within(x, limits)
    return FailureBox(limits, int(inside.sum()), int(has_failed[inside].sum())) if limits else None


def _best_cut(values: Vector, has_failed: NDArray[np.bool_]) -> tuple[float, float, float]:
    """The gain in log-likelihood, and the ends of the side that fails more."""
    levels, groups = np.unique(values, return_inverse=True)
    if len(levels) < 2:
        return 0.0, -math.inf, math.inf
    runs = np.cumsum(np.bincount(groups), dtype=float)
    failed = np.cumsum(np.bincount(groups, has_failed), dtype=float)
    below, above = (failed[:-1], runs[:-1]), (failed[-1] - failed[:-1], runs[-1] - runs[:-1])
    gains = _log_likelihood(*below) + _log_likelihood(*above)
    best = int(gains.argmax())
    gain = float(gains[best] - _log_likelihood(failed[-1:], runs[-1:])[0])
    if below[0][best] / below[1][best] > above[0][best] / above[1][best]:
        return gain, -math.inf, float(levels[best])
    return gain, float(levels[best + 1]), math.inf


def _log_likelihood(failed: Vector, runs: Vector) -> Vector:
    return np.asarray(xlogy(failed, failed / runs) + xlogy(runs - failed, 1 - failed / runs))
