"""The last part of a posterior study: runs at draws, for the model as it is and each scenario."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from simseek_core.data.fit import Fit
from simseek_core.data.series import output_name, series
from simseek_core.errors import RunError
from simseek_core.goals.posterior.keys import BASE, PosteriorGoal
from simseek_core.goals.posterior.predictive import at_cells, points_of
from simseek_core.goals.posterior.result import OutputBand
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Outputs, Params, Value, match_name
from simseek_core.result.numerals import counted
from simseek_core.saved import Saved
from simseek_core.study.whole import indexed

_DRAWS_FOR_THE_BAND = 40  # with nothing to forecast: enough to draw the data's band
_MOST_IN_THE_BAND = 200
_ENOUGH = 39  # with fewer draws, even the lowest and highest hold less than 95%

Values = dict[str, Vector]
"""The forecast outputs of one draw. A number has no axis."""


@dataclass(eq=False)
class Scenario(Saved, tag="posterior.scenario"):
    changes: Params
    issued: int = 0
    """It has been sent out at this many of the draws."""
    values: dict[int, Values] = field(default_factory=dict)
    failed: int = 0


@dataclass(eq=False)
class ForecastPlan(Saved, tag="posterior.forecast-plan"):
    """The goal's keys about forecasts, as they now stand."""

    outputs: list[str] = field(default_factory=list)
    scenarios: dict[str, Params] = field(default_factory=dict)
    draws: int = _DRAWS_FOR_THE_BAND

    @classmethod
    def of(cls, goal: PosteriorGoal) -> Self:
        if not goal.forecast:
            return cls()
        return cls(list(goal.forecast), goal.scenarios, goal.forecast_draws)

    def fault(self, fit: Fit, example: Outputs | None) -> str | None:
        """Of an output that was named after the runs began, and that they do not give."""
        try:
            for _, run, own in _outputs(fit, example, self.outputs) if example else ():
                series(run, own)
        except RunError as error:
            return f"goal.forecast: {error} No forecast is made until that is put right."
        return None


