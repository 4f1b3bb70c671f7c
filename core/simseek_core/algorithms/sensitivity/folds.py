"""Cross-validation: for each part of the runs, a surrogate that has not seen it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simseek_core.algorithms.sensitivity.inputs import Inputs
from simseek_core.algorithms.sensitivity.links import Link, links_for
from simseek_core.algorithms.sensitivity.sample import EvaluatedSample
from simseek_core.algorithms.sensitivity.screening import SparsePolynomial
from simseek_core.algorithms.sensitivity.surrogate import EmulatorSettings, TrendedEmulator
from simseek_core.numerics.arrays import Vector

_FOLDS = 8
_OUTRUN = 12.0  # a kind with this many times the best error after one fold is dropped; later, less
MOST_TRAINING = 1024  # runs; more only judge and correct the surrogate
MOST_PLACED = 256  # runs that were placed, not drawn, and go before the drawn ones in training


@dataclass(frozen=True)
class Fold:
    rows: NDArray[np.intp]
    """Those that it has not seen."""
    model: TrendedEmulator
    residuals: Vector


def cross_validate(inputs: Inputs, sample: EvaluatedSample) -> list[Fold]:
    """On each scale, and with the screening's polynomial or without: whichever predicts best."""
    kinds = []
    for link in links_for(sample.y):
        x, y = sample.x[:MOST_TRAINING], link.forward(sample.y[:MOST_TRAINING])
        shape = EmulatorSettings.tuned(inputs, x, y, SparsePolynomial(inputs, x, y).variances())
        kinds += [_Kind(link, shape, has_trend) for has_trend in (True, False)]
    for rows in _parts(sample.drawn):
        for kind in kinds:
            kind.add_fold(inputs, sample, rows)
        best = min(kinds, key=lambda kind: kind.error)
        margin = 1 + _OUTRUN / len(best.folds) ** 2
        kinds = [kind for kind in kinds if kind is best or kind.error < margin * best.error]
    return best.folds


@dataclass(eq=False)
class _Kind:
    link: Link
    shape: EmulatorSettings
    has_trend: bool
    folds: list[Fold] = field(default_factory=list)
    error: float = 0.0

    def add_fold(self, inputs: Inputs, sample: EvaluatedSample, rows: NDArray[np.intp]) -> None:
        extra = np.arange(sample.drawn, len(sample.x))
        order = np.r_[extra[:MOST_PLACED], : sample.drawn, extra[MOST_PLACED:]]
        seen = order[~np.isin(order, rows)][:MOST_TRAINING]
        x, y = sample.x[seen], self.link.forward(sample.y[seen])
        trend = SparsePolynomial(inputs, x, y) if self.has_trend else None
        model = TrendedEmulator(inputs, x, y, self.shape, self.link, trend)
        self.folds.append(Fold(rows, model, sample.y[rows] - model.predict(sample.x[rows])))
        self.error += self.link.handicap * float(np.sum(self.folds[-1].residuals ** 2))


def _parts(count: int) -> list[NDArray[np.intp]]:
    """Stretches, as each of a Sobol sequence is evenly spread. Every nth point would not be."""
    return np.array_split(np.arange(count), min(_FOLDS if count < MOST_TRAINING else 4, count))
