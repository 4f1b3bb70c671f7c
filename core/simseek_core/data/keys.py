"""The keys of a goal that compares outputs with data, and what is checked before any run."""

from functools import cached_property
from typing import Self

from pydantic import model_validator

from simseek_core.data.censoring import read_limit
from simseek_core.data.comparison_keys import ComparisonKeys
from simseek_core.data.observations import Observations
from simseek_core.data.table_keys import mistyped_row
from simseek_core.errors import StudyError, distinct, suggest
from simseek_core.outputs import match_name


class DataGoal(ComparisonKeys):
    """A goal that compares outputs with data."""

    @cached_property
    def observations(self) -> Observations:
        return Observations(self)

    @property
    def value_name(self) -> str:
        return "Negative log-likelihood" if self.has_likelihood else "Loss"

    @property
    def method_loss(self) -> str:
        """What a method is told: `absolute` if some residuals are the roots of absolute values."""
        if isinstance(self.loss, str) and not self.has_likelihood:
            return self.loss
        names = self.match or self.measured_columns()
        return "absolute" if any(map(self.has_kink, names)) else "squares"

    @property
    def input_names(self) -> list[str]:
        return self.conditions

    def input_values(self, name: str) -> list[str] | None:
        if not (found := match_name(name, self.conditions)):
            way_out = f"add it to goal.conditions. {suggest(name, self.conditions)}"
            if match_name(name, self.by):
                way_out = "move it from goal.by to goal.conditions, which gives each its own run"
            raise ValueError(f"{name!r} is not a condition; {way_out}")
        return self.observations.values_of(found) if self.table else None

    def check_priors(self) -> None:
        if not self.has_likelihood:
            raise ValueError(
                'can be weighed only against a likelihood; set goal.errors = "normal" or another '
                "kind, or remove it"
            )

    def check_new(self) -> None:
        for name in self.match or () if self.table else ():
            if all(cell is None for cell in self.cells(name)):
                fault = f"the column {self.column(name)!r} of {self.title} is empty"
                raise StudyError(f"goal.match.{name}", f"{fault}; fill it in, or remove this pair")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.data is None:
            raise StudyError("data", "is missing; name a data file or give {column: [values]}")
        self._check_keys()
        if not isinstance(self.data, str):
            self._check_table()
            self._check_columns()
            self._check_periods()
        return self

    def _check_table(self) -> None:
        if len({len(column) for column in self.table.values()}) > 1:
            raise StudyError("data", "its columns differ in length; put null in empty cells")
        self._check_names()
        self._empty_coded_cells()
        if self.along:
            self._count_days(self.column(self.along))
            self.numbers(self.along)
        for name in self.match or self.measured_columns():
            cells = [0.0 if read_limit(cell) else cell for cell in self.cells(name)]
            if (row := mistyped_row(cells)) is not None:
                way_out = "" if self.match else ", or name the columns to fit in goal.match"
                self.refuse_text(row, name, way_out)

    def _check_columns(self) -> None:
        """Those that are sure to be compared. The others wait until the outputs are known."""
        measured = self.measured_columns()
        named = [name for names in self.compared_by_key().values() for name in names]
        for name in named or (measured if len(measured) == 1 else []):
            model = self.error_model(name)
            if model and model.cumulative and self.compare_of(name) != "at":
                raise StudyError("compare", f"does not go with the running totals of {name!r}")
            self.observations.column(name)
        cells = (cell for name in named or measured for cell in self.cells(name))
        if not any(isinstance(cell, float) or read_limit(cell) for cell in cells):
            raise StudyError("data", f"{self.title} holds no numbers to fit")

    def _check_periods(self) -> None:
        if not (self.window or self.validation):
            return
        found, filled = self.observations, self.observations.is_filled
        times = [
            time for time, has in zip(self.numbers(self.along or ""), filled, strict=True) if has
        ]
        first, last = distinct(min(times), max(times))
        span = (
            f"the data run from {first} to {last}{f' days after {self.origin}' * bool(self.origin)}"
        )
        if self.validation and not (filled & found.is_validation).any():
            raise StudyError("validation", f"holds no data: {span}. Correct it, or remove it")
        if not (filled & found.is_fitted).any():
            raise StudyError(
                "window" if self.window else "validation",
                f"leaves no data to fit: {span}, and rows for validation are never fitted",
            )
