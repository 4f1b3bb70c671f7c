"""From a Pareto study's points to its front, its warnings and its table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simseek_core.algorithms.pareto.dominance import knee, nondominated
from simseek_core.data.feasibility import output_limits
from simseek_core.goals.driver import Finding
from simseek_core.goals.pareto.keys import ParetoGoal
from simseek_core.goals.pareto.points import Finalist, Replicates, TriedPoint
from simseek_core.goals.pareto.result import FrontPoint, Pareto, ParetoAnswer
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.interval import mean_interval
from simseek_core.outputs import match_name, spell
from simseek_core.result.exports import Row, header
from simseek_core.result.numerals import counted, number
from simseek_core.study import BaseStudy

METHOD = "emulator"
_WHY = "Emulators of the objectives say which runs would add most to the front."
_FEWEST_CONFIRMING = 4  # runs of a point; with fewer, chance decides which points are dominated


class Objectives:
    """Reads a run's response: the objectives, then an output for each constraint on one."""

    def __init__(self, study: BaseStudy) -> None:
        self.study, self.goal = study, study.goal.of(ParetoGoal)
        self.names, self.limits = list(self.goal.objectives), output_limits(study)
        self.columns = [*self.names, *(rule.output for rule in study.constraints if rule.output)]

    def usable(self, finding: Finding | None) -> Finding | None:
        """A limited output may be infinite, as a time to failure is. An objective may not."""
        is_finite = finding and np.isfinite(finding.response[: len(self.names)]).all()
        return finding if is_finite else None

    def counts(self, runs: Replicates) -> bool:
        """With locked seeds a point's value is the mean over all of them."""
        is_locked = self.study.runs.seeds == "locked"
        return len(runs.responses) >= (self.study.runs.replications if is_locked else 1)

    def losses(self, runs: Replicates) -> Vector:
        """The objectives with lower better, then the excess over each limit."""
        mean, count = runs.mean.tolist(), len(runs.responses)
        excess = [each.excess(mean[self.columns.index(each.output)], count) for each in self.limits]
        losses = np.append(np.multiply(self.goal.signs, mean[: len(self.names)]), excess)
        return np.where(np.isnan(losses), np.inf, losses)


