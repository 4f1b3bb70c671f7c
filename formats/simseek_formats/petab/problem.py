"""A PEtab problem of either format, and the outputs that its measurements are compared with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf, isinf
from typing import Any, NamedTuple

from simseek_formats.petab.formula import Formula
from simseek_formats.petab.index import Index
from simseek_formats.petab.rows import Row

EXPERIMENT = "experiment id"
"""The data column and the run's parameter. Its space keeps it apart from PEtab's identifiers."""
PRE_EQUILIBRATION = -inf

Placeholders = tuple[tuple[str, Formula], ...]
"""What a measurement puts in place of its observable's placeholders."""


class Change(NamedTuple):
    """The value that a condition gives to one target."""

    value: Formula
    place: str


class Period(NamedTuple):
    """From `start` on, these targets have new values."""

    start: float
    changes: dict[str, Change]


@dataclass(frozen=True, eq=False)
class Observable:
    name: str
    formula: Formula
    noise: Formula
    """The errors' scale; for logarithmic errors, in the natural logarithm."""
    errors: str
    """One of the kinds of `goal.errors`."""
    placeholders: dict[str, list[str]]
    """By the column of the measurement table that fills them in."""
    row: Row


class Measurement(NamedTuple):
    observable: Observable
    experiment: str
    time: float
    """Infinite at the steady state."""
    value: float
    placeholders: Placeholders
    row: Row


class Output(NamedTuple):
    """An observable with its placeholders filled in, as one experiment's run gives it."""

    name: str
    observable: Observable
    placeholders: Placeholders
    is_steady: bool
    sigma_name: str | None
    """The output with the errors' scale. None if the tables give that in numbers."""


@dataclass(frozen=True)
class Problem:
    index: Index
    parameters: dict[str, Any]
    """As in a study's `[parameters]`."""
    experiments: dict[str, list[Period]]
    """The periods rise, and the last one starts at a finite time."""
    observables: list[Observable]
    measurements: list[Measurement]
    lint: Callable[[Any], None]
    """The library's checks against a libsbml model. Raises `StudyError`."""

    @cached_property
    def outputs(self) -> list[Output]:
        """One for each measurement.

        Where an experiment fills an observable's placeholders in several ways, each way is an
        output of its own: `pAkt`, `pAkt (2)`.
        """
        modelled = {each.observable for each in self.measurements if not _has_plain_noise(each)}
        ways: dict[tuple[str, str], dict[Placeholders, int]] = {}
        outputs = []
        for each in self.measurements:
            observable, is_steady = each.observable, isinf(each.time)
            has_sigma = observable in modelled
            used = observable.formula.names + observable.noise.names * has_sigma
            filled = tuple(pair for pair in each.placeholders if pair[0] in used)
            name = observable.name + " at steady state" * is_steady
            seen = ways.setdefault((each.experiment, name), {})
            if (number := seen.setdefault(filled, len(seen) + 1)) > 1:
                name += f" ({number})"
            sigma_name = f"sigma of {name}" if has_sigma else None
            outputs.append(Output(name, observable, filled, is_steady, sigma_name))
        return outputs

    @cached_property
    def measured_in(self) -> dict[str, list[tuple[float, Output]]]:
        """By experiment, each measurement's time and output."""
        found: dict[str, list[tuple[float, Output]]] = {label: [] for label in self.experiments}
        for each, output in zip(self.measurements, self.outputs, strict=True):
            found[each.experiment].append((each.time, output))
        return found

    @cached_property
    def formula_names(self) -> set[str]:
        """The identifiers that the tables' formulas use."""
        periods = [period for periods in self.experiments.values() for period in periods]
        formulas = [
            *(formula for each in self.observables for formula in (each.formula, each.noise)),
            *(formula for each in self.measurements for _, formula in each.placeholders),
            *(change.value for period in periods for change in period.changes.values()),
        ]
        return {name for formula in formulas for name in formula.names}

    def first_time(self, experiment: str) -> float:
        """Where an experiment's clock starts, after any pre-equilibration."""
        return first_time(self.experiments[experiment])


def first_time(periods: list[Period]) -> float:
    return next(period.start for period in periods if period.start != PRE_EQUILIBRATION)


def _has_plain_noise(measurement: Measurement) -> bool:
    numbers = {name for name, value in measurement.placeholders if not value.names}
    return numbers.issuperset(measurement.observable.noise.names)
