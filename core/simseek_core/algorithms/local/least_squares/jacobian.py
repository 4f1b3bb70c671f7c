"""Measuring a fit's Jacobian as well as the simulator's precision allows."""

import math
from dataclasses import dataclass, field

import numpy as np

from simseek_core.algorithms.local.least_squares.residual_model import MeasuredJacobian
from simseek_core.algorithms.local.steps.differences import FiniteDifferences, NumericalNoise
from simseek_core.algorithms.local.steps.scales import length_scales
from simseek_core.numerics.arrays import Vector
from simseek_core.saved import Saved
from simseek_core.space.box import Box

SMALLEST_SCALE = 1e-3
"""In first steps: differences shrink with a parameter's value down to this length scale."""
_FINEST, _WIDEST_SMOOTH, _WIDEST = 3e-8, 1e-3, 1.0  # differences, as shares of the length scale
_MOST_COARSENINGS = 3
_SHORT = 0.3  # first steps: longer steps may miss for other reasons than noise
_CURVED = 1.3  # misses from curvature shrink with the length squared, and noise's do not


@dataclass(eq=False)
class JacobianEstimator(Saved, tag="gauss-newton.jacobian"):
    """Finite differences, with lengths that balance noise against curvature (Moré and Wild 2012).

    It plans the probes for a measurement, in one round or several, and reads their outputs. Where
    the outputs are coarse, the last measurements use central differences.
    """

    version = 2

    difference: float | None = None
    """In first steps; if None, it is chosen to suit the noise."""
    noise: NumericalNoise = field(default_factory=NumericalNoise)
    must_measure_noise: bool = True
    is_central: bool = False
    differences: FiniteDifferences | None = None
    latest: MeasuredJacobian | None = None
    last_miss: tuple[float, float] | None = None
    """The length of the last failed step, and how wrong its residuals were."""
    coarsenings: int = 0

    def points(
        self, box: Box, x: Vector, residuals: Vector, rng: np.random.Generator
    ) -> list[Vector]:
        if (
            self.must_measure_noise
            and not self.difference
            and (pair := self.noise.points(box, x, rng))
        ):
            return pair
        self.must_measure_noise = False
        if self.differences is None:
            self.differences = FiniteDifferences(
                x, residuals, self.lengths(box, x, residuals), self.is_central
            )
        return self.differences.points(box)

    def expected_points(self, box: Box, x: Vector, residuals: Vector) -> list[Vector]:
        """The first probes of a later measurement at `x`. Changes no state."""
        return FiniteDifferences(x, residuals, self.lengths(box, x, residuals)).points(box)

    def take(self, residuals: Vector, found: list[tuple[Vector, Vector | None]]) -> bool:
        """True once `latest` is the new measurement; until then there are more `points`."""
        if self.differences is None:
            pair = [outputs for _, outputs in found if outputs is not None]
            self.must_measure_noise = len(pair) == 2 and not self.noise.take(residuals, *pair)
            return False
        if not self.differences.take(found):
            return False
        jacobian = np.ascontiguousarray(self.differences.slopes().T)
        self.latest = MeasuredJacobian(self.differences.x, residuals, jacobian)
        self.differences = self.last_miss = None
        return True

    def lengths(self, box: Box, x: Vector, residuals: Vector) -> Vector:
        """Differences at which the noise and the curvature do equal harm."""
        if self.difference:
            return np.full(box.size, self.difference)
        lengths = length_scales(box, x, SMALLEST_SCALE)
        slopes = np.full(box.size, np.linalg.norm(residuals) / 5)
        if self.latest:
            slopes = np.linalg.norm(self.latest.jacobian, axis=0)
        with np.errstate(all="ignore"):
            relative_noise = np.nan_to_num(self.noise.size / (slopes * lengths), nan=math.inf)
            best = 3 * lengths * relative_noise ** (1 / 3 if self.is_central else 1 / 2)
        # Without noise a slope of nothing is real, and a wide probe would only mislead.
        widest = (_WIDEST if self.noise.is_coarse else _WIDEST_SMOOTH) * length_scales(box, x)
        return np.asarray(np.clip(best, _FINEST * lengths, widest))

    def refine(self) -> bool:
        """Near the end, get the most out of a coarse simulator. False if there is no need."""
        if self.is_central or not self.noise.is_coarse or self.difference:
            return False
        self.is_central, self.must_measure_noise = True, not self.coarsenings
        return True

    def coarsen(self, length: float, error: float) -> bool:
        """Take a failed step. True if it shows noise that was missed, such as a solver's jumps."""
        earlier, self.last_miss = self.last_miss, (length, error)
        if not earlier or self.difference or self.coarsenings >= _MOST_COARSENINGS:
            return False
        explained = max(earlier[1] * (length / earlier[0]) ** _CURVED, 3 * self.noise.size)
        if length > _SHORT or error <= explained:
            return False
        self.coarsenings += 1
        self.noise.size, self.noise.is_coarse = error, True
        return True
