"""PEtab format 2: a long condition table, and experiments made of periods."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

from petab import v2
from petab.v2.models.sbml_model import SbmlModel

from simseek_core.errors import StudyError
from simseek_formats.petab import measurements, parameters
from simseek_formats.petab.index import Index
from simseek_formats.petab.parameters import Keys, Priors, prior, uniform
from simseek_formats.petab.problem import PRE_EQUILIBRATION, Change, Observable, Period, Problem
from simseek_formats.petab.rows import Row, by_identifier, frame, read_rows

_PRIOR = ("priorDistribution", "priorParameters")
_PLACEHOLDERS = ("observablePlaceholders", "noisePlaceholders")
_NO_EXPERIMENT = "no experiment"
# The format has no scales. Bounds this far apart say that the order of magnitude is unknown.
_LOG_RANGE = 100.0
_ERRORS = {
    "normal": "normal",
    "log-normal": "lognormal",
    "laplace": "laplace",
    "log-laplace": "log-laplace",
}
_PRIORS: Priors = {
    "uniform": uniform,
    "normal": partial(prior, "normal"),
    "laplace": partial(prior, "laplace"),
    "log-normal": lambda centre, spread: prior("lognormal", math.exp(centre), spread),
    "log-laplace": lambda centre, spread: prior("loglaplace", math.exp(centre), spread),
    "gamma": partial(prior, "gamma"),
    "exponential": partial(prior, "gamma", 1.0),
    "chisquare": lambda degrees: prior("gamma", degrees / 2, 2.0),
}
_COLUMNS = {
    "parameter": (parameters.COLUMNS, (*parameters.NUMBERS, *_PRIOR)),
    "observable": (
        ("observableId", "observableFormula", "noiseFormula"),
        ("noiseDistribution", "observableTransformation", *_PLACEHOLDERS),
    ),
    "condition": (("conditionId", "targetId", "targetValue"), ()),
    "experiment": (("experimentId", "time", "conditionId"), ()),
    "measurement": (measurements.COLUMNS, ("experimentId", *measurements.OVERRIDES)),
    "mapping": (("petabEntityId",), ("modelEntityId",)),
}


def read(index: Index) -> Problem:
    tables = {kind: read_rows(index, kind, *names) for kind, names in _COLUMNS.items()}
    _refuse_aliases(tables["mapping"])
    free = by_identifier(tables["parameter"], "parameterId")
    named = by_identifier(tables["observable"], "observableId")
    observables = {name: _observable(name, row) for name, row in named.items()}
    conditions = _grouped(tables["condition"], "conditionId")
    known = _grouped(tables["experiment"], "experimentId")
    experiments: dict[str, list[Period]] = {}
    measured = []
    for row in tables["measurement"]:
        label = _NO_EXPERIMENT
        if "experimentId" in row.cells:
            label = row.reference("experimentId", known, "experiment")
        if label not in experiments:
            experiments[label] = _periods(known.get(label, []), conditions)
        measured.append(measurements.measurement(row, observables, label, experiments[label]))
    stated = {name: parameters.stated_prior(row, *_PRIOR, _PRIORS) for name, row in free.items()}
    default = uniform() if any(stated.values()) else {}
    entries = {name: _parameter(row, stated[name] or default) for name, row in free.items()}
    lint = partial(_lint, index, tables)
    return Problem(index, entries, experiments, list(observables.values()), measured, lint)


def _refuse_aliases(rows: Iterable[Row]) -> None:
    for row in rows:
        if row.cells.get("modelEntityId") not in (None, row.cells.get("petabEntityId")):
            raise row.refusal(
                "modelEntityId",
                "other names for a model's entities are not supported; make it a global parameter "
                "of the model, and use its identifier",
            )


def _grouped(rows: Iterable[Row], column: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row.identifier(column), []).append(row)
    return groups


def _periods(rows: Iterable[Row], conditions: dict[str, list[Row]]) -> list[Period]:
    by_start: dict[float, list[Row]] = {}
    for row in rows:
        if (start := row.number("time")) == math.inf:
            raise row.refusal("time", "must be finite, or -inf for a pre-equilibration")
        changes = by_start.setdefault(start, [])
        if "conditionId" in row.cells:
            changes += conditions[row.reference("conditionId", conditions, "condition")]
    if by_start.keys() <= {PRE_EQUILIBRATION}:
        by_start[0.0] = []
    return [Period(start, _changes(by_start[start])) for start in sorted(by_start)]


def _changes(rows: list[Row]) -> dict[str, Change]:
    return {
        target: Change(row.formula("targetValue"), row.place("targetValue"))
        for target, row in by_identifier(rows, "targetId").items()
    }


def _observable(name: str, row: Row) -> Observable:
    if row.cells.get("observableTransformation", "lin") != "lin":
        fault = "belongs to format 1; in format 2, set noiseDistribution to log-normal"
        raise row.refusal("observableTransformation", fault)
    formula = row.formula("observableFormula")
    noise = row.formula("noiseFormula").replacing(name, formula)
    placeholders = {
        filled_by: [each for formula in row.formulas(column) for each in formula.names]
        for filled_by, column in zip(measurements.OVERRIDES, _PLACEHOLDERS, strict=True)
    }
    errors = row.choice("noiseDistribution", _ERRORS, "normal")
    return Observable(name, formula, noise, errors, placeholders, row)


def _parameter(row: Row, stated: Keys) -> Keys | float:
    low, high = (row.optional_number(column) or 0.0 for column in parameters.NUMBERS[:2])
    return parameters.parameter(row, is_log=0 < _LOG_RANGE * low <= high, stated=stated)


def _lint(index: Index, tables: dict[str, list[Row]], sbml: Any) -> None:
    """The rules that span the tables and the model. Single cells have been checked already."""
    frames = {kind: frame(rows, _COLUMNS[kind][0]) for kind, rows in tables.items()}
    frames["parameter"]["estimate"] = list(map(parameters.is_estimated, tables["parameter"]))
    for kind, column in (("parameter", _PRIOR[0]), ("observable", "noiseDistribution")):
        frames[kind] = frames[kind].drop(columns=column, errors="ignore")
    try:
        problem = v2.Problem(
            models=[SbmlModel(sbml_model=sbml)],
            parameter_tables=[v2.ParameterTable.from_df(frames["parameter"])],
            observable_tables=[v2.ObservableTable.from_df(frames["observable"])],
            condition_tables=[v2.ConditionTable.from_df(frames["condition"])],
            experiment_tables=[v2.ExperimentTable.from_df(frames["experiment"])],
            measurement_tables=[v2.MeasurementTable.from_df(frames["measurement"])],
        )
    except ValueError as error:
        raise StudyError(index.path.name, str(error)[:1000]) from None
    checks = [
        v2.lint.CheckValidConditionTargets(),
        v2.lint.CheckObservablesDoNotShadowModelEntities(),
        v2.lint.CheckAllParametersPresentInParameterTable(),
        v2.lint.CheckValidParameterInConditionOrParameterTable(),
    ]
    for issue in problem.validate(checks):
        if issue.level >= v2.lint.ValidationIssueSeverity.ERROR:
            raise StudyError(index.path.name, issue.message[:1000])
