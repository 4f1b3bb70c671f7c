"""Gaussian process regression under any kernel (Rasmussen and Williams 2006, chapters 2 and 5).

A kernel's hyperparameters are one vector of `logs`. The `Emulator` has none to learn and fits many
outputs at once, but cannot learn that parameters act separately, or what choices have in common.
`python -m benchmarks.surrogates` compares the two.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import Bounds, minimize

from simseek_core.numerics.arrays import Vector

_UNFIT = 1e9
_LEAST_VARIANCE = 1e-12


class KernelPairs(Protocol):
    """The rows of one array against those of another, with all that does not depend on `logs`."""

    def covariance(self, logs: Vector) -> Vector:
        """Without the noise."""

    def gradient(self, logs: Vector, weights: Vector) -> Vector:
        """Of sum(weights × (latest covariance + noise)), for equal arrays and symmetric weights."""


class CovarianceFunction(Protocol):
    """A kernel."""

    def pairs(self, a: Vector, b: Vector) -> KernelPairs: ...

    def variances(self, logs: Vector, points: Vector) -> Vector:
        """Each point's covariance with itself, without the noise."""

    def noise(self, logs: Vector) -> float:
        """The variance of what no two runs share."""


class GaussianProcess:
    """The posterior given `values` at the rows of `points`. It may raise `LinAlgError`."""

    def __init__(
        self, kernel: CovarianceFunction, logs: Vector, points: Vector, values: Vector
    ) -> None:
        self.kernel, self.logs, self.noise, self._points = kernel, logs, kernel.noise(logs), points
        self._factor = _factor(self._with_runs(points), self.noise)
        self._weights = cho_solve((self._factor, True), values)
        self.fitted: Vector = values - self.noise * self._weights
        """The mean at each of the points."""

    def _with_runs(self, points: Vector) -> Vector:
        return self.kernel.pairs(points, self._points).covariance(self.logs)

    def mean(self, points: Vector) -> Vector:
        return np.asarray(self._with_runs(points) @ self._weights)

    def predict(self, points: Vector) -> "Forecast":
        cross = self._with_runs(points)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        return Forecast(self, points, cross @ self._weights, explained)


class Forecast:
    """Means and deviations at some points. The deviations fall as runs at them are planned."""

    def __init__(
        self, process: GaussianProcess, points: Vector, means: Vector, explained: Vector
    ) -> None:
        self._process, self._points, self.means, self._explained = process, points, means, explained
        prior = process.kernel.variances(process.logs, points)
        self._variances = prior - np.einsum("ij,ij->j", explained, explained)

    @property
    def deviations(self) -> Vector:
        return np.asarray(np.sqrt(np.maximum(self._variances, _LEAST_VARIANCE)))

    def expect_run(self, at: int) -> None:
        """Count a run at that point as made, whatever it will give (Desautels et al. 2014)."""
        process = self._process
        prior = process.kernel.pairs(self._points[at, None], self._points).covariance(process.logs)
        spread = math.sqrt(max(self._variances[at], 0) + process.noise)
        update = (prior[0] - self._explained[:, at] @ self._explained) / spread
        self._explained = np.vstack([self._explained, update])
        self._variances = self._variances - update**2


class MarginalLikelihood:
    """The negative log of the marginal likelihood times the prior, as a function of the logs.

    `prior` gives its own negative log, and the gradient of that.
    """

    def __init__(
        self,
        kernel: CovarianceFunction,
        points: Vector,
        values: Vector,
        prior: Callable[[Vector], tuple[float, Vector]],
    ) -> None:
        self._kernel, self._values, self._prior = kernel, values, prior
        self._pairs = kernel.pairs(points, points)

    def __call__(self, logs: Vector, with_gradient: bool = True) -> tuple[float, Vector]:
        try:
            factor = _factor(self._pairs.covariance(logs), self._kernel.noise(logs))
        except np.linalg.LinAlgError:
            return _UNFIT, np.zeros(len(logs))
        weights = cho_solve((factor, True), self._values, check_finite=False)
        cost, gradient = self._prior(logs)
        cost += self._values @ weights / 2 + np.log(factor.diagonal()).sum()
        if with_gradient:
            inverse = lapack.dpotri(factor, lower=1)[0]
            inverse += np.tril(inverse, -1).T
            gradient += self._pairs.gradient(logs, inverse - np.outer(weights, weights)) / 2
        return float(cost), gradient

    def minimised(self, start: Vector, ranges: Vector, steps: int) -> tuple[Vector, float]:
        """The logs and the cost after a few steps of L-BFGS. `ranges` has a row for each log."""
        bounds = Bounds(*ranges.T)
        found = minimize(
            self, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": steps}
        )
        return found.x, float(found.fun)


def _factor(covariance: Vector, noise: float) -> Vector:
    matrix = covariance + noise * np.eye(len(covariance))
    return cholesky(matrix, lower=True, check_finite=False)
