"""Hands out the runs of a Pareto study: a design, the search, and under noise a confirmation."""

from collections import deque
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from simseek_core import limits
from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.pareto.search import FEWEST_FITTED, ParetoSearch
from simseek_core.algorithms.pareto.variation import Variation
from simseek_core.errors import StudyError
from simseek_core.goals.driver import (
    Driver,
    Finding,
    Request,
    idle_starts,
    require_method,
    require_runs_or_seconds,
)
from simseek_core.goals.pareto.answer import METHOD, FrontReport, Objectives
from simseek_core.goals.pareto.points import Finalist, TriedPoint
from simseek_core.goals.pareto.result import ParetoAnswer
from simseek_core.goals.run_queue import RowKey, RunQueue, row_key
from simseek_core.goals.seeds import Seeds
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Params
from simseek_core.result.exports import Row
from simseek_core.space.design import SobolPoints
from simseek_core.space.parameters import require_bounds
from simseek_core.study import BaseStudy, Stop

_RUNS_A_PARAMETER, _FEWEST_RUNS = 20, 200  # the default budget, which noise doubles
_WAVES = 5  # however many workers there are, the search learns from results this often
_ROUND, _POINTS_A_PICK, _LARGEST_ROUND = 4, 40, 32  # a round picks more points as a study grows
# Shares of the budget, after which the search stops exploring, and a noisy front is confirmed.
_EXPLORING, _SEARCHING = 0.75, 0.65
_RUNS_A_FINALIST, _MOST_FINALISTS = 7, 60
_BARREN = 2000  # design points in a row that were all tried before: the space is used up
_STREAM = 0x9A7E


