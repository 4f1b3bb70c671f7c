"""The covariance of a goal over ranges and choices, as a sum of parts whose sizes are learnt.

Each part is a shape over the ranges (a level, a slope, a curvature, or a Matérn 5/2 for the rest)
that is shared by a group of runs: all, those with one choice in common, or those with all in
common. So the runs show what carries over from one combination to another, as the mix of sum and
product kernels does in CoCaBO (Ru et al. 2020).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simseek_core.numerics.arrays import Mask, Vector
from simseek_core.numerics.emulator import squared_distances

SHAPES = 4
_MOST_APART = 3  # parameters with choices that have sizes of their own; more share them
_ORDER_SHARE = 0.5  # of the likeness of numbers: they may still be only labels


@dataclass(frozen=True)
class MixedKernel:
    """A point is a row: its ranges scaled to -1 to 1, then the places of its choices.

    `logs` holds the logarithms of the parts' variances by shape and group, of the noise's, and of
    the Matérn lengths.
    """

    ranges: int
    counts: Vector
    """Of each parameter's choices."""
    unordered: Mask

    @property
    def groups(self) -> int:
        own = len(self.counts)
        return 2 if own == 1 else 2 + (own if own <= _MOST_APART else 1)

    def split(self, logs: Vector) -> tuple[Vector, float, Vector]:
        """The variances (a row for each shape), the noise's variance, and the lengths."""
        sizes, parts = np.exp(logs), SHAPES * self.groups
        return sizes[:parts].reshape(SHAPES, -1), float(sizes[parts]), sizes[parts + 1 :]

    def noise(self, logs: Vector) -> float:
        return self.split(logs)[1]

    def pairs(self, a: Vector, b: Vector) -> "PairwiseTerms":
        return PairwiseTerms(self, a, b)

    def memberships(self, a: Vector, b: Vector) -> Vector:
        """For each group, how far each pair of rows shares it."""
        gaps = a.T[self.ranges :, :, None] - b.T[self.ranges :, None, :]
        alike = (gaps == 0).astype(float)
        for at in np.flatnonzero(~self.unordered):
            near = np.exp(-((2 * gaps[at] / self.counts[at]) ** 2))
            alike[at] += _ORDER_SHARE * (near - alike[at])
        own = alike if len(alike) <= _MOST_APART else alike.mean(axis=0, keepdims=True)
        whole = [alike.prod(axis=0)] if len(alike) > 1 else []
        return np.array([np.ones(gaps.shape[1:]), *own, *whole])

    def variances(self, logs: Vector, points: Vector) -> Vector:
        squares = points[:, : self.ranges] ** 2
        shapes = _polynomials(squares.mean(axis=1), (squares**2).mean(axis=1), self.ranges)
        return np.asarray(self.split(logs)[0].sum(axis=1) @ np.array([*shapes, shapes[0]]))


def _polynomials(products: Vector, squares: Vector, size: int) -> list[Vector]:
    """The factors give each a variance near 1 over the cube."""
    return [np.ones(products.shape), 3 * products, 4 * squares + size * products**2]


class PairwiseTerms:
    """The rows of `a` against those of `b`."""

    def __init__(self, kernel: MixedKernel, a: Vector, b: Vector) -> None:
        self._kernel, self._groups, size = kernel, kernel.memberships(a, b), kernel.ranges
        self._a, self._b = a[:, :size], b[:, :size]

    @cached_property
    def _trends(self) -> list[Vector]:
        a, b, size = self._a, self._b, self._kernel.ranges
        return _polynomials(a @ b.T / size, a**2 @ b.T**2 / size, size)

    def covariance(self, logs: Vector) -> Vector:
        """Without the noise."""
        sizes, _, lengths = self._kernel.split(logs)
        radii = np.sqrt(5 * squared_distances(self._a / lengths, self._b / lengths))
        decay = np.exp(-radii)
        self._shapes = np.array([*self._trends, (1 + radii + radii**2 / 3) * decay])
        shared = np.tensordot(sizes, self._groups, 1)
        self._pull = shared[-1] * (1 + radii) * decay
        return np.asarray(np.einsum("kij,kij->ij", self._shapes, shared))

    def gradient(self, logs: Vector, weights: Vector) -> Vector:
        """Of sum(weights × (latest covariance + noise)), for `a` = `b` and symmetric weights."""
        sizes, noise, lengths = self._kernel.split(logs)
        by_size = np.tensordot(self._shapes * weights, self._groups, ([1, 2], [1, 2]))
        scaled, pulls = self._a / lengths, 10 / 3 * weights * self._pull
        by_length = pulls.sum(axis=1) @ scaled**2 - np.sum(pulls @ scaled * scaled, axis=0)
        return np.asarray(np.r_[(sizes * by_size).ravel(), noise * weights.trace(), by_length])
