"""Replacing the data files that a study names by their contents."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from simseek.warm_start import past_runs, require_usable, warm_start_headings
from simseek_core import limits
from simseek_core.data.dates import read_date
from simseek_core.data.keys import DataGoal
from simseek_core.data.missing import MissingCodes
from simseek_core.errors import StudyError
from simseek_core.outputs import Params, Value, match_name
from simseek_core.schema import Study
from simseek_core.study import Parameter, validate
from simseek_formats.tables import SizeLimit, Table, read_table
from simseek_formats.tables.numbers import is_number

_SPREADSHEET_DAY_0 = date(1899, 12, 30).toordinal()
# Ten years, which also covers the workbooks that count from 1904.
_NEAR_DAYS = 3653
_CODE = re.compile(r"0\d+")  # a site called 007 is not the number 7
_SIZE_LIMITS = {
    "goal.data": SizeLimit("a fit's data", columns=limits.PARAMETERS, cells=limits.DATA_CELLS),
    "candidates": SizeLimit("candidates", rows=limits.CANDIDATES, columns=limits.PARAMETERS),
    "calibration": SizeLimit(
        "a calibration", rows=limits.CALIBRATION_ROWS, columns=limits.PARAMETERS
    ),
    "warm_start": SizeLimit("a warm start", rows=limits.WARM_START_RUNS),
}


def inline_tables(document: dict[str, Any], folder: Path) -> tuple[Study, dict[str, Table]]:
    """The study with its files read in, and the table that each key named."""
    study = Study.parse(document)
    goal, tables = study.goal, {}

    def read(field: str, name: str, expected: Sequence[str]) -> Table:
        reading = goal.reading if field == "goal.data" or not isinstance(goal, DataGoal) else None
        path = folder / (Path.home() / name[2:] if name.startswith("~/") else name)
        tables[field] = read_table(path, name, reading, expected, _SIZE_LIMITS[field])
        if reading and reading.missing:
            tables[field] = _without_codes(tables[field], MissingCodes(reading.missing))
        return tables[field]

    if isinstance(goal, DataGoal) and isinstance(goal.data, str):
        with _about("goal.data"):
            data = _data(read("goal.data", goal.data, goal.named_columns()), goal)
            _refuse_date_numbers(tables["goal.data"], goal)
        document = document | {"goal": _in_order(goal, data)}
    if isinstance(study.candidates, str) and study.candidates != "unlimited":
        with _about("candidates"):
            table = read("candidates", study.candidates, list(study.parameters))
            document = document | {"candidates": _points(table, study)}
    if isinstance(study.calibration, str):
        with _about("calibration"):
            table = read("calibration", study.calibration, [])
            document = document | {"calibration": _draws(table, study)}
    study = Study.parse(document) if tables else study
    study.goal.check_new()
    if isinstance(study.warm_start, str):
        with _about("warm_start"):
            table = read("warm_start", study.warm_start, warm_start_headings(study))
            runs = past_runs(table, study)
            require_usable(runs, study, table.file)
        study = Study.parse(document | {"warm_start": runs})
    return study, tables


@contextmanager
def _about(field: str) -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        raise StudyError(field, str(error)) from None


def _without_codes(table: Table, codes: MissingCodes) -> Table:
    """The table with its codes for missing data emptied, however it writes their numbers."""
    columns = dict(table.columns)
    for name, cells in table.columns.items():
        with suppress(StudyError):  # raised again if the column is used
            pairs = zip(cells, table.values(name), strict=True)
            columns[name] = ["" if value in codes else cell for cell, value in pairs]
    return replace(table, columns=columns)


def _data(table: Table, goal: DataGoal) -> dict[str, Any]:
    named = goal.named_columns()
    data: dict[str, list[Value | None]] = {}
    for name, cells in table.columns.items():
        try:
            values = table.values(name)
        except StudyError:
            is_numeric = 2 * sum(map(is_number, cells)) > sum(map(bool, cells))
            if match_name(name, named) or (is_numeric and not goal.match):
                raise
            continue
        # A column that is all formulas may be one that the fit never uses.
        is_used = any(map(is_number, set(cells))) or len(table.columns) <= 1 + bool(goal.along)
        if match_name(name, named) or (is_used and not goal.match):
            table.require_computed(name)
        if match_name(name, [*goal.by, *goal.conditions]) and any(map(_CODE.fullmatch, cells)):
            values = [cell or None for cell in cells]
        data[name] = [
            cell if isinstance(value, float) and math.isinf(value) else value
            for cell, value in zip(cells, values, strict=True)
        ]
    return {"data": data, "source": {"file": table.file, "lines": table.lines}}


def _refuse_date_numbers(table: Table, goal: DataGoal) -> None:
    """A spreadsheet's dates that lost their format would pass for days since the origin."""
    name = match_name(goal.along, table.columns) if goal.along else None
    origin = read_date(goal.origin, "day-first") if goal.origin else None
    if not (name and origin):
        return
    as_number = origin.toordinal() - _SPREADSHEET_DAY_0
    first = table.values(name)[0]
    if isinstance(first, int | float) and abs(first - as_number) < min(_NEAR_DAYS, as_number / 2):
        raise table.refusal(
            0,
            name,
            f"{first} looks like a spreadsheet's number for a date; format the column as dates, "
            "or remove goal.origin if these are plain numbers",
        )


def _in_order(named: DataGoal, read: dict[str, Any]) -> DataGoal | dict[str, Any]:
    """Rows sorted by `along`, so that their order in the file cannot even change the rounding."""
    given = named.model_dump(exclude_defaults=True) | read
    goal = validate(type(named), given, "goal")
    along = goal.numbers(goal.along) if goal.along else []
    series = goal.observations.series_of_row.tolist() if along else []
    order = sorted(range(len(along)), key=lambda r: (math.isnan(along[r]), along[r], series[r]))
    if order == sorted(order):
        return goal
    data = {name: [cells[row] for row in order] for name, cells in goal.table.items()}
    lines = [given["source"]["lines"][row] for row in order]
    return given | {"data": data, "source": given["source"] | {"lines": lines}}


def _points(table: Table, study: Study) -> list[Params]:
    columns = {
        name: _candidate_values(table, name, study)
        for name, cells in table.columns.items()
        if any(cells)
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _draws(table: Table, study: Study) -> list[Params]:
    """A slip among numbers is refused, where among candidates it makes the column text."""
    for name, cells in table.columns.items():
        if 2 * sum(map(is_number, cells)) > sum(map(bool, cells)):
            table.checked(name, numeric=True)
    return _points(table, study)


def _candidate_values(table: Table, name: str, study: Study) -> list[Value]:
    table.require_computed(name)
    declared = study.parameters.get(name)
    choices = (declared.choices or []) if isinstance(declared, Parameter) else [declared]
    if any(isinstance(choice, str) for choice in choices):
        spelt = {str(choice): choice for choice in choices if choice is not None}
        return [spelt.get(cell, cell or study.fixed.get(name, "")) for cell in table.columns[name]]
    values = table.checked(name, numeric=declared is not None)
    if any(isinstance(value, str) for value in values):
        return list(table.columns[name])
    whole = isinstance(declared, Parameter) and declared.is_whole
    filled: list[Value] = []
    for row, given in enumerate(values):
        value = study.fixed.get(name) if given is None else given
        if value is None or not math.isfinite(float(value)):
            raise table.refusal(row, name, "needs a finite number; fill it in, or remove the row")
        filled.append(int(value) if whole and float(value).is_integer() else value)
    return filled
