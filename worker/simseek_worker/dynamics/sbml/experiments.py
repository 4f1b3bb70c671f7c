"""A PEtab problem joined with its SBML model: the checks that need both, and the runs."""

from collections.abc import Collection
from contextlib import suppress
from functools import cache
from typing import Any

from simseek_core.errors import RunError, StudyError, suggest
from simseek_core.outputs import Params
from simseek_formats.petab.formula import Formula
from simseek_formats.petab.problem import EXPERIMENT, Measurement, Period, Problem
from simseek_worker.dynamics.base import ModelError
from simseek_worker.dynamics.sbml.document import SbmlDocument
from simseek_worker.dynamics.sbml.experiment import Experiment
from simseek_worker.dynamics.sbml.simulation import Simulation


class Experiments:
    """Raises `StudyError` for a name that neither the model nor the tables define."""

    def __init__(self, problem: Problem) -> None:
        self._problem, index = problem, problem.index
        try:
            self._document = SbmlDocument(index.path.parent / index.model)
        except ModelError as error:
            raise StudyError(index.model, str(error)) from None
        self._check_names()
        first = (name for periods in problem.experiments.values() for name in periods[0].changes)
        settable = {*first, *problem.parameters} & self._document.variables.keys()
        simulation = Simulation(self._document, settable)
        self._experiment = cache(lambda name: Experiment(problem, name, self._document, simulation))
        self._nominal = {
            name: given.get("start") if isinstance(given, dict) else given
            for name, given in problem.parameters.items()
        }

    def lint(self) -> None:
        self._problem.lint(self._document.model)

    def prepare(self) -> None:
        for label in self._problem.experiments:
            with suppress(RunError):  # a run will say it
                self._experiment(label).prepare(dict.fromkeys(self._nominal, 1.0))

    def run(self, params: Params, seed: int) -> dict[str, Any]:
        """A parameter that is left out has its nominal value."""
        labels, given = self._problem.experiments, dict(params)
        label = given.pop(EXPERIMENT, next(iter(labels)) if len(labels) == 1 else "")
        if label not in labels:
            raise RunError(f"Set {EXPERIMENT!r} to one of: {', '.join(list(labels)[:20])}.")
        values = {}
        for name, value in (self._nominal | given).items():
            if name not in self._nominal:
                raise RunError(f"The parameter table has no {name!r}.")
            if value is None or isinstance(value, str):
                raise RunError(f"The parameter {name!r} needs a number.")
            values[name] = float(value)
        return self._experiment(label).run(values, seed)

    def _check_names(self) -> None:
        everywhere = {*self._document.readable, *self._problem.parameters, "time"}
        known = {
            label: self._check_periods(periods, everywhere)
            for label, periods in self._problem.experiments.items()
        }
        for each in self._problem.measurements:
            _check_measurement(each, known[each.experiment])

    def _check_periods(self, periods: list[Period], everywhere: set[str]) -> set[str]:
        """The names that have a value at the experiment's end."""
        known = everywhere
        for period in periods:
            if self._problem.index.version == 1:
                known = everywhere
            for name, change in period.changes.items():
                self._check_target(name, change.place)
                _require_known(change.value, known, change.place)
            known = known | period.changes.keys()
        return known

    def _check_target(self, name: str, place: str) -> None:
        variables = self._document.variables
        if name in variables and variables[name].kind == "other":
            fault = f"an assignment rule of the model computes {name}, so it cannot be set"
            raise StudyError(place, fault)
        if name not in variables and name not in self._problem.formula_names:
            fault = f"sets {name!r}, which is neither in the model nor in any formula"
            raise StudyError(place, f"{fault}. {suggest(name, variables)}")


def _check_measurement(measurement: Measurement, known: set[str]) -> None:
    observable, filled = measurement.observable, dict(measurement.placeholders)
    for column, names in observable.placeholders.items():
        for name in names:
            _require_known(filled[name], known, measurement.row.place(column))
    for column, formula in (
        ("observableFormula", observable.formula),
        ("noiseFormula", observable.noise),
    ):
        _require_known(formula, known, observable.row.place(column), filled)


def _require_known(
    formula: Formula, known: set[str], place: str, placeholders: Collection[str] = ()
) -> None:
    for name in formula.names:
        if name not in known and name not in placeholders:
            fault = f"{name!r} is neither in the model nor in the parameter table"
            raise StudyError(place, f"{fault}. {suggest(name, sorted(known))}")
