"""Past runs from a table: what `simseek export` wrote, or the user's own."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from simseek_core.data.conditions import Conditions
from simseek_core.errors import RunError, StudyError, suggest
from simseek_core.goals import registry
from simseek_core.outputs import Value, clean_outputs, match_name
from simseek_core.schema import Study
from simseek_formats.tables import Table

_BOOKKEEPING = ("id", "state", "seed", "value", "error", "attempts", "worker", "seconds")
_ANSWERS = {"yes": True, "no": False}


def warm_start_headings(study: Study) -> list[str]:
    return ["id", "state", "seed", "value", *_used_outputs(study), *_known_values(study)]


def past_runs(table: Table, study: Study) -> list[dict[str, Any]]:
    """The table's finished and failed runs, as `PastRun` takes them."""
    known = _known_values(study)
    exported = list(table.columns)[:2] == ["id", "state"] and "seed" in table.columns
    inputs, results = _exported_roles(table) if exported else _own_roles(table, known)
    for name in known:
        if name not in inputs and name not in study.fixed:
            raise StudyError(table.file, f"has no column {name!r}. {suggest(name, table.columns)}")
    params = {
        name: _param_values(table, inputs[name], known[name]) for name in known if name in inputs
    }
    used = _used_outputs(study)
    outputs = {name: _output_values(table, results[name], name in used) for name in results}
    # An export gives a lone output no column of its own where it equals the run's value.
    lone = table.values("value") if exported and "value" in table.columns else []
    has_seeds = "seed" in table.columns and "seed" not in inputs.values()
    seeds = table.checked("seed", numeric=True) if has_seeds else [None] * len(table.lines)
    runs = []
    for row, seed in enumerate(seeds):
        given = {name: cells[row] for name, cells in outputs.items() if cells[row] is not None}
        if not given and lone and lone[row] is not None:
            given = {"value": lone[row]}
        state = table.columns["state"][row].lower() if exported else "done"
        if state == "failed" or (state == "done" and given):
            point = {name: cells[row] for name, cells in params.items()}
            _require_filled(table, row, point, inputs)
            told = given if state == "done" else None
            runs.append({"params": point, "outputs": told, "seed": _whole(seed)})
    return runs


def require_usable(runs: list[dict[str, Any]], study: Study, file: str) -> None:
    """Refuse a table from which this study can learn nothing."""
    measure, reason = registry.measure(study), "It has no finished run with an output."
    for run in runs:
        try:
            if run["outputs"]:
                measure.value(clean_outputs(run["outputs"]), run["params"])
                return
        except RunError as error:
            reason = str(error).replace("The simulator gave", "It has")
    raise StudyError(file, f"holds no run that this study's goal can use. {reason}")


def _known_values(study: Study) -> dict[str, set[str]]:
    """Each parameter's name, and the texts among the values that it can take."""
    given: dict[str, list[Any]] = {
        name: list(getattr(declared, "choices", None) or [declared])
        for name, declared in study.parameters.items()
        if name in study.per or not any(name in own for own in study.per_names.values())
    }
    for condition in Conditions(study).all:
        for name, value in condition.params.items():
            given.setdefault(name, []).append(value)
    for point in (*study.listed_candidates, *study.calibration_rows):
        for name, value in point.items():
            given.setdefault(name, []).append(value)
    return {name: {v for v in values if isinstance(v, str)} for name, values in given.items()}


def _used_outputs(study: Study) -> list[str]:
    return [
        study.goal.output or "value",
        *(rule.output for rule in study.constraints if rule.output),
    ]


def _exported_roles(table: Table) -> tuple[dict[str, str], dict[str, str]]:
    """The heading of each parameter and of each output."""
    headings = list(table.columns)
    seed = headings.index("seed")
    inputs = {_unescaped(h).removeprefix("param."): h for h in headings[2:seed]}
    others = [heading for heading in headings[seed:] if heading not in _BOOKKEEPING]
    results = {_unescaped(heading).removeprefix("output."): heading for heading in others}
    return inputs, results


def _own_roles(table: Table, known: dict[str, set[str]]) -> tuple[dict[str, str], dict[str, str]]:
    inputs = {name: found for name in known if (found := match_name(name, table.columns))}
    taken = {*inputs.values(), "id", "seed"}
    holds_results = [
        heading
        for heading in table.columns
        if heading not in taken and not all(map(_is_remark, _output_values(table, heading, False)))
    ]
    return inputs, {heading: heading for heading in holds_results}


def _is_remark(value: Any) -> bool:
    return value is None or isinstance(value, str)


def _unescaped(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return text.removeprefix("'")


def _param_values(table: Table, heading: str, texts: set[str]) -> Sequence[Value | None]:
    if not texts:
        return table.checked(heading, numeric=True)
    return [
        _unescaped(cell) if _unescaped(cell) in texts else cell if cell in texts else value
        for cell, value in zip(table.columns[heading], table.values(heading), strict=True)
    ]


def _output_values(table: Table, heading: str, used: bool) -> Sequence[Any]:
    cells = table.columns[heading]
    if any(cell.startswith(("[", "{")) for cell in cells):
        return [_from_json(table, row, heading) for row in range(len(cells))]
    if {cell.lower() for cell in cells} <= {"", *_ANSWERS}:
        return [_ANSWERS.get(cell.lower()) for cell in cells]
    values = table.checked(heading, numeric=used)
    return [_unescaped(value) if isinstance(value, str) else value for value in values]


def _from_json(table: Table, row: int, heading: str) -> Any:
    cell = table.columns[heading][row]
    with suppress(ValueError, RecursionError):
        return json.loads(cell)
    if cell[:1] == "[" and cell[1:2] in "-0123456789":
        raise table.refusal(row, heading, "is not a whole series; write it like [1, 2.5, 4]")
    return _unescaped(cell) or None


def _require_filled(table: Table, row: int, point: dict[str, Any], inputs: dict[str, str]) -> None:
    for name, value in point.items():
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            raise table.refusal(row, inputs[name], "needs a value; fill it in, or remove the row")


def _whole(seed: Value | None) -> int | None:
    return int(seed) if isinstance(seed, int | float) and float(seed).is_integer() else None
