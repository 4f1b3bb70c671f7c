"""The surrogates' own Sobol indices, by Saltelli's and Jansen's estimators."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from simseek_core.algorithms.sensitivity.inputs import Inputs
from simseek_core.algorithms.sensitivity.surrogate import TrendedEmulator
from simseek_core.numerics.arrays import Vector

_POINTS = 2**14  # of a round, over all the surrogates; fewer if the inputs or places are many
_POINTS_A_RUN = 80  # the surrogate of few runs is not worth integrating finely
_MOST_NUMBERS = 2**23
_FEWEST_POINTS = 64
# Peaks and waves need more points, which shows in how far the surrogates' indices lie apart.
_MOST_ROUNDS, _MOST_APART = 4, 0.005
_NARROWING = 0.85  # if a round brings them no closer than this, the surrogates themselves differ
_MOST_REFINED = 2**8  # inputs times places, past which one round takes long enough


def with_sum(values: Vector) -> Vector:
    """With a last column for the sum over the places (Lamboni et al. 2011)."""
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)


@dataclass(frozen=True)
class Integrals:
    """Of one surrogate."""

    mean: Vector
    variance: Vector
    first: Vector
    total: Vector
    """Variances, by input."""

    @property
    def shares(self) -> Vector:
        variance = np.where(self.variance > 0, self.variance, np.inf)
        return np.asarray(np.array([self.first, self.total]) / variance)


def integrate(
    inputs: Inputs, models: list[TrendedEmulator], runs: int, places: int
) -> list[Integrals]:
    """The surrogates are alike, so each takes its own stretch of one Sobol sequence."""
    room = 4 * _MOST_NUMBERS // (inputs.size * max(places, 32))
    each = min(_POINTS, room, _POINTS_A_RUN * runs) // len(models)
    count, sequence = (
        2 ** int(np.log2(max(each, _FEWEST_POINTS))),
        qmc.Sobol(2 * inputs.size, seed=0),
    )
    rounds: list[list[Integrals]] = []
    apart = np.inf
    while True:
        rounds.append([_integrals(inputs, model, sequence.random(count)) for model in models])
        found = [_averaged(own) for own in zip(*rounds, strict=True)]
        before = apart
        apart = np.std([own.shares[..., -1] for own in found], axis=0).max() / np.sqrt(len(found))
        is_costly = inputs.size * places > _MOST_REFINED or len(rounds) == _MOST_ROUNDS
        if is_costly or not _MOST_APART < apart < _NARROWING * before:
            return found


def _integrals(inputs: Inputs, model: TrendedEmulator, unit: Vector) -> Integrals:
    a, b = map(inputs.quantile, np.hsplit(unit, 2))
    at_a, at_b, changes = model.predict(a), model.predict(b), model.changes(a, b)
    both = np.vstack([at_a, at_b])
    mean = both.mean(axis=0)
    first = np.einsum("irp,rp->ip", changes, at_b - mean) / len(unit)
    total = np.einsum("irp,irp->ip", changes, changes) / (2 * len(unit))
    return Integrals(mean, with_sum(both.var(axis=0)), with_sum(first), with_sum(total))


def _averaged(rounds: tuple[Integrals, ...]) -> Integrals:
    fields = zip(*(vars(each).values() for each in rounds), strict=True)
    return Integrals(*(np.mean(own, axis=0) for own in fields))