@dataclass(eq=False)
class ParetoDriver(Driver, tag="pareto"):
    queue: RunQueue
    search: ParetoSearch
    points: dict[RowKey, TriedPoint] = field(default_factory=dict)
    picked: deque[Vector] = field(default_factory=deque)
    next_design: int = 0
    finalists: list[Finalist] = field(default_factory=list)
    former_finalists: list[Finalist] = field(default_factory=list)
    """From before the budget was raised. They stand until the new ones are confirmed."""
    is_exhausted: bool = False
    """No untried point is left."""

    @classmethod
    def begin(cls, study: BaseStudy) -> Self:
        _check(study)
        rng = np.random.default_rng([study.seed or 0, _STREAM])
        search = ParetoSearch(len(Objectives(study).names), rng)
        driver = cls(study, RunQueue(study, Seeds.of(study)), search)
        start = driver._design.space.box.values(driver._design.space.box.start)
        if any(parameter.start is not None for parameter in study.free.values()):
            driver.picked.append(start)
        return driver

    @property
    def _design(self) -> SobolPoints:
        return self.queue.design

    @cached_property
    def _variation(self) -> Variation:
        choices = self._design.space.choices
        unordered = {name: len(each) for name, each in choices.items() if not each.is_ordered}
        return Variation(self._design.region, [unordered.get(name, 0) for name in self.study.free])

    @cached_property
    def _objectives(self) -> Objectives:
        return Objectives(self.study)

    @property
    def _is_noisy(self) -> bool:
        return self.queue.is_noisy

    def stop_rules(self, given: Stop) -> Stop:
        require_runs_or_seconds(given, "a Pareto front")
        points = max(_RUNS_A_PARAMETER * len(self.study.free), _FEWEST_RUNS)
        runs = points * max(self.study.runs.replications, 2 if self._is_noisy else 1)
        return given if given.given() else Stop(runs=runs)

    def idle_keys(self) -> dict[str, str]:
        return idle_starts(self.study, keys=("first_step",))

    def is_probing(self) -> bool:
        return self.queue.issued < max(2 * self._design_size(None), 30)

    def _design_size(self, runs: int | None) -> int:
        size, per_point = len(self.study.free), self.study.runs.replications
        wanted = (2 * size + 4) * (2 if self._is_noisy and per_point == 1 else 1)
        return max(min(wanted, (runs or limits.LARGEST_COUNT) // per_point // 3), FEWEST_FITTED)

    def propose(self, count: int, budget: Budget) -> list[Request]:
        def plan(wanted: int) -> None:
            self._plan(wanted, budget.spent + count - wanted, budget)

        return self.queue.take(count, budget, plan)

    def _plan(self, wanted: int, spent: int, budget: Budget) -> None:
        """Queue at least one run, unless there is none to make now."""
        stop = budget.stop
        used = max(spent / (stop.runs or np.inf), budget.seconds / (stop.seconds or np.inf))
        can_confirm = self._is_noisy and bool(self.search.results)
        if can_confirm and used >= _SEARCHING:
            self._confirm(spent, budget)
            return
        if self.finalists:  # the budget was raised
            self.former_finalists, self.finalists = self.finalists, []
        if not self.is_exhausted:
            self._try_new_point(wanted, used, budget)
        if self.is_exhausted and can_confirm:
            self._run_all_again()

    def _try_new_point(self, wanted: int, used: float, budget: Budget) -> None:
        runs, size, out = self.study.runs, self._design_size(budget.stop.runs), self.queue.out
        most_out = max(
            size * runs.replications, (budget.stop.runs or limits.LARGEST_COUNT) // _WAVES
        )
        if len(out) >= most_out:
            return
        do_most_fail = len(self.search.failed) >= size
        fewest = 1 if do_most_fail else max(size * 2 // 3, FEWEST_FITTED)
        has_results = len(self.search.results) >= fewest
        if has_results and len(self.points) >= size and not self.picked:
            wanted = -(-min(wanted, most_out - len(out)) // runs.replications)
            self._pick(wanted, explores=used < _EXPLORING)
        if point := self._new_point():
            self.queue.replicate(point.row, point)
        self.is_exhausted = point is None

    def _run_all_again(self) -> None:
        """In a small, noisy space: one run of each point is too little to choose finalists by."""
        for point in self.points.values():
            if point.number in self.search.results:
                self.queue.add(point.row, point)

    def _pick(self, wanted: int, *, explores: bool) -> None:
        count = max(wanted, min(max(len(self.points) // _POINTS_A_PICK, _ROUND), _LARGEST_ROUND))
        region = self._design.region
        out = [run.row for run in self.queue.out.values()]
        pending = region.unit(np.reshape(out, (-1, region.size)))
        picks = self.search.propose(
            self._variation, count, pending, is_noisy=self._is_noisy, explores=explores
        )
        self.picked.extend(region.run_values(picks))

    def _new_point(self) -> TriedPoint | None:
        """The next that was picked, or else the design's next."""
        for _ in range(len(self.picked) + _BARREN):
            if self.picked:
                row = self.picked.popleft()
            else:
                row, self.next_design = self._design.row(self.next_design), self.next_design + 1
            if row_key(row) not in self.points:
                return self._point(row)
        return None

    def _point(self, row: Vector) -> TriedPoint:
        if (key := row_key(row)) not in self.points:
            unit = self._design.region.unit(row)
            self.points[key] = TriedPoint(len(self.points), self._design.named(row), row, unit)
        return self.points[key]

    def _confirm(self, spent: int, budget: Budget) -> None:
        """Run the finalists in turn, on fresh seeds, for as long as the stop rules allow."""
        if not self.finalists:
            if len(self.search.results) < len(self.queue.out):
                return  # too little is known to choose by
            left = (budget.stop.runs or np.inf) - spent
            if budget.stop.seconds and budget.seconds:
                left = min(left, spent * (budget.stop.seconds / budget.seconds - 1))
            count = int(
                np.clip(left / _RUNS_A_FINALIST, self.search.objectives + 1, _MOST_FINALISTS)
            )
            points = list(self.points.values())
            self.finalists = [
                Finalist(points[n]) for n in self.search.finalists(self._variation, count)
            ]
        finalist = min(self.finalists, key=lambda each: each.issued)
        finalist.issued += 1
        seed = None
        if self.study.runs.seeds == "paired":
            pairing = len(self.points) * limits.LARGEST_COUNT + finalist.issued
            (seed,) = self.queue.seeds.paired(pairing, 1)
        self.queue.add(finalist.point.row, finalist, seed)

    def observe(self, key: int, finding: Finding | None) -> None:
        run, finding = self.queue.settle(key, finding), self._objectives.usable(finding)
        if isinstance(run.owner, Finalist):
            run.owner.fresh.add(finding)
        self._add(self._point(run.row), finding)

    def absorb(self, params: Params, finding: Finding | None, seed: int | None) -> None:
        if (row := self.queue.absorb(params, finding, seed)) is not None:
            self._add(self._point(row), self._objectives.usable(finding))

    def _add(self, point: TriedPoint, finding: Finding | None) -> None:
        runs = point.runs
        runs.add(finding)
        if self._objectives.counts(runs):
            values = self._objectives.losses(runs)
            self.search.observe(point.number, point.unit, values, len(runs.responses))
        elif runs.failed:
            self.search.observe(point.number, point.unit, None, 0)

    def verdict(self, budget: Budget) -> str | None:
        is_over = self.is_exhausted and self.queue.is_idle and not self._is_noisy
        return "complete" if is_over else None

    def _report(self) -> FrontReport:
        stages = [self.finalists, self.former_finalists] if self._is_noisy else []
        return FrontReport(self._objectives, list(self.points.values()), stages, self._is_noisy)

    def answer(self, budget: Budget) -> ParetoAnswer:
        is_out_of_time = budget.seconds >= (budget.stop.seconds or np.inf)
        has_ended = is_out_of_time or (budget.left == 0 and not self.queue.out)
        return self._report().answer(self.queue.foreign, has_ended=has_ended)

    def table(self, name: str, budget: Budget) -> list[Row]:
        return list(self._report().rows())


def _check(study: BaseStudy) -> None:
    require_method(study, METHOD, "a Pareto front")
    if study.candidates is not None:
        raise StudyError(
            "candidates", "do not apply to a Pareto front; give bounds or choices, or sweep them"
        )
    if len(study.free) > limits.PARETO_PARAMETERS:
        count = f"{len(study.free):,} vary, and a Pareto front takes {limits.PARETO_PARAMETERS}"
        raise StudyError("parameters", f"{count}; give the others plain values")
    require_bounds(study, "because the front is sought everywhere between them")
