"""The emulator on the inputs that pass the screening, alone or on top of its polynomial."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from simseek_core.algorithms.sensitivity.inputs import Inputs
from simseek_core.algorithms.sensitivity.links import Link
from simseek_core.algorithms.sensitivity.screening import SparsePolynomial
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.emulator import Emulator
from simseek_core.numerics.likely_lengths import likely_lengths

MOST_EMULATED = 12  # inputs; a spline in more needs far more runs than it can take
_MOST_CENTRES = 450
_TUNING_RUNS = 300
_MOST_TURNS = 4
_LEAST_VARIANCE = 1e-5  # of the strongest input's: the others are stretched, not written off


@dataclass(frozen=True)
class EmulatorSettings:
    """What is tuned once, for the emulators of all folds."""

    seen: list[int]
    """The inputs that it depends on."""
    lengths: Vector
    """Of their features."""
    degree: int = 2

    def emulator(self, inputs: Inputs, x: Vector, y: Vector, turns: int = 0) -> Emulator:
        """`turns`: how often to turn it towards the directions in which the output changes."""
        features = self.features(inputs, x)
        fit = partial(Emulator, features, y, smooth=True, degree=self.degree, centres=_MOST_CENTRES)
        best = fit(lengths=self.lengths)
        for _ in range(turns):
            other = fit(lengths=best.active_lengths(features))
            if not np.sum(other.leave_one_out() ** 2) < 0.9 * np.sum(best.leave_one_out() ** 2):
                break
            best = other
        return best

    def features(self, inputs: Inputs, x: Vector) -> Vector:
        return np.hstack([inputs.features(index, x[:, index]) for index in self.seen])

    @classmethod
    def tuned(cls, inputs: Inputs, x: Vector, y: Vector, variances: Vector) -> Self:
        """The best by leave-one-out error. `variances` are the screening's, for each input."""
        x, y = x[:_TUNING_RUNS], y[:_TUNING_RUNS]

        def error(shape: EmulatorSettings) -> float:
            return float(np.mean(shape.emulator(inputs, x, y).leave_one_out() ** 2))

        shares = np.maximum(variances / (variances.max() or 1.0), _LEAST_VARIANCE)
        ranked = np.argsort(-shares, kind="stable")[:MOST_EMULATED].tolist()
        passed = [index for index in ranked if shares[index] > _LEAST_VARIANCE] or ranked
        options = [(passed, 0.15), (passed, 0.35), (ranked, 0.3), (ranked, 0.0)]
        shapes = [
            cls(seen, np.repeat(shares[seen] ** -power, [inputs.choices[i] or 1 for i in seen]), 1)
            for seen, power in options
        ]
        errors = list(map(error, shapes))
        best = shapes[int(np.argmin(errors))]
        leading = np.linalg.svd(y - y.mean(axis=0), full_matrices=False)[0][:, 0]
        likely = likely_lengths(best.features(inputs, x), leading, best.lengths, 1, smooth=True)
        errors.append(error(other := replace(best, lengths=likely)))
        best = other if errors[-1] == min(errors) else best
        for degree in (2, 0):
            if error(other := replace(best, degree=degree)) < min(errors):
                return other
        return best


class TrendedEmulator:
    """The sum of a polynomial, if one is given, and an emulator of what that leaves.

    `y` and the polynomial are on the link's scale, and predictions on the output's own.
    """

    def __init__(
        self,
        inputs: Inputs,
        x: Vector,
        y: Vector,
        shape: EmulatorSettings,
        link: Link,
        trend: SparsePolynomial | None,
    ) -> None:
        self._inputs, self._shape, self.link, self._trend = inputs, shape, link, trend
        left = y - trend.predict(x) if trend else y
        self._emulator = shape.emulator(inputs, x, left, 0 if trend else _MOST_TURNS)
        self.used = sorted({*shape.seen, *(trend.used if trend else ())})
        """The inputs that it depends on."""

    def scaled(self, x: Vector) -> Vector:
        """Coordinates in which the output changes about equally fast along each."""
        return np.asarray(self._shape.features(self._inputs, x) / self._shape.lengths)

    def _emulated(self, x: Vector) -> Vector:
        return self._emulator.predict(self._shape.features(self._inputs, x))

    def predict(self, x: Vector) -> Vector:
        return self.link.back(self._emulated(x) + (self._trend.predict(x) if self._trend else 0))

    def changes(self, x: Vector, other: Vector) -> Vector:
        """By input, row and output: what happens as that input alone takes the `other` values."""
        before, trend = self._emulated(x), self._trend
        found = np.zeros((self._inputs.size, *before.shape))
        for index in self._shape.seen:
            moved = x.copy()
            moved[:, index] = other[:, index]
            found[index] = self._emulated(moved) - before
        if trend:
            found += trend.changes(x, other)
            before = before + trend.predict(x)
        return self.link.back(before + found) - self.link.back(before)
