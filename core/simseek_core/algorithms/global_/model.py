"""The surrogate of a goal with many optima: a Gaussian process of its warped values."""

import numpy as np

from simseek_core.algorithms.global_.kernel import (
    ADDITIVE,
    AXIS_LENGTH,
    JOINT,
    LENGTHS,
    NUGGET,
    RippleKernel,
)
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.gaussian_process import GaussianProcess, MarginalLikelihood

# Normal priors on the kernel's logs: their means, then their variances.
_USUAL_SIZES, _USUAL_AXIS_LENGTH, _USUAL_LENGTH = (-1.5, -1, -1, -2.5, -4), 0.2, 0.45
_SIZE_DOUBT, _AXIS_LENGTH_DOUBT, _LENGTH_DOUBT, _LENGTHS_APART = 9.0, 1.0, 0.8, 0.16
_SIZE_RANGE, _AXIS_LENGTH_RANGE, _LENGTH_RANGE = (-12, 5), (-3.5, 0.5), (-3, 3)
_RIPPLES = (0.05, 0.12, 0.3)  # additive lengths to try afresh: the likelihood has several peaks
_STEPS = 8  # of L-BFGS; each tuning goes on from the last
_OUTLIER = 1.5  # of the median's height over the least: higher values count by their logarithm


class Warp:
    """Values as the model takes them: standardised, with the worst drawn in and failures worst."""

    def __init__(self, values: Vector) -> None:
        working = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        least, self._median = working.min(), np.median(working)
        self._height = self._median - least or working.max() - least or 1.0
        heights = np.minimum(
            (np.minimum(values, working.max()) - self._median) / self._height, 1e300
        )
        heights = np.minimum(heights, _OUTLIER) + np.log1p(np.maximum(heights - _OUTLIER, 0))
        heights = np.where(np.isfinite(values), heights, max(heights.max(), 1))
        self._mean, self._sd = heights.mean(), heights.std() or 1.0
        self.scores: Vector = (heights - self._mean) / self._sd

    def value(self, score: float) -> float:
        height = self._mean + self._sd * score
        height = min(height, _OUTLIER) + np.expm1(max(height - _OUTLIER, 0))
        return float(self._median + self._height * height)


class RippleProcess(GaussianProcess):
    """Fitted to `values` at the rows of `points`. `logs` are the kernel's, or None at first."""

    def __init__(self, points: Vector, values: Vector, logs: Vector | None, *, tune: bool) -> None:
        kernel = RippleKernel.around(points)
        logs = _usual_logs(points.shape[1]) if logs is None else logs
        if tune:
            logs = _tuned(logs, MarginalLikelihood(kernel, points, values, log_prior))
        super().__init__(kernel, logs, points, values)
        self.reach = kernel.reach


def _usual_logs(size: int) -> Vector:
    lengths = np.full(size, _USUAL_LENGTH * np.sqrt(size))
    return np.asarray(np.r_[_USUAL_SIZES, np.log(_USUAL_AXIS_LENGTH), np.log(lengths)])


def log_prior(logs: Vector) -> tuple[float, Vector]:
    """Its negative, with the gradient. The Matérn lengths are likely to be alike."""
    size = len(logs[LENGTHS])
    offsets = logs - _usual_logs(size)
    common = offsets[LENGTHS].mean()
    gradient = np.r_[
        offsets[:AXIS_LENGTH] / _SIZE_DOUBT,
        offsets[AXIS_LENGTH] / _AXIS_LENGTH_DOUBT,
        (offsets[LENGTHS] - common) / _LENGTHS_APART + common / size / _LENGTH_DOUBT,
    ]
    return offsets @ gradient / 2, gradient


def _tuned(logs: Vector, likelihood: MarginalLikelihood) -> Vector:
    size = len(logs[LENGTHS])
    guesses = [logs, _usual_logs(size), *(_as_ripples(logs, length) for length in _RIPPLES)]
    guess = min(guesses, key=lambda guess: likelihood(guess, with_gradient=False)[0])
    ranges = [_SIZE_RANGE] * AXIS_LENGTH + [_AXIS_LENGTH_RANGE] + [_LENGTH_RANGE] * size
    return likelihood.minimised(guess, np.array(ranges), _STEPS)[0]


def _as_ripples(logs: Vector, length: float) -> Vector:
    """The guess that what passes for noise or interaction is ripples along the axes."""
    guess = logs.copy()
    guess[ADDITIVE] = np.logaddexp.reduce([logs[ADDITIVE], logs[NUGGET], min(logs[JOINT], -1)])
    guess[[JOINT, NUGGET]] -= 2
    guess[AXIS_LENGTH] = np.log(length)
    return guess
