"""The distinct optima of a goal, as far as a model of the runs can tell them apart."""

import numpy as np

from simseek_core.algorithms.global_.model import RippleProcess, Warp
from simseek_core.algorithms.global_.surrogate_search import SurrogateSearch
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.emulator import spread_subset

_MOST_MODELLED, _MOST_DESCENTS, _MOST_LISTED = 250, 16, 8
_STEPS, _TRIES, _FIRST_STEP = 30, 4, 0.03  # of a descent on the model
_ON_LINE = np.linspace(0, 1, 12)[:, None]
_ON_AXIS = np.linspace(0, 1, 80)[:, None]
SURE = 2.0


def basins(
    searches: list[SurrogateSearch], rng: np.random.Generator, sure: float = SURE
) -> list[tuple[Vector, float]]:
    """The first search's answer, then the model's minima that a hill parts from all better ones.

    The hill must stand out by `sure` standard deviations, and the minimum as well.
    """
    first = searches[0]
    rows = rng.permutation(sum(len(search.points) for search in searches))[:_MOST_MODELLED]
    points = np.vstack([search.points for search in searches])[rows]
    warp = Warp(np.concatenate([search.values for search in searches])[rows])
    try:
        model = RippleProcess(points, warp.scores, first.logs, tune=True)
    except np.linalg.LinAlgError:
        return first.optima()
    low = points[np.argsort(model.fitted)[: 2 * len(points) // 3 + 1]]
    found, listed = first.optima(), [first.unit(first.optima()[0][0])]
    starts = [*low[spread_subset(low, _MOST_DESCENTS)], *_dips_on_axes(model, listed[0])]
    ends, means = _descend(model, first.snap(np.array(starts)), first, rng)
    for index in np.argsort(means):
        if all(_is_hill_between(model, ends[index], other, sure) for other in listed):
            listed.append(ends[index])
            found.append((first.point(ends[index]), warp.value(means[index])))
    return found[:_MOST_LISTED]


def _dips_on_axes(model: RippleProcess, best: Vector) -> list[Vector]:
    """The model's nearest minima along each axis, where the next ripples would lie."""
    dips: list[Vector] = []
    for axis in np.eye(len(best), dtype=bool):
        line = np.where(axis, _ON_AXIS, best)
        means = model.mean(line)
        lows = line[1:-1][(means[1:-1] < means[:-2]) & (means[1:-1] < means[2:])]
        nearest = np.argsort(np.abs(lows - best).sum(axis=1))
        dips += list(lows[nearest[1:3]])  # the first is the best point's own
    return dips


def _descend(
    model: RippleProcess, points: Vector, search: SurrogateSearch, rng: np.random.Generator
) -> tuple[Vector, Vector]:
    """A (1 + λ) evolution strategy on the mean, from every row at once."""
    means, steps = model.mean(points), np.full(len(points), _FIRST_STEP)
    for _ in range(_STEPS):
        tried = points + steps[:, None] * rng.standard_normal((_TRIES, *points.shape))
        tried = search.snap(np.clip(tried, 0, 1).reshape(-1, points.shape[1]))
        rated = model.mean(tried)
        best = rated.reshape(_TRIES, -1).argmin(axis=0) * len(points) + np.arange(len(points))
        is_better = rated[best] < means
        points = np.where(is_better[:, None], tried[best], points)
        means, steps = np.minimum(means, rated[best]), steps * np.where(is_better, 1.3, 0.7)
    return points, means


def _is_hill_between(model: RippleProcess, one: Vector, other: Vector, sure: float) -> bool:
    line = one + _ON_LINE * (other - one)
    forecast = model.predict(line)
    means, doubts = forecast.means, sure * forecast.deviations
    return bool((means - doubts).max() > (means + doubts)[[0, -1]].max())
