"""The data table as series, conditions and columns of numbers, with every cell checked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from simseek_core import limits
from simseek_core.data.censoring import read_limit
from simseek_core.data.column import Column, Indices, positions
from simseek_core.data.comparison_keys import ComparisonKeys
from simseek_core.data.error_model import ErrorModel
from simseek_core.data.groups import Key, distinct_keys, label
from simseek_core.data.losses import SCORES
from simseek_core.data.missing import code_advice
from simseek_core.data.periods import period_ends
from simseek_core.errors import StudyError, distinct
from simseek_core.numerics.arrays import Mask, Vector
from simseek_core.outputs import Params, Value

_EDGE = 1e-12  # relative; a row that misses a window's end by rounding is inside


@dataclass(frozen=True)
class Condition:
    """One combination of the values in the `conditions` columns. Without those there is one."""

    label: str
    params: Params


@dataclass(frozen=True)
class Series:
    """The rows of one condition and one combination of the `by` columns."""

    condition: int
    group: Key
    label: str


class Observations:
    """Raises `StudyError`, naming the line, for a cell that cannot be used as the keys say."""

    def __init__(self, goal: ComparisonKeys) -> None:
        self._goal = goal
        self._count = len(next(iter(goal.table.values()), []))
        self._along = np.array(goal.numbers(goal.along)) if goal.along else None
        self.is_validation = self._within("validation")
        self.is_fitted = ~self.is_validation & (self._within("window") if goal.window else True)
        self._columns: dict[str, Column] = {}
        self.shared: dict[type, Any] = {}
        """By their type, things built on these data that keep what they have worked out."""
        self._find_series()

    def _within(self, key: str) -> Mask:
        if not (ends := self._goal.span(key)) or self._along is None:
            return np.zeros(self._count, dtype=bool)
        slack = _EDGE * np.abs(self._along)
        return np.asarray((self._along >= ends[0] - slack) & (self._along <= ends[1] + slack))

    def _find_series(self) -> None:
        goal = self._goal
        names, inputs = [*goal.conditions, *goal.by], len(goal.conditions)
        cells = [goal.cells(name) for name in names]
        keys, codes = distinct_keys(cells, self._count)
        used = np.flatnonzero(self.is_filled & (self.is_fitted | self.is_validation))
        firsts = {code: int(used[at[0]]) for code, at in positions(codes[used]).items()}
        for name, column in zip(names, cells, strict=True):
            for row in firsts.values():
                if column[row] is None:
                    goal.refuse_empty(row, name)
        if len({keys[code][:inputs] for code in firsts}) > limits.CONDITIONS:
            fault = f"make more than {limits.CONDITIONS:,} combinations, which is the limit"
            raise StudyError("conditions", f"{fault}; move a column to goal.by or goal.along")
        order = sorted(firsts, key=lambda code: [_rank(each[firsts[code]]) for each in cells])
        order = order if names else [0]
        typed = [_typed(column) for column in cells[:inputs]]
        conditions: dict[Key, int] = {}
        self.conditions: list[Condition] = []
        self.series: list[Series] = []
        for code in order:
            key = keys[code]
            if key[:inputs] not in conditions:
                conditions[key[:inputs]] = len(conditions)
                values = [column[firsts[code]] for column in typed]
                params = dict(zip(goal.conditions, values, strict=True))
                self.conditions.append(Condition(", ".join(key[:inputs]), params))
            self.series.append(Series(conditions[key[:inputs]], key[inputs:], ", ".join(key)))
        renumbered = np.full(len(keys), -1)
        renumbered[order] = np.arange(len(order))
        self.series_of_row: Indices = renumbered[codes]

    @cached_property
    def is_filled(self) -> Mask:
        """The rows with data. Of a column that may go unused, only numbers and limits count."""
        goal, filled = self._goal, np.zeros(self._count, dtype=bool)
        for name in goal.match or goal.measured_columns():
            cells = goal.cells(name)
            filled |= np.array([type(c) is float or bool(read_limit(c)) for c in cells], dtype=bool)
        return filled

    @cached_property
    def rows_of_series(self) -> dict[int, Indices]:
        return positions(self.series_of_row)

    @cached_property
    def places(self) -> Vector:
        """Each row's `along`, or else its position in its series."""
        if self._along is not None:
            return self._along
        places = np.zeros(self._count)
        for rows in self.rows_of_series.values():
            places[rows] = np.arange(len(rows))
        return places

    def column(self, name: str) -> Column:
        """Every filled cell of a measured column, whether it is fitted, scored or neither."""
        name = self._goal.column(name)
        if name not in self._columns:
            self._columns[name] = self._read(name)
        return self._columns[name]

    def _read(self, name: str) -> Column:
        goal, model = self._goal, self._goal.error_model(name)
        data, censored = self._readings(name, model)
        self._require_filled(goal.along, np.flatnonzero(~np.isnan(data)))
        rows = np.flatnonzero(~np.isnan(data) & (self.series_of_row >= 0))
        column = Column(
            name,
            name,
            goal.compare_of(name),
            rows,
            self.series_of_row[rows],
            self.places[rows],
            data[rows],
            censored[rows],
        )
        if model and model.cumulative:
            column = self._differenced(column, model)
        elif column.compare != "at":
            assert goal.period
            start, end = period_ends(column.place, goal.period, goal.stamp or "end", goal.day_0)
            column = replace(column, start=start, end=end)
        column = replace(
            column,
            sigma=self._sigmas(column),
            trials=self._trials(column, model.trials if model else None),
        )
        fitted = column.take(self.is_fitted[column.rows])
        if model:
            self._check_errors(fitted, model)
        else:
            self._check_loss(fitted, goal.loss_of(name))
        return column

    def _readings(self, name: str, model: ErrorModel | None) -> tuple[Vector, Indices]:
        cells = list(self._goal.cells(name))
        censored = np.zeros(self._count, dtype=np.intp)
        for row in [row for row, cell in enumerate(cells) if isinstance(cell, str)]:
            if not (limit := read_limit(cells[row])):
                self._goal.refuse_text(row, name)
            censored[row], cells[row] = limit.side, limit.value
            if model and model.is_count:  # the nearest count that the cell allows
                inward = limit.side * limit.value
                cells[row] = limit.side * (
                    np.floor(inward) + 1 if limit.is_strict else np.ceil(inward)
                )
        return np.array(cells, dtype=float), censored

    def _require_filled(self, name: str | None, rows: Indices, why: str = "") -> Vector:
        values = np.array(self._goal.numbers(name))[rows] if name else np.zeros(0)
        if name and np.isnan(values).any():
            self._goal.refuse_empty(int(rows[np.isnan(values)][0]), name, why)
        return values

    def _beside(self, column: Column, name: str, why: str = "") -> Vector:
        """Another column's numbers. Only the rows that are compared need them."""
        is_used = (self.is_fitted | self.is_validation)[column.rows]
        values = np.ones(len(column))
        values[is_used] = self._require_filled(name, column.rows[is_used], why)
        return values

    def _sigmas(self, column: Column) -> Vector | None:
        given = self._goal.used_sigma.get(column.name)
        if not isinstance(given, str):
            return None if given is None else np.full(len(column), given)
        fault = "a standard deviation must be above 0"
        sigma = self._beside(column, given, f": {fault}")
        self._require(replace(column, name=given, data=sigma), sigma > 0, fault)
        return sigma

    def _trials(self, column: Column, name: str | None) -> Vector | None:
        if not name:
            return None
        trials = self._beside(column, name)
        is_whole = (trials >= 0) & (trials == np.round(trials))
        fault = "{} is no number of trials; give a whole number"
        self._require(replace(column, name=name, data=trials), is_whole, fault)
        return trials

    def _differenced(self, column: Column, model: ErrorModel) -> Column:
        """The rise since the series' previous cell. The first cell counts from 0."""
        fault = "a running total cannot be censored; give a number, or leave it empty"
        self._require(column, column.censored == 0, fault)
        self._require_one_at_a_time(column, "running totals")
        before, is_first = column.previous, column.previous < 0
        rises = column.data - np.where(is_first, 0, column.data[before])
        start = np.where(is_first, np.nan, column.place[before])
        changes = replace(column, compare="change", data=rises, start=start, end=column.place)
        # A series that starts at 0 has only said where it counts from.
        return changes.take(~(is_first & (rises == 0) & model.is_logarithmic))

    def _require_one_at_a_time(self, column: Column, what: str) -> None:
        is_alone = (column.previous < 0) | (column.place > column.place[column.previous])
        fault = (
            f"repeats a value of {self._goal.along!r} in its series, which {what} cannot do. Tell "
            "the series apart with goal.by or goal.conditions, or keep one of the rows"
        )
        self._require(column, is_alone, fault.replace("{", "{{").replace("}", "}}"))

    def _check_loss(self, column: Column, loss: str) -> None:
        fault = 'is censored, which takes a likelihood: set goal.errors = "normal" or another kind'
        self._require(column, column.censored == 0, fault)
        if loss in ("log-squares", "poisson"):
            is_taken = column.data >= 0 if loss == "poisson" else column.data > 0
            self._require(column, is_taken, f"the {loss} loss cannot take {{}}; use another")
        if loss in SCORES and len(column):
            if not np.ptp(column.data):
                self._refuse(column, f"never varies, so it has no {loss}; use another loss")
            if loss == "kge" and abs(column.data.mean()) < 1e-9 * column.data.std():
                self._refuse(column, 'has the mean 0, so it has no kge; use "nse"')

    def _check_errors(self, column: Column, model: ErrorModel) -> None:
        data, kind = column.data, model.kind
        what = "a rise of {}" if model.cumulative else "{}"
        if model.is_logarithmic:
            way_out = 'write a reading below a limit like "<0.1", or use other errors'
            self._require(column, data > 0, f"{kind} errors cannot take {what}; {way_out}")
        if model.is_count:
            fault = f"{kind} errors need whole counts from 0 up, not {what}; give counts, or use "
            is_count = (data >= 0) & (np.abs(data - np.round(data)) <= 1e-12 * np.abs(data))
            self._require(column, is_count, fault + '"normal" or "lognormal" errors')
        if column.trials is not None:
            fault = "{} is more than the row's trials; correct one of them"
            self._require(column, data <= column.trials, fault)
        if model.autocorrelated:
            fault = "is censored, which autocorrelated errors cannot take; remove autocorrelated"
            self._require(column, column.censored == 0, fault)
            self._require_one_at_a_time(column, "autocorrelated errors")
            if len(column) and (column.previous < 0).all():
                self._refuse(column, "has one cell in each series; remove autocorrelated")
        if len(column) and column.censored.all() and model.takes_sigma and column.sigma is None:
            self._refuse(
                column, "has only censored cells, which leave its scale open; set goal.sigma"
            )

    def _require(self, column: Column, holds: Mask, fault: str) -> None:
        """`fault` may have {} for the cell's number."""
        if not holds.all():
            cell = int(np.argmin(holds))
            value = float(column.data[cell])
            message = fault.format(distinct(value, round(value))[0]) + code_advice(value)
            self._goal.refuse(int(column.rows[cell]), column.name, message)

    def _refuse(self, column: Column, fault: str) -> NoReturn:
        raise StudyError("data", f"the fitted part of the column {column.name!r} {fault}")

    def values_of(self, condition_column: str) -> list[str]:
        """The labels of the values that one of the `conditions` takes."""
        return list(dict.fromkeys(label(each.params[condition_column]) for each in self.conditions))


def _rank(cell: float | str | None) -> tuple[float, str]:
    return (cell, "") if isinstance(cell, float) else (np.inf, str(cell))


def _typed(cells: list[float | str | None]) -> list[Value]:
    """As a run receives them: a column of whole numbers gives integers."""
    is_whole = all(c.is_integer() and abs(c) < 2**53 for c in cells if isinstance(c, float))
    return [
        (int(cell) if is_whole else cell) if isinstance(cell, float) else label(cell)
        for cell in cells
    ]