@dataclass(eq=False)
class Forecasts(Saved, tag="posterior.forecasts"):
    """All scenarios take the same draws in the same order, so that each has a partner in `base`."""

    draws: Vector
    outputs: list[str]
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    seeds: list[list[int]] = field(default_factory=list)
    """For each draw so far, one for each condition."""
    layout: Outputs | None = None
    """The first point's outputs. The others are put in its rows."""
    cells: dict[int, list[Vector]] = field(default_factory=dict)
    """By draw, what `base` gave for each data column's cells."""

    def can_become(self, plan: ForecastPlan) -> bool:
        """Whether the runs so far all count towards the plan."""
        return plan.outputs == self.outputs and plan.draws >= len(self.draws)

    def revise(self, plan: ForecastPlan, draws: Vector) -> None:
        """Only a scenario that is new or changed starts afresh."""
        old, self.draws = self.scenarios, draws[: plan.draws]
        self.scenarios = {
            name: old[name] if name in old and old[name].changes == changes else Scenario(changes)
            for name, changes in {BASE: {}, **plan.scenarios}.items()
        }

    @property
    def unissued(self) -> int:
        return sum(len(self.draws) - each.issued for each in self.scenarios.values())

    @property
    def lag(self) -> int:
        """The points that would bring every scenario level with `base`."""
        return sum(self.scenarios[BASE].issued - each.issued for each in self.scenarios.values())

    def next(self) -> tuple[Scenario, int] | None:
        """The scenario that is furthest behind, and its next draw."""
        scenario = min(self.scenarios.values(), key=lambda each: each.issued)
        if scenario.issued == len(self.draws):
            return None
        scenario.issued += 1
        return scenario, scenario.issued - 1

    def observe(self, fit: Fit, job: tuple[Scenario, int], outputs: Outputs | None) -> None:
        scenario, draw = job
        try:
            values = None if outputs is None else self._values(fit, outputs)
        except RunError:
            values = None
        if outputs is None or values is None:
            scenario.failed += 1
            return
        scenario.values[draw] = values
        if scenario is self.scenarios[BASE] and draw < _MOST_IN_THE_BAND:
            self.cells[draw] = at_cells(fit, outputs)

    def _values(self, fit: Fit, outputs: Outputs) -> Values | None:
        """None unless all are finite."""
        self.layout = self.layout or outputs
        if self.outputs:
            outputs = fit.resampled(outputs, self.layout)
        values = {
            name: series(run, own).reshape(-1 if isinstance(run[own], list) else ())
            for name, run, own in _outputs(fit, outputs, self.outputs)
        }
        return values if all(np.isfinite(each).all() for each in values.values()) else None

    def rows(self, fit: Fit) -> Iterator[tuple[str, dict[str, list[Value]]]]:
        """For each series, the values of `along` and `by` at its places."""
        for name, run, own in _outputs(fit, self.layout, self.outputs) if self.layout else ():
            keys = [match_name(key, run) for key in fit.goal.by]
            with suppress(RunError):  # the outputs need have no axis unless the data do
                keys.insert(0, fit.reader.axis_name(run))
            if isinstance(values := run[own], list):
                lists = {key: run[key] for key in keys if key and isinstance(run[key], list)}
                yield (
                    name,
                    {key: cells for key, cells in lists.items() if len(cells) == len(values)},
                )

    def bands(self) -> dict[str, dict[str, OutputBand]]:
        every = {name: _bands(list(each.values.values())) for name, each in self.scenarios.items()}
        return {name: bands for name, bands in every.items() if bands}

    def effects(self) -> dict[str, dict[str, OutputBand]]:
        base, every = self.scenarios[BASE].values, {}
        for name, scenario in self.scenarios.items():
            pairs = [(own, base[draw]) for draw, own in scenario.values.items() if draw in base]
            differences = [
                {k: own[k] - other[k] for k in other if k in own and own[k].shape == other[k].shape}
                for own, other in pairs
            ]
            if name != BASE and (bands := _bands(differences)):
                every[name] = bands
        return every

    def warnings(self, *, is_over: bool, runs_a_point: int) -> Iterator[str]:
        for name, each in self.scenarios.items():
            if each.failed:
                yield (
                    f"The forecast {name!r} leaves out {counted(each.failed, 'draw')} at which the "
                    "simulator failed or gave no finite value."
                )
        first = next(iter(self.scenarios[BASE].values.values()), {})
        everyone = [values for each in self.scenarios.values() for values in each.values.values()]
        for output, own in first.items():
            if any(values[output].shape != own.shape for values in everyone):
                yield (
                    f"The series {output!r} differs in length from run to run, so its forecast or "
                    "its effects are left out. Return it at the same times in every run."
                )
        if is_over and first and self.unissued:
            fewest = min(each.issued for each in self.scenarios.values())
            yield (
                f"The stop rules left room for {fewest:,} of the forecast's {len(self.draws):,} "
                f"draws{', too few for a 95% interval' * (fewest < _ENOUGH)}. The rest take "
                f"{counted(self.unissued * runs_a_point, 'more run')}."
            )


def _outputs(fit: Fit, outputs: Outputs, names: list[str]) -> Iterator[tuple[str, Outputs, str]]:
    """Each forecast output's name in the result, its condition's run, and its name there."""
    for wanted in names:
        for each, run in zip(fit.observations.conditions, fit.runs(outputs), strict=True):
            yield (
                indexed(wanted, each.label) if each.params else wanted,
                run,
                output_name(run, wanted),
            )


def _bands(draws: list[Values]) -> dict[str, OutputBand]:
    bands = {}
    for output, first in draws[0].items() if draws else ():
        if all(output in each and each[output].shape == first.shape for each in draws):
            low, median, high = points_of(np.array([each[output] for each in draws])).tolist()
            bands[output] = OutputBand(low=low, median=median, high=high, draws=len(draws))
    return bands
