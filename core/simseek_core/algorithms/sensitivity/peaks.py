"""Runs that resolve an output's peaks, which hold most of its variance and few even points."""

import numpy as np

from simseek_core.algorithms.sensitivity.folds import cross_validate
from simseek_core.algorithms.sensitivity.inputs import Inputs
from simseek_core.algorithms.sensitivity.links import links_for
from simseek_core.algorithms.sensitivity.sample import EvaluatedSample
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.emulator import squared_distances

_CANDIDATES = 2000
_MOST_INPUTS = 30  # with more, the screening needs every run to be even
_RESOLVED = 0.02  # of the variance, unexplained: with less, even points serve the intervals better


def peak_points(
    inputs: Inputs,
    sample: EvaluatedSample,
    pending: Vector,
    failed: Vector,
    count: int,
    rng: np.random.Generator,
) -> Vector:
    """Up to `count` points where the emulator's doubt weighs most; none if it needs none.

    Its doubt grows with the distance to the nearest run. On a scale that draws the peaks in, an
    error weighs by the slope of the way back.
    """
    sample, nothing = sample.in_units_of(sample.spread), np.empty((0, inputs.size))
    if inputs.size > _MOST_INPUTS or len(links_for(sample.y)) == 1:
        return nothing
    folds = cross_validate(inputs, sample)
    missed = np.vstack([fold.residuals for fold in folds]).var(axis=0).sum()
    model, is_poor = folds[0].model, missed > _RESOLVED * sample.y[: sample.drawn].var(axis=0).sum()
    if not (is_poor and model.link.is_curved):
        return nothing
    candidates = inputs.quantile(rng.random((_CANDIDATES, inputs.size)))
    scaled = model.scaled(candidates)

    def nearest(others: Vector) -> Vector:
        return np.asarray(squared_distances(scaled, model.scaled(others)).min(1, initial=np.inf))

    slopes = np.linalg.norm(model.link.slope(model.predict(candidates)), axis=1)
    weights = slopes * (nearest(sample.x) < nearest(failed))
    gaps, chosen = nearest(np.vstack([sample.x, pending, failed])), list[int]()
    while len(chosen) < count and (weights * gaps).max() > 0:
        chosen.append(int(np.argmax(weights * gaps)))
        gaps = np.minimum(gaps, np.sum((scaled - scaled[chosen[-1]]) ** 2, axis=1))
    return candidates[chosen]
