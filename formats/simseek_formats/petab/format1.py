"""PEtab format 1: a wide condition table, and at most a pre-equilibration before a simulation."""

import math
import re
from functools import partial
from typing import Any

from petab import v1
from petab.v1.models.sbml_model import SbmlModel

from simseek_core.errors import StudyError
from simseek_formats.petab import measurements, parameters
from simseek_formats.petab.formula import Formula
from simseek_formats.petab.index import Index
from simseek_formats.petab.parameters import Keys, Priors, bounds, prior, uniform
from simseek_formats.petab.problem import PRE_EQUILIBRATION, Change, Observable, Period, Problem
from simseek_formats.petab.rows import Row, by_identifier, frame, read_rows

_BEFORE, _DURING = "preequilibrationConditionId", "simulationConditionId"
_PRIOR = ("objectivePriorType", "objectivePriorParameters")
_NOISE = ("observableTransformation", "noiseDistribution")
_FORMULAS = ("observableFormula", "noiseFormula")
# The natural logarithm of each scale's base.
_SCALES = {"lin": None, "log": 1.0, "log10": math.log(10)}
_ERRORS = {"normal": ("normal", "lognormal"), "laplace": ("laplace", "log-laplace")}


def read(index: Index) -> Problem:
    columns = {
        "parameter": ((*parameters.COLUMNS, "parameterScale"), (*parameters.NUMBERS, *_PRIOR)),
        "observable": (("observableId", *_FORMULAS), _NOISE),
        "condition": (("conditionId",), ("conditionName",)),
        "measurement": ((*measurements.COLUMNS, _DURING), (_BEFORE, *measurements.OVERRIDES)),
    }
    tables = {kind: read_rows(index, kind, *names) for kind, names in columns.items()}
    free = by_identifier(tables["parameter"], "parameterId")
    named = by_identifier(tables["observable"], "observableId")
    observables = {name: _observable(name, row) for name, row in named.items()}
    conditions = by_identifier(tables["condition"], "conditionId")
    experiments: dict[str, list[Period]] = {}
    measured = []
    for row in tables["measurement"]:
        starts = (
            {_BEFORE: PRE_EQUILIBRATION, _DURING: 0.0} if _BEFORE in row.cells else {_DURING: 0.0}
        )
        names = [row.reference(column, conditions, "condition") for column in starts]
        if (label := " then ".join(names)) not in experiments:
            changes = [_changes(conditions[name]) for name in names]
            experiments[label] = list(map(Period, starts.values(), changes))
        measured.append(measurements.measurement(row, observables, label, experiments[label]))
    entries = {name: _parameter(row) for name, row in free.items()}
    lint = partial(_lint, index, tables)
    return Problem(index, entries, experiments, list(observables.values()), measured, lint)


def _changes(row: Row) -> dict[str, Change]:
    targets = [name for name in row.cells if name not in ("conditionId", "conditionName")]
    return {name: Change(row.formula(name), row.place(name)) for name in targets}


def _observable(name: str, row: Row) -> Observable:
    formula = row.formula("observableFormula")
    noise = row.formula("noiseFormula").replacing(name, formula)
    scale = row.choice("observableTransformation", _SCALES, "lin")
    errors = row.choice("noiseDistribution", _ERRORS, "normal")[scale is not None]
    placeholders = {}
    for kind in ("observable", "noise"):
        used = {each for each in formula.names + noise.names if _is_placeholder(each, kind, name)}
        numbered = [f"{kind}Parameter{n + 1}_{name}" for n in range(len(used))]
        if skipped := [each for each in numbered if each not in used]:
            fault = f"has no {skipped[0]}; number the placeholders from 1, without gaps"
            raise row.refusal(f"{kind}Formula", fault)
        placeholders[f"{kind}Parameters"] = numbered
    scaled = Formula(noise.expression * scale) if scale else noise
    return Observable(name, formula, scaled, errors, placeholders, row)


def _is_placeholder(name: str, kind: str, observable: str) -> bool:
    head, _, tail = name.partition("_")
    return tail == observable and head.removeprefix(f"{kind}Parameter").isdecimal()


def _parameter(row: Row) -> Keys | float:
    scale = row.choice("parameterScale", _SCALES, "lin")
    stated = parameters.stated_prior(row, *_PRIOR, _priors(scale))
    return parameters.parameter(row, is_log=scale is not None, stated=stated)


def _priors(scale: float | None) -> Priors:
    """As in the `petab` library, a prior on a logarithm becomes a density of the value itself."""

    def on_scale(kind: str, unit: float | None, centre: float, spread: float) -> Keys:
        if unit is None:
            return prior(kind, centre, spread)
        return prior(f"log{kind}", math.exp(centre * unit), spread * unit)

    def uniform_on_scale(*ends: float) -> Keys:
        return bounds(*(math.exp(end * scale) if scale else end for end in ends))

    return {
        "uniform": uniform,
        "normal": partial(on_scale, "normal", None),
        "laplace": partial(on_scale, "laplace", None),
        "logNormal": partial(on_scale, "normal", 1.0),
        "logLaplace": partial(on_scale, "laplace", 1.0),
        "parameterScaleUniform": uniform_on_scale,
        "parameterScaleNormal": partial(on_scale, "normal", scale),
        "parameterScaleLaplace": partial(on_scale, "laplace", scale),
    }


def _lint(index: Index, tables: dict[str, list[Row]], sbml: Any) -> None:
    """The rules that span the tables and the model. Single cells have been checked already."""
    model = SbmlModel(sbml_model=sbml)
    free = v1.get_parameter_df(frame(tables["parameter"], parameters.COLUMNS))
    observables = v1.get_observable_df(frame(tables["observable"]))
    # The library would take an observable in its own noise formula for a missing parameter.
    noises = observables["noiseFormula"].items()
    observables["noiseFormula"] = [re.sub(rf"\b{name}\b", "time", str(v)) for name, v in noises]
    conditions = v1.get_condition_df(frame(tables["condition"]))
    measured = frame(tables["measurement"])
    try:
        v1.check_condition_df(conditions, model, observables)
        v1.assert_all_parameters_present_in_parameter_df(
            free, model, observables, measured, conditions
        )
        v1.assert_model_parameters_in_condition_or_parameter_table(model, conditions, free)
    except (AssertionError, ValueError) as error:
        raise StudyError(index.path.name, str(error)[:1000]) from None
