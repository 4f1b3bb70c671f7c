"""The failed runs of a sensitivity analysis, in its result and its warnings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from simseek_core.algorithms.sensitivity.failures import FailureBox, failure_boxes
from simseek_core.goals.sensitivity.result import FailureRegion, Failures
from simseek_core.goals.sensitivity.runs import UsableRuns
from simseek_core.outputs import Value
from simseek_core.result.numerals import counted, listed, number
from simseek_core.space.choices import Choices
from simseek_core.study import BaseStudy, Parameter


def value_at(parameter: Parameter, coordinate: float) -> Value:
    if parameter.choices:
        return Choices(parameter.choices).values[int(coordinate)]
    return int(coordinate) if parameter.is_whole else float(coordinate)


@dataclass
class FailureReport:
    study: BaseStudy
    usable: UsableRuns

    def __post_init__(self) -> None:
        self._rows, self._has_failed = self.usable.outcomes()

    @cached_property
    def part(self) -> Failures | None:
        if not (failed := int(self._has_failed.sum())):
            return None
        regions = list(map(self._region, failure_boxes(self._rows, self._has_failed)))
        first, *others = regions or [FailureRegion()]
        return Failures(**dict(first), runs=failed, elsewhere=others)

    def _region(self, box: FailureBox) -> FailureRegion:
        where: dict[str, list[Value | None]] = {}
        for index, (low, high) in sorted(box.limits.items()):
            name, parameter = list(self.study.free.items())[index]
            choices = [k for k in range(len(Choices(parameter.choices or []))) if low <= k <= high]
            ends = [*map(float, choices)] or [low, high]
            where[name] = [value_at(parameter, end) if math.isfinite(end) else None for end in ends]
        return FailureRegion(where=where, runs_there=box.runs, failed_there=box.failed)

    @cached_property
    def unseen_choices(self) -> list[str]:
        """Those that only ever failed. No other choice says what they would give."""
        failed, worked = self._rows[self._has_failed], self._rows[~self._has_failed]
        return [
            f"{name} = {number(value_at(parameter, place))}"
            for index, (name, parameter) in enumerate(self.study.free.items())
            if parameter.choices
            for place in sorted({*failed[:, index]} - {*worked[:, index]})
        ]

    def warnings(self) -> Iterator[str]:
        if not (part := self.part):
            return
        runs = f"{counted(part.runs, 'run')} gave no finite value"
        runs += ", or only a part of the series" * bool(self.usable.incomplete)
        if self.unseen_choices:
            yield (
                f"No run with {listed(self.unseen_choices)} gave a value, so the indices cannot be "
                "bounded. Mend the simulator there, or remove that from the choices."
            )
        if not part.where:
            yield f"{runs}, in no region that stands out. The indices rest on the others."
            return
        regions = [part, *part.elsewhere]
        rest = part.runs - sum(region.failed_there for region in regions)
        places = "; ".join([*map(self._described, regions), *[f"{rest:,} elsewhere"] * (rest > 0)])
        yield (
            f"{runs}: {places}. The indices assume that the output goes on there as it does "
            "nearby. If the model has no meaning there, narrow the bounds."
        )

    def _described(self, region: FailureRegion) -> str:
        where = " and ".join(self._limits(name, ends) for name, ends in region.where.items())
        return f"{region.failed_there:,} of the {region.runs_there:,} where {where}"

    def _limits(self, name: str, ends: list[Value | None]) -> str:
        shown = [None if end is None else number(end) for end in ends]
        if self.study.free[name].choices:
            return f"{name} is {' or '.join(map(str, shown))}"
        low, high = shown
        if low and high:
            return f"{name} is {low} to {high}" if low != high else f"{name} is {low}"
        return f"{name} is at least {low}" if low else f"{name} is at most {high}"
