"""The pairs of probes from which SPSA estimates a gradient."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from simseek_core.box import Box
from simseek_core.saved import Saved
from simseek_core.series import Vector

# Of the perturbation: what a parameter on its bound is still moved by, so that it can leave.
_NARROWEST = 0.01


@dataclass(eq=False)
class Pair(Saved):
    """Two probes on opposite sides of the iterate."""

    signs: Vector
    """Δ in the paper."""
    probes: list[Vector]
    resets: int
    """How many there had been when the pair was made. After another, it is of no use."""
    values: dict[int, float] = field(default_factory=dict)

    @classmethod
    def around(
        cls, x: Vector, size: float, box: Box, rng: np.random.Generator, resets: int
    ) -> Self:
        signs = rng.integers(2, size=len(x)) * 2.0 - 1.0
        # Clipping one side alone would measure the slope beside the iterate, not at it.
        room = np.minimum(x - box.lower, box.upper - x)
        widths = np.maximum(np.minimum(size, room), _NARROWEST * size)
        # Probes half a unit to each side round to the two whole numbers around the iterate.
        widths = np.maximum(widths, 0.51 * box.grain(x))
        return cls(signs, [box.snap(x + widths * signs), box.snap(x - widths * signs)], resets)

    @property
    def works(self) -> bool:
        return all(map(math.isfinite, self.values.values()))

    @property
    def lowest(self) -> float:
        return min(self.values.values())

    @property
    def mean(self) -> float:
        return self.values[0] / 2 + self.values[1] / 2

    @property
    def gradient(self) -> Vector:
        """Equation 3. Dividing each parameter by its own narrowed width would magnify the noise."""
        gap = self.probes[0] - self.probes[1]
        width = math.sqrt(float(gap @ gap) / len(gap))
        slope = (self.values[0] - self.values[1]) / width if width else 0.0
        return min(max(slope, -1e300), 1e300) * self.signs
