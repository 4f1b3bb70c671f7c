"""A search for a Pareto front, in rounds: fit the emulators, then evolve points on them."""

from dataclasses import dataclass, field
from itertools import compress, zip_longest

import numpy as np

from simseek_core.algorithms.pareto.acquisition import FrontAcquisition
from simseek_core.algorithms.pareto.dominance import Rows, nondominated, spread_along
from simseek_core.algorithms.pareto.models import Hyperparameters, OutputModel
from simseek_core.algorithms.pareto.variation import Variation
from simseek_core.numerics.arrays import Mask, Vector
from simseek_core.numerics.emulator import spread_subset
from simseek_core.saved import Saved

_MOST_FITTED = 260  # points; a fit is cubic in this
_MOST_KEPT, _MOST_OF_FRONT = 1200, 600  # so that a round costs the same however long the study
_TUNING_GROWTH = 1.35
_RUNS_A_BOLD_ONE = 6
FEWEST_FITTED = 4
_NEAR = 0.15  # of a side: where most points fail, the next are this near to those that work
# A penalty such as 1e30 is this many times further from the best value than the value before it is,
# and than the lower quartile of the first points is.
_PENALTY_JUMP, _PENALTY_SIZE, _FIRST_POINTS = 100.0, 1e4, 20


@dataclass(eq=False)
class ParetoSearch(Saved, tag="pareto.search"):
    """Points lie in the unit cube, and are known by the caller's numbers for them.

    A point's values are its objectives, lower being better, then its excess over each limit.
    """

    objectives: int
    rng: np.random.Generator
    results: dict[int, tuple[Vector, Vector, int]] = field(default_factory=dict)
    """The point, its mean values and its number of runs."""
    failed: dict[int, Vector] = field(default_factory=dict)
    tunings: list[Hyperparameters] = field(default_factory=list)
    observed: int = 0
    tuned_at: int = 0
    proposed: int = 0

    def observe(self, number: int, point: Vector, values: Vector | None, runs: int) -> None:
        """Replaces what was known of that point."""
        self.observed += 1
        if values is not None:
            self.failed.pop(number, None)
            self.results[number] = point, values, runs
            return
        self.failed[number] = point
        if len(self.failed) > _MOST_KEPT:
            del self.failed[next(iter(self.failed))]

    def propose(
        self, variation: Variation, count: int, pending: Vector, *, is_noisy: bool, explores: bool
    ) -> Vector:
        """Up to `count` points. Fewer, if new ones are hard to find."""
        self._set_penalties_aside()
        if len(self.results) < FEWEST_FITTED:
            points = self._table()[0]
            bases = points[self.rng.integers(len(points), size=count)]
            return variation.region.nudge(bases, _NEAR, self.rng)
        before, self.proposed = self.proposed, self.proposed + count
        bold = (self.proposed // _RUNS_A_BOLD_ONE - before // _RUNS_A_BOLD_ONE) * explores
        with np.errstate(all="ignore"):
            return self._acquisition(variation, is_noisy).picks(count, bold, pending, self.rng)

    def finalists(self, variation: Variation, count: int) -> list[int]:
        """Under noise: points that are spread along the emulators' front, and safely feasible."""
        self._set_penalties_aside()
        with np.errstate(all="ignore"):
            found = self._acquisition(variation, is_noisy=True)
            own, limits = np.hsplit(found.values + found.safety / 2, [self.objectives])
            rows = np.flatnonzero((limits <= 0).all(axis=1))
            if len(rows):
                rows = rows[nondominated(own[rows])]
                rows = rows[spread_along(own[rows], count)]
            else:
                rows = found.ranking[:count]
        numbers = list(self.results)
        return [numbers[row] for row in rows]

    def _set_penalties_aside(self) -> None:
        """They count as failures: beside them, an emulator would see no other difference."""
        is_penalty = np.any([_are_penalties(column) for column in self._table()[1].T], axis=0)
        if not is_penalty.all():
            for number in list(compress(self.results, is_penalty)):
                self.failed[number] = self.results.pop(number)[0]

    def _acquisition(self, variation: Variation, is_noisy: bool) -> FrontAcquisition:
        if len(self.results) > _MOST_KEPT:
            numbers = list(self.results)
            kept = self._most_telling(variation, _MOST_KEPT * 3 // 4, _MOST_OF_FRONT)
            self.results = {numbers[row]: self.results[numbers[row]] for row in kept}
        points, values, runs = self._table()
        rows = self._most_telling(variation, _MOST_FITTED, _MOST_FITTED // 2)
        features = variation.features(points)
        x, weights = features[rows], runs[rows] if is_noisy else None
        if self.observed >= _TUNING_GROWTH * self.tuned_at:
            before = zip_longest(values[rows].T, self.tunings)
            self.tunings = [Hyperparameters.best(x, y, weights, last) for y, last in before]
            self.tuned_at = self.observed
        columns = zip(values[rows].T, self.tunings, strict=True)
        models = [OutputModel(x, y, weights, tuning) for y, tuning in columns]
        if is_noisy:  # else the front would be the luckiest runs
            values = np.column_stack([model.predict(features) for model in models])
        failed = np.reshape(list(self.failed.values()), (-1, points.shape[1]))
        return FrontAcquisition(variation, models, self.objectives, points, values, rows, failed)

    def _table(self) -> tuple[Vector, Vector, Vector]:
        points, values, runs = map(np.array, zip(*self.results.values(), strict=True))
        # Only a limit's excess may be infinite. It then counts as the largest that is not.
        reach = np.abs(values).max(axis=0, where=np.isfinite(values), initial=0)
        values = np.where(np.isinf(values), np.sign(values) * np.where(reach, reach, 1), values)
        largest = np.abs(values).max(axis=0)  # so that no difference or square overflows
        return points, values / np.where(largest > 0, largest, 1.0), runs.astype(float)

    def _most_telling(self, variation: Variation, count: int, of_front: int) -> Rows:
        """Rows: some along the front, the latest, and others spread over the space."""
        points, values, _ = self._table()
        if len(points) <= count:
            return np.arange(len(points))
        own, limits = np.hsplit(values, [self.objectives])
        front = np.flatnonzero((limits <= 0).all(axis=1))
        if len(front := front[nondominated(own[front])]):
            front = front[spread_along(own[front], of_front)]
        latest = np.arange(len(points))[-count // 6 :]
        spread = spread_subset(variation.features(points), count)
        return np.sort(list(dict.fromkeys([*front, *latest, *spread]))[:count])


def _are_penalties(values: Vector) -> Mask:
    heights, first = values - values.min(), np.unique(values[:_FIRST_POINTS])
    levels, usual = np.unique(heights), first[len(first) // 4] - values.min()
    is_jump = (levels[1:] > _PENALTY_JUMP * levels[:-1]) & (levels[1:] > _PENALTY_SIZE * usual)
    is_jump[: FEWEST_FITTED - 1] = False
    return np.asarray(heights >= levels[1:][is_jump & (usual > 0)].min(initial=np.inf))
