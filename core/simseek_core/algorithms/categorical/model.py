"""A Gaussian process of one response over ranges and choices."""

import math
from dataclasses import dataclass, field

import numpy as np

from simseek_core.algorithms.categorical.kernel import MixedKernel
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.gaussian_process import GaussianProcess, MarginalLikelihood
from simseek_core.saved import Saved

# Normal priors on the kernel's logs, as means and variances. Curvature is mostly shared.
_USUAL_SHARED, _USUAL_OWN, _SIZE_DOUBT = (0, -1.5, -1, -2.5), (-1.5, -2, -3.5, -3), 6.0
_USUAL_NOISE, _NOISE_DOUBT = {False: -9.0, True: -3.0}, 9.0
_LENGTH_DOUBT = 0.4
_SIZE_RANGE, _NOISE_RANGE, _LENGTH_RANGE = (-11, 4), (-13, 1), (-2, 3)
_STEPS = 10  # of L-BFGS; each tuning goes on from the last
# In heights of the median run over the best, where a value begins to count by its logarithm.
# A bowl is best left as it is, and a value that spans orders of magnitude is not.
KNEES, NO_KNEE = (100.0, 1.0, 0.05), (math.inf,)


class LogWarp:
    """Values as the model takes them: logarithmic past a knee, and standardised."""

    def __init__(self, values: Vector, knee: float) -> None:
        self._least, self._knee = values.min(), knee
        self._height = np.median(values) - self._least or np.ptp(values) or 1.0
        bent = self._bent(values)
        self._mean, self._sd = bent.mean(), bent.std() or 1.0
        self.scores: Vector = (bent - self._mean) / self._sd
        self.cost = float(len(values) * math.log(self._sd) + bent.sum() / knee)
        """The negative log of the Jacobian, by which fits under different knees compare."""

    def _bent(self, values: Vector) -> Vector:
        heights: Vector = np.minimum((values - self._least) / self._height, 1e100)
        return heights if self._knee == math.inf else self._knee * np.log1p(heights / self._knee)

    def value(self, scores: Vector) -> Vector:
        bent = self._mean + self._sd * scores
        if self._knee < math.inf:
            bent = self._knee * np.expm1(np.minimum(bent / self._knee, 200))
        return np.asarray(self._least + self._height * bent)

    def score(self, value: float) -> float:
        return float((self._bent(np.array(value)) - self._mean) / self._sd)


class CategoricalProcess(GaussianProcess):
    """The posterior, in the scores of its `warp`."""

    def __init__(self, kernel: MixedKernel, logs: Vector, points: Vector, warp: LogWarp) -> None:
        super().__init__(kernel, logs, points, warp.scores)
        self.warp = warp


@dataclass(eq=False)
class KernelTuning(Saved, tag="categorical.tuning"):
    """The knee and the kernel's logs that explain a response best, by marginal likelihood."""

    knees: tuple[float, ...]
    is_noisy: bool
    logs: dict[int, Vector] = field(default_factory=dict)
    """By the knee's number."""
    chosen: int = 0

    def fit(
        self, kernel: MixedKernel, points: Vector, values: Vector, *, retune: bool
    ) -> CategoricalProcess:
        warps = [LogWarp(values, knee) for knee in self.knees]
        if retune or not self.logs:
            prior, costs = KernelPrior(kernel, is_noisy=self.is_noisy), []
            for number, warp in enumerate(warps):
                cost = MarginalLikelihood(kernel, points, warp.scores, prior)
                start = self.logs.get(number, prior.usual)
                self.logs[number], lowest = cost.minimised(start, prior.ranges, _STEPS)
                costs.append(lowest + warp.cost)
            self.chosen = int(np.argmin(costs))
        return CategoricalProcess(kernel, self.logs[self.chosen], points, warps[self.chosen])


class KernelPrior:
    """The negative log of the prior on the kernel's logs, with its gradient."""

    def __init__(self, kernel: MixedKernel, *, is_noisy: bool) -> None:
        sizes = np.column_stack([_USUAL_SHARED, *[_USUAL_OWN] * (kernel.groups - 1)]).ravel()
        counts = [len(sizes), 1, kernel.ranges]
        lengths = np.full(kernel.ranges, math.log(0.6 * math.sqrt(kernel.ranges)))
        self.usual: Vector = np.r_[sizes, _USUAL_NOISE[is_noisy], lengths]
        self._doubts = np.repeat([_SIZE_DOUBT, _NOISE_DOUBT, _LENGTH_DOUBT], counts)
        self.ranges = np.repeat([_SIZE_RANGE, _NOISE_RANGE, _LENGTH_RANGE], counts, axis=0)

    def __call__(self, logs: Vector) -> tuple[float, Vector]:
        pull = (logs - self.usual) / self._doubts
        return (logs - self.usual) @ pull / 2, pull
