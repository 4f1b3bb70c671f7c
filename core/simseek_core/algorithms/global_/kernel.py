"""The covariance of a goal with many optima, as a sum of parts whose sizes are learnt.

| Part | What it follows |
|---|---|
| Additive (Duvenaud et al. 2011) | Each parameter's own effect; every run informs all of them |
| Matérn 5/2, a length for each parameter | Interactions |
| Quadratic, without and with cross terms | The trend under the ripples |
| Nugget | Noise, and ripples too fine for the runs to resolve |

Points are scaled to about -1 to 1, and values to a variance of 1. A vector of `logs` holds the
logarithms of the five variances, of the additive part's length, and of the Matérn lengths.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.emulator import squared_distances

ADDITIVE, JOINT, SQUARES, PRODUCTS, NUGGET, AXIS_LENGTH = range(6)
LENGTHS = slice(6, None)
_LEVEL = 4.0  # the variance of the constant term
_ROUNDING = 1e-5  # of the additive part, which is summed in single precision for speed
_LEAST_EXPONENT = -30  # below this, single precision turns to slow subnormal numbers


@dataclass(frozen=True)
class RippleKernel:
    """It scales points by the `middle` and the `reach` of the runs."""

    middle: Vector
    reach: float
    """Half the side of a cube that the runs would fill."""

    @classmethod
    def around(cls, points: Vector) -> Self:
        return cls(points.mean(axis=0), float(np.sqrt(3 * points.var(axis=0).mean())) or 1.0)

    def _scaled(self, points: Vector) -> Vector:
        return np.asarray((points - self.middle) / self.reach)

    def pairs(self, a: Vector, b: Vector) -> "RipplePairs":
        return RipplePairs(self._scaled(a), self._scaled(b))

    def noise(self, logs: Vector) -> float:
        return float(np.exp(logs[NUGGET]) + _ROUNDING * np.exp(logs[ADDITIVE]))

    def variances(self, logs: Vector, points: Vector) -> Vector:
        squares = self._scaled(points) ** 2
        trends = _trends(squares.mean(axis=1), np.mean(squares**2, axis=1), points.shape[1])
        return _total(logs, [np.ones(len(points))] * 2 + trends)


class RipplePairs:
    """The rows of `a` against those of `b`."""

    def __init__(self, a: Vector, b: Vector) -> None:
        self._a, self._b, size = a, b, a.shape[1]
        differences = a.T.astype(np.float32)[:, :, None] - b.T.astype(np.float32)[:, None, :]
        self._distances = np.square(differences, out=differences)
        self._trends = _trends(a @ b.T / size, a**2 @ b.T**2 / size, size)

    def covariance(self, logs: Vector) -> Vector:
        lengths = np.exp(logs[LENGTHS])
        exponents = self._distances * np.float32(-0.5 * np.exp(-2 * logs[AXIS_LENGTH]))
        self._by_axis = np.exp(np.maximum(exponents, _LEAST_EXPONENT, out=exponents))
        radii = np.sqrt(5 * squared_distances(self._a / lengths, self._b / lengths))
        decay = np.exp(-radii)
        self._falloff = (1 + radii) * decay
        self._parts = [
            self._by_axis.sum(axis=0).astype(float) / len(lengths),
            self._falloff + radii**2 / 3 * decay,
            *self._trends,
        ]
        return _total(logs, self._parts)

    def gradient(self, logs: Vector, weights: Vector) -> Vector:
        sizes = np.exp(logs)
        scaled = self._a / sizes[LENGTHS]
        by_size = [np.vdot(weights, part) for part in self._parts] + [weights.trace()]
        by_size[ADDITIVE] += _ROUNDING * by_size[NUGGET]
        stretch = np.vdot(weights, (self._by_axis * self._distances).sum(axis=0))
        by_axis_length = sizes[ADDITIVE] * stretch / scaled.shape[1] / sizes[AXIS_LENGTH] ** 2
        pulls = weights * self._falloff * (10 / 3 * sizes[JOINT])
        by_lengths = pulls.sum(axis=1) @ scaled**2 - np.sum(pulls @ scaled * scaled, axis=0)
        return np.asarray(np.r_[sizes[:AXIS_LENGTH] * by_size, by_axis_length, by_lengths])


def _trends(linear: Vector, squares: Vector, size: int) -> list[Vector]:
    """The factors give each a variance near 1 over the cube."""
    return [3 * linear + 9 * squares, 4.5 * size * linear**2]


def _total(logs: Vector, parts: list[Vector]) -> Vector:
    total = np.full(parts[0].shape, _LEVEL)
    for size, part in zip(np.exp(logs[:NUGGET]), parts, strict=True):
        total += size * part
    return total
