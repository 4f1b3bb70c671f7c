"""The scales on which an output may be modelled. Each has a column for each of its places."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simseek_core.numerics.arrays import Vector

_LEAST_SKEW = 0.4  # the third moment over the absolute third moment: 0 if symmetric, at most 1
_HIGHEST = 2.0  # times the largest output seen: a prediction must not run away


class Link:
    """The output's own scale."""

    handicap: ClassVar[float] = 1.0
    """Multiplies its error, when scales are compared."""
    is_curved: ClassVar[bool] = False

    def forward(self, y: Vector) -> Vector:
        return y

    def back(self, modelled: Vector) -> Vector:
        return modelled

    def slope(self, y: Vector) -> Vector:
        """Of `back`, where it gives `y`."""
        return np.ones_like(y)


@dataclass(frozen=True)
class Logarithm(Link):
    """For an output of one sign that is a product."""

    handicap = 2.0  # it can be far too high where no run shows it
    is_curved = True

    sign: float
    ceiling: Vector

    def forward(self, y: Vector) -> Vector:
        return np.asarray(np.log(self.sign * y))

    def back(self, modelled: Vector) -> Vector:
        return np.asarray(self.sign * np.exp(np.minimum(modelled, np.log(self.ceiling))))

    def slope(self, y: Vector) -> Vector:
        return np.abs(y)


@dataclass(frozen=True)
class CubeRoot(Link):
    """For peaks above a floor, or dips below a ceiling: it makes them wide.

    Unlike a logarithm, it does not spend the emulator on the tiny values between them.
    """

    is_curved = True

    sign: float
    floor: Vector
    ceiling: Vector

    def forward(self, y: Vector) -> Vector:
        return np.asarray(np.cbrt(self.sign * y - self.floor))

    def back(self, modelled: Vector) -> Vector:
        return np.asarray(self.sign * (self.floor + np.minimum(modelled**3, self.ceiling)))

    def slope(self, y: Vector) -> Vector:
        return 3 * self.forward(y) ** 2


def links_for(y: Vector) -> list[Link]:
    """An output with a long tail may be smoother on a scale that draws the tail in."""
    cubes = (y - y.mean(axis=0)) ** 3
    if not abs(cubes.sum()) > _LEAST_SKEW * np.abs(cubes).sum():
        return [Link()]
    sign = float(np.sign(cubes.sum()))
    lowest, highest = (sign * y).min(axis=0), (sign * y).max(axis=0)
    links = [Link(), CubeRoot(sign, lowest, _HIGHEST * (highest - lowest))]
    return [*links, Logarithm(sign, _HIGHEST * highest)] if (lowest > 0).all() else links
