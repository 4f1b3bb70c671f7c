"""The emulator: a cheap, smooth stand-in for a simulator's outputs, fitted to its runs.

It is a polyharmonic spline with a polynomial tail (Wahba 1990, "Spline Models for Observational
Data"), which has no length scale to tune. One eigendecomposition serves every output, every amount
of smoothing, and the leave-one-out errors.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import eigh, null_space

from simseek_core.numerics.arrays import Vector

MOST_CENTRES = 1000  # the decomposition is cubic in this: about half a second
_RUNS_A_TERM = 1.5  # with fewer, the tail alone would chase the runs
_LEAST_RIDGE = 1e-14  # of the largest eigenvalue: the rounding error of the decomposition
_RIDGES = np.logspace(np.log10(_LEAST_RIDGE), 2, 49)
_NEGLIGIBLE = 1e-8  # of the largest singular value
_MANY_OUTPUTS = 50  # past this, principal components are emulated in their place
_BLOCK = 2**16  # kernel values worked on at once, so that they stay in the processor's cache
_LONGEST = 30.0  # times the shortest learned length: no input is written off altogether


class Emulator:
    """Predicts outputs `y` (a row a run, or one number a run) from inputs `x` (a row a run).

    >>> x = np.linspace(0, 3, 20)[:, None]
    >>> Emulator(x, np.sin(x[:, 0])).predict(np.array([[1.0]])).round(4)
    array([0.8415])

    - `smooth`: the runs are noisy. Each output is smoothed as much as its restricted likelihood
      says. Otherwise the emulator passes through the runs.
    - `weights`: each run's precision, up to a factor, such as its number of replications.
    - `lengths`: the distance that counts as 1 along each input, or a square root L of a covariance
      LL'. The default is the inputs' standard deviations.
    - `degree`: of the tail, 0 to 2, with the kernel r, r³ or r⁵. Lower suits rougher outputs. It is
      lowered while the runs are too few.
    - `squares`: a tail of degree 1 has each input's square too, for far fewer runs than degree 2.
    - `centres`: with more runs than this, the spline rests on a well-spread subset of them and is
      fitted to all by least squares.

    All values must be finite. The same arguments give the same emulator, so it need not be saved.
    """

    def __init__(
        self,
        x: Vector,
        y: Vector,
        *,
        smooth: bool = False,
        weights: Vector | None = None,
        lengths: Vector | None = None,
        degree: int = 2,
        squares: bool = False,
        centres: int = MOST_CENTRES,
    ) -> None:
        if not (len(x) == len(y) > 0 and np.isfinite(x).all() and np.isfinite(y).all()):
            raise ValueError("an emulator needs one row of finite outputs for each row of inputs")
        self._shape = y.shape[1:]
        self._root = np.sqrt(np.ones(len(x)) if weights is None else weights / weights.mean())
        self._origin = x.mean(axis=0)
        self._whiten = _whitening(x, lengths)
        self._points = self._scaled(x)
        self._degree = affordable_degree(degree, *x.shape)
        self._has_squares = squares and affords_squares(*x.shape)
        self._centres = self._points[spread_subset(self._points, centres)]
        self._outputs = _Components.of(y.reshape(len(y), -1))
        self._fit(y.reshape(len(y), -1), smooth)

    def predict(self, x: Vector) -> Vector:
        """The outputs at each row of `x`; under noise, their means."""
        points = self._scaled(x)
        scores = self._monomials(points) @ self._tail
        step = max(_BLOCK // len(self._centres), 1)
        for first in range(0, len(points), step):
            rows = slice(first, first + step)
            scores[rows] += self._kernel(points[rows], self._centres) @ self._coefficients
        return self._outputs.expand(scores).reshape(len(x), *self._shape)

    def sd(self, x: Vector) -> Vector:
        """The kriging standard error of `predict`. It leaves out the noise of a new run."""
        points = self._scaled(x)
        by_tail = self._monomials(points) @ self._tail_solver
        shares = by_tail * self._root
        kernel = self._kernel(points, self._centres)
        through_runs = shares @ self._kernel(self._points, self._centres)
        squares = ((kernel - through_runs) @ self._to_coefficients) ** 2
        inverse = 1 / (self._eigenvalues[:, None] + self._ridges)
        if len(self._centres) == len(self._points):
            prior = np.sum((through_runs - 2 * kernel) * shares, axis=1)
            variance = prior[:, None] - squares @ inverse
        else:
            variance = (squares / self._eigenvalues) @ inverse * self._ridges
        variance += np.sum(by_tail**2, axis=1)[:, None] * self._ridges
        variance = self._outputs.expand_variance(np.maximum(variance, 0) * self._amplitudes)
        return np.sqrt(variance).reshape(len(x), *self._shape)

    def leave_one_out(self) -> Vector:
        """Each run's outputs less their prediction from all the other runs."""
        return self._errors.reshape(len(self._errors), *self._shape)

    def unexplained(self) -> Vector:
        """For each output, the mean square of `leave_one_out` as a share of its variance."""
        squares = np.mean((self._root[:, None] * self._errors) ** 2, axis=0)
        return np.reshape(squares / self._outputs.scale**2, self._shape)

    def active_lengths(self, x: Vector) -> Vector:
        """`lengths` that are short along the directions in which the outputs change most.

        Those may be oblique, as in an active subspace (Constantine 2015).
        """
        spread, some = _positive(x.std(axis=0)), x[:200]
        before = self.predict(some)
        slopes = np.array([self.predict(some + step) - before for step in np.diag(spread / 100)])
        slopes = (slopes / self._outputs.scale).reshape(len(spread), -1)
        squares, directions = eigh(slopes @ slopes.T)
        steepness = np.sqrt(np.maximum(squares, squares.max() / _LONGEST**2))
        return np.asarray(spread[:, None] * directions / _positive(steepness))

    def _scaled(self, x: Vector) -> Vector:
        return np.asarray((x - self._origin) @ self._whiten)

    def _monomials(self, points: Vector) -> Vector:
        return monomials(points, self._degree, squares=self._has_squares)

    def _kernel(self, a: Vector, b: Vector) -> Vector:
        """−r, r³ or −r⁵: with these signs it is positive definite beside its tail."""
        squares = squared_distances(a, b)
        kernel = np.sqrt(squares)
        for _ in range(self._degree):
            kernel *= squares
        return kernel if self._degree == 1 else np.negative(kernel, out=kernel)

    def _fit(self, y: Vector, smooth: bool) -> None:
        root = self._root[:, None]
        tail = root * self._monomials(self._points)
        span, values, turn = _truncated_svd(tail)
        self._tail_solver = (turn.T / values) @ span.T
        kernel = root * self._kernel(self._points, self._centres)
        basis = self._decompose(kernel, span)

        scores = self._outputs.reduce(y)
        weighted = root * scores
        along = basis.T @ weighted
        spare = len(y) - span.shape[1] - basis.shape[1]  # directions that the spline cannot follow
        outside = (weighted - span @ (span.T @ weighted) - basis @ along) * (spare > 0)
        self._choose_ridges(along**2, np.sum(outside**2, axis=0), spare, smooth)
        inverse = 1 / (self._eigenvalues[:, None] + self._ridges)
        self._coefficients = self._to_coefficients @ (along * inverse)
        self._tail = self._tail_solver @ (weighted - kernel @ self._coefficients)

        # A run's residual over one less its leverage is its leave-one-out error.
        left = inverse * self._ridges
        free = (1 - np.sum(span**2, axis=1) - np.sum(basis**2, axis=1)) * (spare > 0)
        slack = np.maximum(free, 0)[:, None] + basis**2 @ left
        residuals = (outside + basis @ (along * left)) / root
        errors = np.divide(residuals, slack, out=scores.copy(), where=slack > 0)
        self._errors = y - self._outputs.expand(scores - errors)

    def _decompose(self, kernel: Vector, span: Vector) -> Vector:
        """The Demmler-Reinsch basis: orthonormal over the runs, and smoothed term by term."""
        if len(self._centres) == len(self._points):
            values, basis = _eigen_beside(kernel * self._root, span)
            self._eigenvalues, self._to_coefficients = values, self._root[:, None] * basis
            return basis
        own = self._kernel(self._centres, self._centres)
        values, vectors = _eigen_beside(own, self._monomials(self._centres))
        kept = values > _LEAST_RIDGE * values.max(initial=0)
        unit = vectors[:, kept] / np.sqrt(values[kept])
        features = kernel @ unit
        basis, values, turn = _truncated_svd(features - span @ (span.T @ features))
        self._eigenvalues, self._to_coefficients = values**2, unit @ turn.T * values
        return basis

    def _choose_ridges(self, squares: Vector, outside: Vector, spare: int, smooth: bool) -> None:
        """For each output, the ridge and the amplitude of the highest restricted likelihood."""
        largest = self._eigenvalues.max(initial=0) or 1.0
        ridges = largest * (_RIDGES if smooth else _RIDGES[:1])
        totals = self._eigenvalues + ridges[:, None]
        count = max(len(squares) + spare, 1)
        amplitudes = ((1 / totals) @ squares + outside / ridges[:, None]) / count
        volumes = np.log(totals).sum(axis=1) + spare * np.log(ridges)
        best = np.argmin(count * np.log(amplitudes + 1e-300) + volumes[:, None], axis=0)
        self._ridges, self._amplitudes = ridges[best], amplitudes[best, np.arange(len(best))]


