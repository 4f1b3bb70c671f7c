"""A system dynamics or SBML model file as a simulator."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from simseek_core.data.conditions import Conditions
from simseek_core.data.keys import DataGoal
from simseek_core.data.missing import code_advice
from simseek_core.errors import RunError, StudyError, distinct, suggest
from simseek_core.outputs import Params, Value, match_name
from simseek_core.schema import Study
from simseek_formats.extras import missing_sbml_extra
from simseek_formats.text import no_such_file
from simseek_worker.dynamics.base import STEP_TOLERANCE, Model, ModelError, Series, Variable
from simseek_worker.dynamics.names import Names
from simseek_worker.simulators.base import Simulator

__all__ = ["MODEL_SUFFIXES", "SBML_SUFFIXES", "ModelSimulator", "Variable", "list_variables"]

_OWN_SUFFIXES = (".ssd", ".insightmaker")
SBML_SUFFIXES = (".xml", ".sbml")
MODEL_SUFFIXES = (*_OWN_SUFFIXES, ".mdl", ".xmile", ".stmx", *SBML_SUFFIXES)
_FIELD = "simulator.model"


class ModelSimulator(Simulator):
    def files(self) -> list[Path]:
        return [self._path, *self._model.data_files]

    def details(self) -> dict[str, str | int | float]:
        clock = self._model.clock
        return {
            "time_step": clock.step,
            "time_length": clock.length,
            "integration": self._model.integration,
        }

    def check(self, study: Study) -> None:
        self._check_parameters(study)
        if isinstance(study.goal, DataGoal):
            self._check_fit(study.goal)
        elif study.goal.output or study.goal.needs_output:
            self._check_output("goal.output", study.goal.output or self._default_output())
        for number, rule in enumerate(study.constraints):
            if rule.output:
                self._check_output(f"constraints.{number}.output", rule.output)

    def prepare(self) -> None:
        _ = self._names

    def run(self, params: Params, seed: int) -> Series:
        try:
            values = self._values("parameters", params.items())
        except StudyError as error:
            raise RunError(str(error)) from None
        series = self._model.run(values, seed)
        return {name: series[name] for name in self._names.outputs}

    @property
    def _path(self) -> Path:
        return self.folder / (self.spec.model or "")

    @cached_property
    def _model(self) -> Model:
        return _open_model(self._path, self.spec.time_step, self.spec.time_length)

    @cached_property
    def _names(self) -> Names:
        return Names(self._model.variables, self._path.name, self._model.is_case_sensitive)

    def _values(self, table: str, given: Iterable[tuple[str, Value]]) -> dict[str, float]:
        values = {}
        for name, value in given:
            field = f"{table}.{name}"
            variable = self._names.settable(field, name)
            if variable.name in values:
                raise StudyError(field, f"sets [{variable.name}] a second time; remove one")
            if isinstance(value, str) or not math.isfinite(value):
                raise StudyError(field, f"a model takes only numbers, not {value!r}")
            values[variable.name] = float(value)
        return values

    def _check_parameters(self, study: Study) -> None:
        first_run = Conditions(study).runs(dict.fromkeys(study.free, 0.0) | study.fixed)[0]
        given = [(name, value) for name, value in first_run.items() if name in study.parameters]
        self._values("parameters", given)
        for name, parameter in study.free.items():
            for choice in parameter.choices or ():
                self._values("parameters", [(name, choice)])
        self._values("calibration", study.calibrated(0).items())
        for candidate in study.listed_candidates:
            self._values("candidates", (study.fixed | candidate).items())

    def _default_output(self) -> str:
        if match_name("value", self._names.outputs):
            return "value"
        names = ", ".join(self._names.outputs[:20])
        raise StudyError("goal.output", f"is missing; name one of the model's variables: {names}")

    def _check_output(self, field: str, name: str) -> None:
        if name.casefold() != "time":
            self._names.find(field, name)
        elif not match_name(name, self._names.outputs):
            raise StudyError(field, f"{name!r} could be the clock or a variable; write 'time'")

    def _check_fit(self, goal: DataGoal) -> None:
        for column, output in (goal.match or {}).items():
            self._check_output(f"goal.match.{column}", output)
        if goal.by:
            raise StudyError(
                "goal.by",
                "a model file gives one series a run; name columns that set its constants in "
                "goal.conditions, or give each series its own column and variable",
            )
        if not goal.table:
            return
        for condition in goal.observations.conditions:
            self._values("goal.conditions", condition.params.items())
        matched = list(goal.match or filter(self._names.knows, goal.measured_columns()))
        if not matched:
            columns = goal.measured_columns()
            raise StudyError(
                "goal.match",
                f"no data column ({', '.join(columns[:20])}) has the name of a variable; pair "
                f"them here. {suggest(columns[0], self._names.outputs)}",
            )
        for column in matched:
            if (errors := goal.error_model(column)) and errors.sigma_output:
                self._check_output("goal.errors", errors.sigma_output)
        for column in () if goal.match else matched:
            self._check_output("goal.data", column)
        if goal.along and goal.along.casefold() != "time" and self._names.knows(goal.along):
            self._check_output("goal.along", goal.along)
        elif goal.along:
            self._check_times(goal, goal.along, matched)

    def _check_times(self, goal: DataGoal, along: str, columns: list[str]) -> None:
        clock, found = self._model.clock, goal.observations
        slack = STEP_TOLERANCE * clock.step
        for name in columns:
            column = found.column(name)
            column = column.take((found.is_fitted | found.is_validation)[column.rows])
            if column.compare == "sum" and abs(clock.step - 1) > STEP_TOLERANCE:
                raise StudyError(
                    "goal.compare",
                    f"a sum would add {name!r} at every time step of {clock.step:g}, so it would "
                    'depend on that step. Compare the "change" of a stock that gathers it, or set '
                    "simulator.time_step = 1",
                )
            # A period may reach one step beyond its last value.
            room = clock.step * (column.compare in ("sum", "mean"))
            ends = [column.place] if column.start is None else [column.start, column.end]
            for row, *times in zip(column.rows.tolist(), *ends, strict=True):
                for time in times:
                    if time < clock.start - room - slack or time > clock.end + room + slack:
                        shown, start, end = distinct(time, clock.start, clock.end)
                        edge = ", an end of its period," * (len(times) > 1)
                        raise StudyError(
                            "goal.data",
                            f"{goal.place(row, along)}: {shown}{edge} lies beyond the simulated "
                            f"range, {start} to {end}. Set simulator.time_length, or leave that "
                            f"row out{code_advice(float(time))}.",
                        )


def list_variables(path: Path) -> list[Variable]:
    """The constants, stocks and other variables that a study of this model can name."""
    model = _open_model(path, length=1.0 if path.suffix.lower() in SBML_SUFFIXES else None)
    return list(Names(model.variables, path.name, model.is_case_sensitive).unique.values())


def _open_model(path: Path, step: float | None = None, length: float | None = None) -> Model:
    suffix = path.suffix.lower()
    if suffix not in MODEL_SUFFIXES:
        raise StudyError(_FIELD, f"{path.name!r} must end in one of {', '.join(MODEL_SUFFIXES)}")
    if not path.exists():
        raise StudyError(_FIELD, f"{path.name}: {no_such_file(path)}")
    try:
        return _engine(suffix)(path, step, length)
    except ModelError as error:
        raise StudyError(_FIELD, f"{path.name}: {error}") from None


def _engine(suffix: str) -> Callable[[Path, float | None, float | None], Model]:
    """The model class for a suffix. It is imported late: some are optional, and all are slow."""
    if suffix in _OWN_SUFFIXES:
        from simseek_worker.dynamics.stochsd import StochSDModel

        return StochSDModel
    if suffix in SBML_SUFFIXES:
        if way_out := missing_sbml_extra():
            raise ModelError(way_out)
        from simseek_worker.dynamics.sbml.model import SbmlModel

        return SbmlModel
    if find_spec("pysd") is None:
        raise ModelError(
            "Vensim and XMILE models need PySD. In the folder that you installed simseek from, "
            "run: pip install '.[pysd]'"
        )
    from simseek_worker.dynamics.pysd_model import PySDModel

    return PySDModel
