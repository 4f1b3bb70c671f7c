"""Reading the answer out of a selection method. Nothing here changes its later runs."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simseek_core.methods.selection.base import REPEATS_TO_JUDGE_NOISE, Selector
from simseek_core.methods.selection.beliefs import Belief, Measurements
from simseek_core.methods.selection.certainty import Claim, threshold
from simseek_core.methods.selection.crowd import Crowd
from simseek_core.methods.selection.posterior import (
    Rows,
    probability_best,
    representatives,
)
from simseek_core.methods.selection.tally import Sample

_TARGET_CONFIDENCE = 0.95
_INTERVAL = np.array([-1.959964, 1.959964])
# A winner far from the crowd is shrunk too much, so an interval also spans a vaguer prior's.
_WIDER_PRIOR = 9.0
_CROWD = 5  # fewer candidates say nothing of the prior's shape
# With this many runs each, a gap of a twentieth of a run's standard deviation would have shown.
_RUNS_OF_A_TIE = 20_000


class Standing(NamedTuple):
    candidate: int
    mean: float
    interval: tuple[float, float] | None
    probability_best: float | None


def is_noise_free(method: Selector) -> bool:
    """Declared so, or seen to be."""
    return method.exact or (not method.belief and method.tally.repeats >= REPEATS_TO_JUDGE_NOISE)


def reaches(method: Selector, target: float) -> bool:
    """Whether the leader's mean is surely at or below the target."""
    if method.leader is None:
        return False
    leading = method.tally.of(method.leader)
    if is_noise_free(method):
        return (
            not leading.pending and leading.average <= target and (method.exact or leading.size > 1)
        )
    if not method.belief or not method.knows_noise or leading.average > target:
        return False
    margin = Claim.of(leading, method.belief, 0.0).margin_below(target, method.belief)
    return bool(margin >= threshold(method.tally.tried, method.tally.values, _TARGET_CONFIDENCE))


def standings(method: Selector, count: int, untried: float, tolerance: float) -> list[Standing]:
    """The leaders. Untried candidates count as rivals, unless there is no end of them."""
    rows = method.tally.contenders()
    if not len(rows):
        return []
    means = -method.means.scores.take(rows)
    near = np.flatnonzero(means <= np.partition(means, min(count, len(rows)) - 1)[:count].max())
    places = near[np.argsort(means[near], kind="stable")[:count]]
    leaders = list(zip(rows[places].tolist(), means[places].tolist(), strict=True))
    unknown = method.tally.tried - len(rows) - len(method.tally.dropped)
    unknown += int(untried) if untried < math.inf else 0
    if method.belief:
        sample = method.tally.among(rows)
        details = _posterior(method.belief, sample, places, unknown, tolerance)
        return [
            Standing(row, mean, (min(low, mean), max(high, mean)), chance)
            for (row, mean), (low, high, chance) in zip(leaders, details, strict=True)
        ]
    if not is_noise_free(method):
        return [Standing(row, mean, None, None) for row, mean in leaders]
    # The best of all is as likely to be any one of them, tried or not.
    chance = len(rows) / (len(rows) + unknown)
    if len(method.tally.levels) == 1 and not method.exact and len(rows) > 1:
        return [Standing(row, mean, None, None) for row, mean in leaders]
    bar = leaders[0][1] + tolerance
    return [Standing(row, mean, (mean, mean), chance * (mean <= bar)) for row, mean in leaders]


def _posterior(
    belief: Belief, sample: Sample, leaders: Rows, unknown: int, tolerance: float
) -> list[tuple[float, float, float]]:
    """Each leader's interval and chance. One more row stands for the candidates with no value."""
    sample = Sample(*(np.append(column, 0.0) for column in sample))
    mean, variance, noise = belief.estimate(sample)
    bar, stand_in = float(mean[leaders[0]]), len(mean) - 1
    distance = (mean - bar) / np.sqrt(variance * belief.stretch(mean, bar))
    others = np.delete(np.arange(stand_in), leaders)
    rivals, copies = representatives(others[np.argsort(distance[others])])
    posteriors = belief.posteriors(sample, bar)
    everyone = np.append(rivals, stand_in), np.append(copies, unknown)
    chances = probability_best(posteriors, leaders, *everyone, tolerance)
    wary = belief.widened(_WIDER_PRIOR).posteriors(sample, bar)
    ends = np.hstack([each.quantiles(leaders, _INTERVAL) for each in (posteriors, wary)])
    low, high = ends.min(axis=1), ends.max(axis=1)
    if stand_in >= _CROWD:
        rows, count = np.append(leaders, rivals), len(leaders)
        errors = np.sqrt(noise[rows] / sample.size[rows])
        crowd = Crowd.fit(sample.average[rows], errors, np.append(np.ones(count), copies))
        chances = np.minimum(chances, crowd.probability_best(count, tolerance))
        if isinstance(belief, Measurements):  # a normal error could take a chance past 0 or 1
            high = np.maximum(high, crowd.highest(count))
    return list(zip(low.tolist(), high.tolist(), chances.tolist(), strict=True))


@dataclass
class Judge:
    """Applies the stop rule. It keeps one rival that stood in the way, which usually still does."""

    method: Selector
    _witness: int | None = field(default=None, init=False)

    def verdict(self, confidence: float, tolerance: float, may_tie: bool) -> str | None:
        """Call it only once every candidate has been tried."""
        method, tally = self.method, self.method.tally
        if method.leader is None or not method.belief or not method.knows_noise:
            return None
        rivals = tally.tried - len(tally.dropped) - 1
        if not rivals:
            return "confidence"
        leading = tally.of(method.leader)
        claim = Claim.of(leading, method.belief, tolerance)
        needed = threshold(rivals, tally.values, confidence)
        most = _RUNS_OF_A_TIE if may_tie and leading.size >= _RUNS_OF_A_TIE else math.inf
        if self._still_stands(claim, method.belief, needed, most):
            return None
        rows = tally.contenders()
        if len(rows) <= rivals:
            waiting = np.setdiff1d(np.arange(tally.tried), [*rows, *tally.dropped])
            self._witness = int(waiting[-1])
            return None
        rows = rows[rows != method.leader]
        sample = tally.among(rows)
        standing = claim.margin(sample, method.belief) < needed
        unsettled = rows[standing & (sample.size < most)]
        if len(unsettled):
            self._witness = int(unsettled[len(unsettled) // 2])
            return None
        return "converged" if standing.any() else "confidence"

    def _still_stands(self, claim: Claim, belief: Belief, needed: float, most: float) -> bool:
        witness, tally = self._witness, self.method.tally
        if witness is None or witness == self.method.leader or witness in tally.dropped:
            return False
        sample = tally.of(witness)
        # The slack leaves close calls to the full test, so that the witness never decides one.
        return not sample.size or (
            sample.size < most and bool(claim.margin(sample, belief) < needed - 1e-6)
        )
