"""What the runs of one point amount to, for a minimising method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simseek_core.fit import sum_of_squares
from simseek_core.measure import Measure
from simseek_core.methods.optimum.base import Outcome
from simseek_core.outputs import Outputs
from simseek_core.series import Vector, last_value
from simseek_core.study import Study


@dataclass(eq=False)
class Score(Outcome):
    """An outcome, with how it stands to the output constraints."""

    excess: Vector | None = None
    """By how much each limit on an output is passed: at most 0 where it is kept."""

    @property
    def works(self) -> bool:
        return self.value < math.inf

    @property
    def feasible(self) -> bool:
        return self.works and (self.excess is None or bool((self.excess <= 0).all()))


@dataclass(frozen=True)
class OutputLimit:
    """One side of an output constraint."""

    output: str
    sign: int
    """1 for `at_most`, -1 for `at_least`."""
    bound: float


def output_limits(study: Study) -> list[OutputLimit]:
    return [
        OutputLimit(rule.output, sign, bound)
        for rule in study.constraints
        for sign, bound in ((1, rule.at_most), (-1, rule.at_least))
        if rule.output and bound is not None
    ]


class Scorer:
    """Averages the successful runs of a point. In a fit the outputs are averaged, not the loss."""

    def __init__(self, study: Study) -> None:
        self.limits = output_limits(study)
        self._measure = Measure(study)
        self.fit = self._measure.fit
        self._sign = study.goal.sign

    def score(self, runs: Sequence[Outputs]) -> Score:
        if not runs:
            return Score(math.inf)
        score = self._fit_score(runs) if self.fit else self._plain_score(runs)
        if score.works and self.limits:
            score.excess = np.array([self._excess(limit, runs) for limit in self.limits])
            if not (score.excess < math.inf).all():
                return Score(math.inf)
            # Infinitely far inside a limit is as good as on the safe side by any amount.
            score.excess[np.isinf(score.excess)] = -1.0
        return score if score.works else Score(math.inf)

    def _plain_score(self, runs: Sequence[Outputs]) -> Score:
        return Score(self._sign * _mean([self._measure.value(outputs) for outputs in runs]))

    def _fit_score(self, runs: Sequence[Outputs]) -> Score:
        assert self.fit
        columns = self.fit.columns(runs[0])
        alike = [outputs for outputs in runs if self.fit.columns(outputs) == columns]
        with np.errstate(all="ignore"):
            modelled = np.mean([self.fit.modelled(outputs) for outputs in alike], axis=0)
        residuals = self.fit.residuals(columns, modelled)
        return Score(sum_of_squares(residuals), residuals)

    def _excess(self, limit: OutputLimit, runs: Sequence[Outputs]) -> float:
        mean = _mean([last_value(outputs, limit.output) for outputs in runs])
        return limit.sign * (mean - limit.bound)


def _mean(values: list[float]) -> float:
    """Exact for equal values, and free of overflow."""
    if min(values) == max(values):
        return values[0]
    return sum(value / len(values) for value in values)


def mean_outputs(runs: Sequence[Outputs]) -> Outputs:
    """Each output averaged over the runs; the first run's where that cannot be done."""
    if len(runs) < 2:
        return dict(runs[0]) if runs else {}
    return {name: _mean_output([run.get(name) for run in runs]) for name in runs[0]}


def _mean_output(given: list[object]) -> object:
    if all(value == given[0] for value in given):
        return given[0]
    try:
        with np.errstate(all="ignore"):
            mean = np.mean(np.array(given, dtype=float), axis=0)
    except (TypeError, ValueError):
        return given[0]
    return mean.tolist() if np.isfinite(mean).all() else given[0]
