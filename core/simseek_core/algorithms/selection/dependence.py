"""The chance of keeping a limit, where the limited output depends on the goal among candidates.

A limit is usually set because the best values are had at its cost, so the leaders are not typical
candidates, and a prior shared by all would flatter them. Here a Gaussian copula ties the two: the
normal score of a candidate's limited mean is a line in the score of its rank by the goal, plus
scatter. The line and the scatter are unknown, and are averaged over by their likelihood.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from simseek_core.algorithms.selection.beliefs import Belief
from simseek_core.algorithms.selection.tally import Sample
from simseek_core.numerics.arrays import Vector

# All in normal scores: of the shared prior's quantiles, and of the goal's ranks.
_EDGES = np.linspace(-3, 3, 25)
_RANKS = np.linspace(-3, 3, 13)
_INTERCEPTS, _SLOPES = np.linspace(-0.9, 0.9, 7), np.linspace(-1.2, 1.2, 13)
_SCATTERS = np.geomspace(0.2, 1.6, 5)
_EXCEPTIONS = 0.05  # the share of candidates that follow no line, so that runs can overrule it


@cache
def _density_ratios() -> Vector:
    """Each line's prior over the shared one: ranks by lines by the bins between `_EDGES`."""
    half = (_EDGES[1] - _EDGES[0]) / 2
    middles = np.append(_EDGES - half, _EDGES[-1] + half)
    intercept, slope, scatter = (
        each.reshape(-1, 1) for each in np.meshgrid(_INTERCEPTS, _SLOPES, _SCATTERS)
    )
    centres = intercept + slope * _RANKS[:, None, None]
    masses = softmax(-0.5 * ((middles - centres) / scatter) ** 2, axis=-1)
    shared = np.diff(ndtr(_EDGES), prepend=0, append=1)
    return np.asarray(_EXCEPTIONS + (1 - _EXCEPTIONS) * masses / shared)


def chances_below(belief: Belief, sample: Sample, bound: float, goal: Vector) -> Vector:
    """That each candidate's mean is at most `bound`. `goal` has their estimated values."""
    count = len(goal)
    rows, untried = np.arange(count), np.array([count])
    posteriors = belief.posteriors(Sample(*(np.append(column, 0.0) for column in sample)), bound)
    below = posteriors.below(rows, np.append(posteriors.quantiles(untried, _EDGES)[0], bound))
    below, kept = np.column_stack([below[:, :-1], np.ones(count)]), below[:, -1:]
    masses = np.diff([below, np.minimum(below, kept)], prepend=0).clip(0)
    ordered = np.sort(goal)  # ties share the middle of their ranks
    scores = ndtri((ordered.searchsorted(goal) + ordered.searchsorted(goal, "right")) / (2 * count))
    ranks = np.abs(scores[:, None] - _RANKS).argmin(axis=1)
    ratios = _density_ratios()
    evidence = np.empty((2, count, ratios.shape[1]))
    for rank in np.unique(ranks):
        evidence[:, ranks == rank] = masses[:, ranks == rank] @ ratios[rank].T
    weights = softmax(np.log(evidence[0]).sum(axis=0))
    return np.asarray(evidence[1] / evidence[0] @ weights).clip(0, 1)