@dataclass(frozen=True)
class _Components:
    """Standardised outputs, or their principal components if they are many."""

    mean: Vector
    scale: Vector
    axes: Vector | None

    @classmethod
    def of(cls, y: Vector) -> Self:
        mean, scale = y.mean(axis=0), _positive(y.std(axis=0))
        if y.shape[1] <= _MANY_OUTPUTS:
            return cls(mean, scale, None)
        return cls(mean, scale, _truncated_svd((y - mean) / scale)[2])

    def reduce(self, y: Vector) -> Vector:
        standard = (y - self.mean) / self.scale
        return standard if self.axes is None else standard @ self.axes.T

    def expand(self, scores: Vector) -> Vector:
        return self.mean + self.scale * (scores if self.axes is None else scores @ self.axes)

    def expand_variance(self, variance: Vector) -> Vector:
        return self.scale**2 * (variance if self.axes is None else variance @ self.axes**2)


def squared_distances(a: Vector, b: Vector) -> Vector:
    """From each row of `a` (rows) to each row of `b` (columns), in one matrix product."""
    left = np.column_stack([a, np.sum(a * a, axis=1), np.ones(len(a))])
    right = np.column_stack([-2 * b, np.ones(len(b)), np.sum(b * b, axis=1)])
    squares: Vector = left @ right.T
    return np.abs(squares, out=squares)


