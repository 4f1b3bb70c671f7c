"""`auto` for a boundary: a sparse probit Gaussian process that plans whole batches."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from simseek_core.methods.boundary.base import Explorer, resample
from simseek_core.methods.boundary.basis import Basis, choose_anchors
from simseek_core.methods.boundary.distances import evenly
from simseek_core.methods.boundary.joint_batch import JointBatch, expecting
from simseek_core.methods.boundary.probit import Posterior, ProbitSurface
from simseek_core.methods.boundary.run_table import FailureMap
from simseek_core.methods.boundary.tuning import prior_kernel, tuned
from simseek_core.series import Vector

# A batch is a quarter of the points so far, within these limits, unless more runs are wanted.
_SMALLEST_BATCH, _USUAL_BATCH, _LARGEST_BATCH = 8, 50, 250
_FIRST_POINTS_PER_AXIS, _MOST_FIRST_POINTS = 15, 50
# Between refits, new runs only add to the posterior. That keeps the cost of a run flat.
_REFIT_GROWTH, _TUNE_GROWTH = 1.12, 1.3
_TUNING_RUNS = 2500
_ANCHORS_PER_AXIS, _MOST_ANCHORS = 50, 200
_ANCHOR_FLOOR = 0.05  # the weight of a run that says little, against about 0.6 on the boundary
_POOL, _TESTS, _STRAYS = 1500, 200, 50
_INTEREST_WIDTH = 1.5  # test points lie about this many standard deviations from the boundary
_JITTER = 0.05
# This share of each batch is spread evenly, to find islands that the model does not expect.
_SPREAD_PER_AXIS, _MOST_SPREAD = 0.04, 0.1


@dataclass(eq=False)
class GaussianProcess(Explorer):
    """The chance of success is Φ(g), with a Gaussian process prior on g.

    After a Latin hypercube, each batch is chosen jointly, given the runs that are out, to shrink
    the uncertainty of g at test points whose side of the boundary is in doubt.
    """

    choice: ClassVar[tuple[str, str] | None] = (
        "gaussian-process",
        "It needs the fewest runs for a yes/no boundary, and its band allows for all of them.",
    )

    posterior: Posterior | None = None
    """As of the latest plan."""
    refitted_at: int = 0
    tuned_at: int = 0

    def surface(self) -> ProbitSurface:
        # A copy does the work, so that the plans do not depend on when anyone looked.
        return ProbitSurface(replace(self)._catch_up(patience=_TUNE_GROWTH), self.level)

    def plan(self, wanted: int, width: int, pending: Vector) -> Vector:
        points = self.runs.count // self.replications
        first = min(_FIRST_POINTS_PER_AXIS * self.region.size, _MOST_FIRST_POINTS)
        if points < first / 2:
            least = _SMALLEST_BATCH if points or len(pending) else first
            return self.region.draw(max(wanted, least), self.rng)
        size = min(max(points // 4, width, _SMALLEST_BATCH), _USUAL_BATCH)
        size = min(max(size, wanted), _LARGEST_BATCH)
        share = min(_SPREAD_PER_AXIS * self.region.size, _MOST_SPREAD)
        spread = int(size * share + self.rng.random())
        guided = self._guided(expecting(self._catch_up(), pending), size - spread)
        return np.vstack([guided, self.region.draw(spread, self.rng)])

    def _catch_up(self, patience: float = 1.0) -> Posterior:
        """Bring the posterior up to date. With more `patience`, dear work is put off for longer."""
        runs, old = self.runs, self.posterior
        if old is None or runs.count >= patience * _TUNE_GROWTH * self.tuned_at:
            self.posterior = self._retuned()
            self.tuned_at = self.refitted_at = runs.count
        elif runs.count >= patience * _REFIT_GROWTH * self.refitted_at:
            self.posterior = Posterior.prior(old.basis).including(
                runs.points, runs.outcomes, old.sites
            )
            self.refitted_at = runs.count
        else:
            self.posterior = self._extended(old)
        return self.posterior

    def _extended(self, old: Posterior) -> Posterior:
        new = slice(len(old.sites), None)
        return old.including(self.runs.points[new], self.runs.outcomes[new], old.sites[:0])

    def _retuned(self) -> Posterior:
        """Tune the kernel and choose new anchors on a sample of the runs, then fit them all."""
        runs, prior = self.runs, prior_kernel(self.region.size, self.noisy)
        sample = evenly(runs.count, _TUNING_RUNS)
        points, outcomes = runs.points[sample], runs.outcomes[sample]
        if self.posterior and runs.count < 3 * len(self.posterior.sites):
            old = self._extended(self.posterior)
            basis = self._anchored(old.basis.kernel, points, old.sites[sample])
            basis = Basis(tuned(basis, prior, points, old.sites[sample]), basis.anchors)
            return Posterior.prior(basis).including(runs.points, runs.outcomes, old.sites)
        kernel, sites = prior, np.zeros((len(points), 2))
        for _ in range(max(1, round(math.log(len(points) / 50, 3)))):
            basis = self._anchored(kernel, points, sites)
            sites = Posterior.prior(basis).including(points, outcomes, sites).sites
            kernel = tuned(basis, prior, points, sites)
        start = Posterior.prior(self._anchored(kernel, points, sites))
        return start.including(runs.points, runs.outcomes, sites[:0])

    def _anchored(self, kernel, points: Vector, sites: Vector) -> Basis:
        most = min(_ANCHORS_PER_AXIS * self.region.size, _MOST_ANCHORS)
        return Basis(kernel, choose_anchors(kernel, points, sites[:, 0] + _ANCHOR_FLOOR, most))

    def _guided(self, posterior: Posterior, count: int) -> Vector:
        failures = FailureMap(self.runs)
        tests = self._test_points(posterior, failures)
        nearby = self.region.nudge(tests, _JITTER, self.rng)
        candidates = np.vstack([tests, nearby, self.region.draw(_STRAYS, self.rng)])
        batch = JointBatch(posterior, candidates, len(tests), self.replications)
        return candidates[batch.pick(count, failures.working(candidates) ** 2)]

    def _test_points(self, posterior: Posterior, failures: FailureMap) -> Vector:
        """Points drawn in proportion to the doubt about their side."""

        def interest(points: Vector) -> Vector:
            z = ProbitSurface(posterior, self.level).certainty(points) / _INTEREST_WIDTH
            return np.log(failures.working(points) + 1e-300) - z**2 / 2

        pool = self.region.draw(_POOL, self.rng)
        weights = interest(pool)
        drawn = resample(weights, _TESTS, self.rng)
        tests, weights = pool[drawn], weights[drawn]
        # Few points of the pool fall in a thin band. Metropolis steps spread their copies along it.
        for _ in range(_STEPS if len(set(drawn)) < _TESTS / 2 else 0):
            moved = self.region.nudge(tests, 10 ** self.rng.uniform(-4, -1, (_TESTS, 1)), self.rng)
            theirs = interest(moved)
            better = theirs - weights > -self.rng.exponential(size=_TESTS)
            tests[better], weights[better] = moved[better], theirs[better]
        return tests


_STEPS = 6