@dataclass
class FrontReport:
    objectives: Objectives
    points: list[TriedPoint]
    stages: list[list[Finalist]]
    """Under noise, the finalists of the latest confirmation and of the one before."""
    is_noisy: bool

    @cached_property
    def _confirmed(self) -> list[tuple[TriedPoint, Replicates]]:
        """Of the stage that has the most finalists with an interval; the latest, if it has all."""
        found = [
            [(f.point, f.fresh) for f in stage if f.fresh.responses[1:]] for stage in self.stages
        ]
        if found and found[0] and min(each.issued for each in self.stages[0]) > 2:
            return found[0]
        return max(found, key=len, default=[])

    @cached_property
    def _rivals(self) -> list[tuple[TriedPoint, Replicates]]:
        return self._confirmed or [
            (p, p.runs) for p in self.points if self.objectives.counts(p.runs)
        ]

    @cached_property
    def _losses(self) -> tuple[Vector, Vector]:
        count, limits = len(self.objectives.names), len(self.objectives.limits)
        losses = [self.objectives.losses(runs) for _, runs in self._rivals]
        table = np.reshape(losses, (-1, count + limits))
        return table[:, :count], table[:, count:]

    @cached_property
    def _part(self) -> Pareto:
        own, excess = self._losses
        rows = np.flatnonzero((excess <= 0).all(axis=1))
        rows = rows[nondominated(own[rows])]
        part = Pareto(
            objectives=self.objectives.goal.objectives,
            points=[self._front_point(*self._rivals[row]) for row in rows],
            confirmed=bool(self._confirmed),
        )
        if len(rows):
            ends = own[rows].argmin(axis=0).tolist()
            part.ends = dict(zip(self.objectives.names, ends, strict=True))
            part.knee, part.has_knee = knee(own[rows])
        return part

    @cached_property
    def _varies(self) -> list[bool]:
        """For each column, whether the seed has changed it at any point."""
        tables = [np.array(p.runs.responses) for p in self.points if p.runs.responses]
        return list(np.any([(table != table[0]).any(axis=0) for table in tables], axis=0))

    def _front_point(self, point: TriedPoint, runs: Replicates) -> FrontPoint:
        columns = self.objectives.columns
        means = dict(zip(columns, map(spell, runs.mean.tolist()), strict=True))
        others = {name: each for name, each in runs.others.items() if not match_name(name, means)}
        intervals = None
        if self._confirmed:
            by_column = zip(columns, np.transpose(runs.responses), self._varies, strict=True)
            intervals = {name: _interval(values, varies) for name, values, varies in by_column}
        return FrontPoint(
            params=point.params,
            outputs=means | others,
            intervals=intervals,
            runs=len(runs.responses),
        )

    def answer(self, foreign: int, *, has_ended: bool) -> ParetoAnswer:
        return ParetoAnswer(
            method=METHOD,
            why=_WHY if self.objectives.study.method.name == "auto" else None,
            noisy=self.is_noisy,
            pareto=self._part,
            warnings=[*self._about_front(has_ended), *self._about_runs(foreign)],
        )

    def _about_front(self, has_ended: bool) -> Iterator[str]:
        points, limits = self._part.points, self.objectives.limits
        if self._rivals and not points:
            excess = self._losses[1]
            worst = int(excess.min(axis=0).argmax())
            limit, least = limits[worst], float(excess[:, worst].min())
            missed = (
                f": the nearest has {limit.output} {number(least)} beyond {number(limit.bound)}"
            )
            missed *= least > 0
            yield f"No point keeps every limit{missed}. Loosen one, or raise stop.runs."
        if points and self.is_noisy and has_ended and not self._confirmed:
            yield "Too few runs confirm the front, so luck flatters it. Raise stop.runs."
        elif self._confirmed and has_ended and any(p.runs < _FEWEST_CONFIRMING for p in points):
            yield "So few runs confirm each point that the front may lack some. Raise stop.runs."
        unsure = sum(
            any(not limit.is_kept(end) for limit in limits for end in point.intervals[limit.output])
            for point in points
            if point.intervals
        )
        if unsure:
            yield f"Points of the front that keep a limit on average, but not surely: {unsure:,}."

    def _about_runs(self, foreign: int) -> Iterator[str]:
        if self._rivals and (failed := sum(point.runs.failed for point in self.points)):
            yield f"The front leaves out {counted(failed, 'run')} with no finite value."
        if foreign:
            yield f"Earlier runs passed over as lying outside this study's space: {foreign:,}."

    def rows(self) -> Iterator[Row]:
        """The header, then each point of the front."""
        part, names = self._part, list(self.objectives.study.free)
        outputs = list(dict.fromkeys(name for point in part.points for name in point.outputs))
        bounded = list(dict.fromkeys(self.objectives.columns)) * part.confirmed
        ends = [f"{name}_{end}" for name in bounded for end in ("low", "high")]
        yield header((["point"], ["runs"], ["role"]), names, [*outputs, *ends])
        for place, point in enumerate(part.points):
            intervals = [end for name in bounded for end in (point.intervals or {})[name]]
            values = [*map(point.outputs.get, outputs), *intervals]
            yield [
                place,
                *map(point.params.get, names),
                point.runs,
                *values,
                part.role(place) or None,
            ]


def _interval(values: Vector, varies: bool) -> list[float]:
    """An exact cost of 0 or 1 must not pass for a yes or no that has always agreed."""
    if varies and np.isfinite(values).all():
        return list(mean_interval(values))
    return [float(values.min()), float(values.max())]