def spread_subset(points: Vector, count: int) -> np.ndarray:
    """The numbers of at most `count` rows, each the farthest from those before it."""
    if len(points) <= count:
        return np.arange(len(points))
    chosen, nearest = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, np.sum((points - points[chosen[-1]]) ** 2, axis=1))
        if not nearest.any():
            break
        chosen.append(int(nearest.argmax()))
    return np.array(chosen)


def _whitening(x: Vector, lengths: Vector | None) -> Vector:
    lengths = _positive(x.std(axis=0)) if lengths is None else lengths
    whiten = np.diag(1 / lengths) if lengths.ndim == 1 else np.linalg.inv(lengths).T
    # The spline is the same at any overall size, but its tail is best conditioned near 1.
    return np.asarray(whiten / (np.sqrt(np.var(x @ whiten, axis=0).mean()) or 1.0))


def affordable_degree(degree: int, runs: int, inputs: int) -> int:
    if degree >= 2 and runs >= _RUNS_A_TERM * (inputs + 1) * (inputs + 2) / 2:
        return 2
    return 1 if degree >= 1 and runs > inputs else 0


def affords_squares(runs: int, inputs: int) -> bool:
    return runs >= _RUNS_A_TERM * (2 * inputs + 1)


def monomials(points: Vector, degree: int, *, squares: bool = False) -> Vector:
    """1, x and the products of two coordinates, up to that degree: a row for each point."""
    terms = [np.ones((len(points), 1)), points][: degree + 1]
    if degree == 2:
        terms += [points[:, i:] * points[:, i, None] for i in range(points.shape[1])]
    elif degree == 1 and squares:
        terms.append(points**2)
    return np.hstack(terms)


def _eigen_beside(kernel: Vector, tail: Vector) -> tuple[Vector, Vector]:
    """The kernel's eigenvalues and eigenvectors among the vectors orthogonal to the tail."""
    beside = null_space(tail.T, rcond=_NEGLIGIBLE)
    values, vectors = eigh(beside.T @ kernel @ beside, driver="evd")
    return np.maximum(values, 0), beside @ vectors


def _truncated_svd(matrix: Vector) -> tuple[Vector, Vector, Vector]:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > _NEGLIGIBLE * values.max(initial=0)
    return left[:, kept], values[kept], right[kept]


def _positive(scales: Vector) -> Vector:
    return np.where(scales > 0, scales, 1.0)
