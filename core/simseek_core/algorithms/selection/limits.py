"""What the runs say about each candidate's mean of a limited output."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from simseek_core.algorithms.selection.base import REPEATS_TO_JUDGE_NOISE
from simseek_core.algorithms.selection.beliefs import Belief, BetaBelief
from simseek_core.algorithms.selection.dependence import chances_below
from simseek_core.algorithms.selection.fitting import fit_belief
from simseek_core.algorithms.selection.posterior import Rows, normal_score
from simseek_core.algorithms.selection.tally import Sample, Tally
from simseek_core.numerics.arrays import Vector
from simseek_core.saved import Saved

_REFIT_GROWTH = 1.1
_RARE = 0.05  # where a limit allows no event at all, the chance of one that is to be ruled out
_WIDER_PRIOR = 4.0  # the best values are often had by the candidates least typical in this output
_EXTREME = 1e100


@dataclass(eq=False)
class LimitEvidence(Saved, tag="selection.limit"):
    """The mean must be at most `bound`. A lower limit has its values and its bound negated."""

    output: str
    sign: int
    bound: float
    tally: Tally = field(default_factory=Tally)
    belief: Belief | None = None
    next_fit: float = 0.0

    def add(self, candidate: int, value: float) -> None:
        """`value` is the output itself. Infinitely safe counts as the safest that was seen."""
        tally, value = self.tally, self.sign * value
        if value <= -_EXTREME:
            value = min([self.bound - 1, *tally.levels])
        while tally.tried <= candidate:
            tally.admit()
        kind = len(tally.levels), tally.varies
        tally.add_value(candidate, min(value, _EXTREME))
        if tally.values >= self.next_fit or kind != (len(tally.levels), tally.varies):
            self.belief = self._fitted()
            is_settled = tally.repeats >= REPEATS_TO_JUDGE_NOISE or tally.tried > 100
            self.next_fit = tally.values * _REFIT_GROWTH * is_settled

    def _fitted(self) -> Belief | None:
        low, high = sorted([0.0, float(self.sign)])
        if self.tally.levels in ([low], [high]):  # a yes or no, whose other outcome may be rare
            return BetaBelief(low, high, 0.5, 0.5)
        return fit_belief(self.tally, has_untried=False)

    @property
    def knows_noise(self) -> bool:
        return self.tally.repeats >= REPEATS_TO_JUDGE_NOISE

    def margins(self, rows: Rows) -> Vector:
        """By how much each average keeps the limit, as a normal score that uses no prior."""
        sample = self.tally.among(rows)
        room = self.bound - sample.average
        if not self.knows_noise:
            return np.zeros(len(rows))
        if (belief := self.belief) is None:
            return np.where(room >= 0, math.inf, -math.inf)
        mean, _, noise = belief.estimate(sample)
        factor = np.fmax(belief.variance_factor(mean, self.bound), 1) * belief.test_inflation
        scores: Vector = normal_score(
            room / np.sqrt(factor * noise / sample.size), belief.freedom(sample)
        )
        return np.where(self._is_on_bound(sample), np.sqrt(2 * _RARE * sample.size), scores)

    def chances(self, rows: Rows, goal: Vector) -> Vector:
        """That each mean keeps the limit. `goal` has the same candidates' estimated values."""
        sample = self.tally.among(rows)
        if self.belief is None:
            return np.asarray(sample.average <= self.bound, dtype=float)
        # A weaker beta prior would all but rule out an event that has not been seen yet.
        widening = 1 if isinstance(self.belief, BetaBelief) else _WIDER_PRIOR
        below = chances_below(self.belief.widened(widening), sample, self.bound, goal)
        return np.where(self._is_on_bound(sample), ndtr(np.sqrt(2 * _RARE * sample.size)), below)

    def _is_on_bound(self, sample: Sample) -> np.ndarray:
        """As with `at_most = 0` on a count, which no model of a positive mean would ever keep."""
        return np.asarray((sample.average == self.bound) & (sample.squares == 0))
