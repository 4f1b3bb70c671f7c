"""The emulator's length along each input, by restricted maximum likelihood.

Slopes cannot tell a steep plane, which needs no short length, from a ripple, which does.
"""

import numpy as np
from scipy.linalg import cho_solve, lapack, null_space
from scipy.optimize import minimize

from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.emulator import (
    affordable_degree,
    affords_squares,
    monomials,
    squared_distances,
)

_STEPS = 14  # of L-BFGS; a caller that tunes again goes on from the last lengths
_APART = 1.5  # the prior's standard deviation of the lengths' logarithms
_LOG_LENGTH_RANGE = (-3.5, 3.5)
_LOG_RIDGE_RANGE, _FIRST_LOG_RIDGE = (-22.0, 2.0), -5.0
# A ripple along one input is a narrow optimum, so each is tried at this much less in the logarithm.
_RIPPLE, _MOST_FOR_RIPPLES = 3.5, 1500
_UNFIT = 1e12


def likely_lengths(
    x: Vector, y: Vector, start: Vector, degree: int, *, smooth: bool, squares: bool = False
) -> Vector:
    """For an `Emulator` of one output, with the same arguments."""
    squares = squares and affords_squares(*x.shape)
    deviance = Deviance(x, y, affordable_degree(degree, *x.shape), squares=squares)
    if not deviance.has_residuals:
        return start
    ridges = _LOG_RIDGE_RANGE if smooth else (_LOG_RIDGE_RANGE[0],) * 2
    # Only squares take up a bowl along the other inputs, which would hide the ripple.
    seeks_ripples = squares and x.size <= _MOST_FOR_RIPPLES
    logs = np.clip(np.log(start) - np.log(start).mean(), *_LOG_LENGTH_RANGE)
    guesses = [logs, *(-_RIPPLE * np.eye(len(start)) if seeks_ripples else [])]
    guesses = [np.append(each, np.clip(_FIRST_LOG_RIDGE, *ridges)) for each in guesses]
    found = minimize(
        deviance,
        min(guesses, key=lambda guess: deviance(guess)[0]) if guesses[1:] else guesses[0],
        jac=True,
        method="L-BFGS-B",
        bounds=[_LOG_LENGTH_RANGE] * len(start) + [ridges],
        options={"maxfun": _STEPS},
    )
    return np.asarray(np.exp(found.x[:-1]))


class Deviance:
    """Per run, with its gradient, as a function of the logarithms of the lengths and the ridge."""

    def __init__(self, x: Vector, y: Vector, degree: int, *, squares: bool = False) -> None:
        self._x, self._power = x - x.mean(axis=0), 2 * degree + 1
        self._beside = null_space(monomials(self._x, degree, squares=squares).T, rcond=1e-8)
        self._y = self._beside.T @ ((y - y.mean()) / (y.std() or 1.0))
        self.has_residuals = len(self._y) > 2 and self._y @ self._y > 1e-16
        """Whether the tail leaves anything for the spline to follow."""

    def __call__(self, logs: Vector) -> tuple[float, Vector]:
        scaled, count = self._x / np.exp(logs[:-1]), len(self._y)
        squares = squared_distances(scaled, scaled) + 1e-300
        # The kernel over r², with the sign that makes it positive definite beside the tail.
        slopes = (1 if self._power == 3 else -1) * np.sqrt(squares) ** (self._power - 2)
        np.fill_diagonal(slopes, 0)
        matrix = self._beside.T @ (slopes * squares) @ self._beside
        ridge = np.exp(logs[-1]) * matrix.trace() / count
        factor, fault = lapack.dpotrf(matrix + ridge * np.eye(count), lower=1)
        if fault:
            return _UNFIT, np.zeros(len(logs))
        weights = cho_solve((factor, True), self._y, check_finite=False)
        misfit = self._y @ weights
        inverse = lapack.dpotri(factor, lower=1)[0]
        pulls = inverse + np.tril(inverse, -1).T - count / misfit * np.outer(weights, weights)
        by_ridge = ridge * pulls.trace()
        pulls += np.exp(logs[-1]) * pulls.trace() / count * np.eye(count)  # the ridge scales too
        pulls = self._beside @ pulls @ self._beside.T * slopes
        by_lengths = pulls.sum(axis=1) @ scaled**2 - np.sum(pulls @ scaled * scaled, axis=0)
        offsets = (logs[:-1] - logs[:-1].mean()) / _APART
        value = count * np.log(misfit) + 2 * np.log(factor.diagonal()).sum() + offsets @ offsets
        gradient = np.append(2 * offsets / _APART - 2 * self._power * by_lengths, by_ridge)
        return value / count, gradient / count
