"""One experiment of a PEtab problem: its periods in turn, then its observables."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simseek_core.errors import RunError
from simseek_core.numerics.arrays import Vector
from simseek_formats.petab.formula import Formula
from simseek_formats.petab.problem import PRE_EQUILIBRATION, Output, Period, Problem
from simseek_worker.dynamics.sbml.document import SbmlDocument
from simseek_worker.dynamics.sbml.simulation import FEWEST_STEPS, Simulation

_DRAWN_TIMES = 41  # beside the measured ones, so that figures show a curve
_APART = 1e-6  # of the span: a drawn time that is nearer to a measured one is left out

Values = dict[str, Any]


class Experiment:
    """`values` hold the parameter table's entries, and what conditions set outside the model."""

    def __init__(
        self, problem: Problem, label: str, document: SbmlDocument, simulation: Simulation
    ) -> None:
        self._document, self._simulation = document, simulation
        self._periods, self._start = problem.experiments[label], problem.first_time(label)
        self._restarts = problem.index.version == 1
        own = problem.measured_in[label]
        self._outputs = list({output.name: output for _, output in own}.values())
        self._times = _with_drawn_times([self._start, *(t for t, _ in own if math.isfinite(t))])
        used = {name for o in self._outputs for formula in formulas(o) for name in formula.names}
        self._read = sorted(used & document.readable - {"time"})

    def prepare(self, params: Mapping[str, float]) -> None:
        """Compile the model, so that the first run takes no longer than the others."""
        self._start_under(self._periods[0], dict(params), 0)

    def run(self, params: Mapping[str, float], seed: int) -> dict[str, Any]:
        return self._simulation.solved(lambda: self._simulate(params, seed))

    def _simulate(self, params: Mapping[str, float], seed: int) -> dict[str, Any]:
        course, values = self._time_course(self._begin(dict(params), seed))
        steady = {}
        if any(output.is_steady for output in self._outputs):
            self._simulation.settle()
            steady = values | self._simulation.read(self._read) | {"time": math.inf}
        outputs: dict[str, Any] = {"time": self._times.tolist()}
        for output in self._outputs:
            outputs |= self._observed(output, steady if output.is_steady else course)
        return outputs

    def _begin(self, params: Values, seed: int) -> Values:
        """Bring the model to the start of the first period that has a time."""
        first = self._periods[0]
        values = self._start_under(first, params, seed)
        if first.start != PRE_EQUILIBRATION:
            return values
        self._simulation.settle()
        if not self._restarts:
            return self._apply(self._periods[1], values)
        # In format 1 only the states carry over; constants are those of the second condition.
        kinds = {name: each.kind for name, each in self._document.variables.items()}
        kept = [n for n in kinds if kinds[n] == "stock" and n not in self._periods[1].changes]
        states = self._simulation.read(kept)
        values = self._start_under(self._periods[1], params, seed)
        initial = self._simulation.read(name for name in kinds if kinds[name] != "other")
        self._simulation.start(initial | states, seed)
        return values

    def _start_under(self, period: Period, params: Values, seed: int) -> Values:
        used = {name for change in period.changes.values() for name in change.value.names}
        start = 0.0 if period.start == PRE_EQUILIBRATION else period.start
        known = params | {"time": start}
        if from_model := used - known.keys():
            self._simulation.start(self._in_model(params), seed, start)
            known |= self._simulation.read(from_model)
        values = params | _new_values(period, known)
        self._simulation.start(self._in_model(values), seed, start)
        return values

    def _apply(self, period: Period, values: Values) -> Values:
        used = {name for change in period.changes.values() for name in change.value.names}
        present = self._simulation.read(used & self._document.readable)
        changed = _new_values(period, values | present | {"time": period.start})
        self._simulation.change(self._in_model(changed), period.start)
        return values | changed

    def _in_model(self, values: Values) -> Values:
        return {name: value for name, value in values.items() if name in self._document.variables}

    def _time_course(self, values: Values) -> tuple[Values, Values]:
        """Every value at every time, and `values` in the last period."""
        later = [period for period in self._periods if period.start > self._start]
        pieces = np.split(self._times, self._times.searchsorted([each.start for each in later]))
        tables, history, step = [], [], float(np.ptp(self._times)) / FEWEST_STEPS
        for times, following in zip(pieces, [*later, None], strict=True):
            end = [self._simulation.just_before(following.start)] if following else []
            tables.append(self._simulation.advance([*times, *end], self._read, step)[: len(times)])
            history.append(values)
            values = self._apply(following, values) if following else values
        counts = [len(times) for times in pieces]
        course = values | {
            name: np.repeat([each.get(name, math.nan) for each in history], counts)
            for period in later
            for name in period.changes
        }
        course |= dict(zip(self._read, np.vstack(tables).T, strict=True))
        return course | {"time": self._times}, values

    def _observed(self, output: Output, values: Values) -> dict[str, Any]:
        filled = values | {name: formula(values) for name, formula in output.placeholders}
        found = {output.name: np.broadcast_to(output.observable.formula(filled), self._times.shape)}
        if output.sigma_name:
            found[output.sigma_name] = np.asarray(output.observable.noise(filled))
        return {name: series.tolist() for name, series in found.items()}


def formulas(output: Output) -> list[Formula]:
    """All that are evaluated for an output."""
    noise = [output.observable.noise] if output.sigma_name else []
    return [output.observable.formula, *noise, *(value for _, value in output.placeholders)]


def _new_values(period: Period, known: Values) -> Values:
    values = {name: float(change.value(known)) for name, change in period.changes.items()}
    for name, value in values.items():
        if math.isnan(value):
            raise RunError(f"{period.changes[name].place}: the value for {name} is not a number.")
    return values


def _with_drawn_times(times: list[float]) -> Vector:
    measured = np.unique(times)
    drawn = np.linspace(measured[0], measured[-1], _DRAWN_TIMES)
    gaps = np.abs(drawn[:, None] - measured).min(axis=1)
    return np.union1d(measured, drawn[gaps > _APART * np.ptp(measured)])
