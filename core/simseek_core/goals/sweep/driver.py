"""Hands out a sweep's points in turn, and summarises what they give."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from simseek_core import limits
from simseek_core.algorithms.budget import Budget
from simseek_core.errors import StudyError
from simseek_core.goals.driver import (
    Driver,
    Finding,
    Request,
    idle_starts,
    require_method,
    require_runs_or_seconds,
)
from simseek_core.goals.seeds import Seeds
from simseek_core.goals.sweep import tables
from simseek_core.goals.sweep.copies import Copies
from simseek_core.goals.sweep.designs import Design, design_for
from simseek_core.goals.sweep.outputs import SweptOutputs
from simseek_core.goals.sweep.result import Sweep, SweepAnswer
from simseek_core.outputs import Params
from simseek_core.result.exports import Row
from simseek_core.result.numerals import counted
from simseek_core.study import BaseStudy, Stop

_MOST_TABULATED = 10_000  # points; each one's means are kept
# A grid may begin in a corner where the simulator fails, so this many runs come before giving up.
_PROBES = 100


@dataclass(eq=False)
class SweepDriver(Driver, tag="sweep"):
    """A run's key counts from 0: its point's index times the replications, plus its own."""

    seeds: Seeds
    copies: Copies
    outputs: SweptOutputs = field(default_factory=SweptOutputs)
    next_key: int = 0
    settled: int = 0
    failed: int = 0
    absorbed: dict[int, None] = field(default_factory=dict)
    """The keys that runs from elsewhere have filled, until their turn comes."""
    foreign: int = 0

    @classmethod
    def begin(cls, study: BaseStudy) -> Self:
        driver = cls(study, Seeds.of(study), Copies(study.runs.stated_noise))
        require_method(study, driver._design.name, "this sweep")
        for number, rule in enumerate(study.constraints):
            if rule.output:
                raise StudyError(
                    f"constraints.{number}.output",
                    "does not apply to a sweep, which reports every run; remove it, or return "
                    "whether the limit is kept as an output",
                )
        if driver._runs > limits.LARGEST_COUNT:
            raise StudyError(
                "runs.replications", f"makes over {limits.LARGEST_COUNT:,} runs; ask for fewer"
            )
        return driver

    @cached_property
    def _design(self) -> Design:
        return design_for(self.study)

    @cached_property
    def _runs(self) -> int:
        return self._design.size * self.study.runs.replications

    @cached_property
    def _first_copy(self) -> int:
        return self._design.distinct * self.study.runs.replications

    @property
    def _drops_copies(self) -> bool:
        return self.copies.is_noisy is False and not self._design.weighs_by_copies

    @property
    def _points(self) -> int:
        return self._design.distinct if self._drops_copies else self._design.size

    @property
    def _wanted(self) -> int:
        return self._points * self.study.runs.replications

    @property
    def _has_table(self) -> bool:
        return self._design.distinct <= _MOST_TABULATED

    def stop_rules(self, given: Stop) -> Stop:
        require_runs_or_seconds(given, "a sweep")
        most = self._wanted if self.study.runs.stated_noise is False else self._runs
        return given if given.runs else Stop(runs=most, seconds=given.seconds)

    def idle_keys(self) -> dict[str, str]:
        return idle_starts(self.study)

    def is_probing(self) -> bool:
        return self.next_key < _PROBES

    def propose(self, count: int, budget: Budget) -> list[Request]:
        requests: list[Request] = []
        while len(requests) < count and self.next_key < self._runs and self._may_go_on:
            key, self.next_key = self.next_key, self.next_key + 1
            if self.absorbed.pop(key, True):
                point, replication = divmod(key, self.study.runs.replications)
                requests.append(Request(key, self._design.params(point), self._seed(replication)))
        return requests

    @property
    def _may_go_on(self) -> bool:
        """Until noise shows, copies go one at a time, after all the other runs."""
        if self.next_key < self._first_copy or self.copies.is_noisy:
            return True
        return self.copies.is_noisy is None and self._is_idle

    @property
    def _is_idle(self) -> bool:
        return self.settled + len(self.copies.held) == self.next_key + len(self.absorbed)

    def _seed(self, replication: int) -> int:
        runs = self.study.runs
        if runs.seeds in ("paired", "locked"):
            return self.seeds.locked(replication)
        return self.seeds.fresh(1)[0]

    def observe(self, key: int, finding: Finding | None) -> None:
        copies = self.copies
        if key >= self._first_copy and not copies.is_noisy:
            copies.held[key] = finding
        else:
            self._count(key, finding)
            if not copies.is_noisy and self._design.is_copied(self._point(key)):
                copies.originals[key] = finding
        if self._first_copy <= self.settled < self._runs and not copies.is_noisy and self._is_idle:
            self._settle_copies()

    def _point(self, key: int) -> int:
        return key // self.study.runs.replications

    def _original(self, key: int) -> Finding | None:
        point, replication = divmod(key, replications := self.study.runs.replications)
        return self.copies.originals.get(self._design.original(point) * replications + replication)

    def _settle_copies(self) -> None:
        """If it can be said by now whether there is noise, count the copies or drop them."""
        copies = self.copies
        if copies.is_noisy is None:
            copies.judge([(own, self._original(key)) for key, own in copies.held.items()])
        if copies.is_noisy is None and self.settled + len(copies.held) < self._runs:
            return
        if copies.is_noisy:
            for key, finding in copies.held.items():
                self._count(key, finding)
        else:
            copies.is_noisy, self.next_key, self.absorbed = False, self._runs, {}
            for key in range(self._first_copy, self._runs) if self._design.weighs_by_copies else ():
                self._count(key, self._original(key))
        copies.held, copies.originals = {}, {}

    def _count(self, key: int, finding: Finding | None) -> None:
        self.settled += 1
        self.failed += finding is None
        if finding:
            point, replication = divmod(key, self.study.runs.replications)
            row = self._design.original(point) if self._has_table else None
            self.outputs.add(finding.outputs, point, replication, row)

    def absorb(self, params: Params, finding: Finding | None, seed: int | None) -> None:
        self.seeds.absorb(seed)
        if finding is None:  # it is tried again
            return
        if (key := self._unfilled_key(params, seed)) is None:
            self.foreign += 1
            return
        self.absorbed[key] = None
        self.observe(key, finding)

    def _unfilled_key(self, params: Params, seed: int | None) -> int | None:
        """That of a run which is still to be made, and for which this one can stand."""
        runs = self.study.runs
        has_own_seeds = runs.seeds in ("paired", "locked") and runs.noisy is not False
        for point in [] if self.study.contradicts(params) else self._design.indices(params):
            for replication in range(runs.replications):
                key = point * runs.replications + replication
                is_open = key >= self.next_key and key not in self.absorbed
                if is_open and not (has_own_seeds and seed != self._seed(replication)):
                    return key
        return None

    def verdict(self, budget: Budget) -> str | None:
        return "complete" if self.settled == self._wanted else None

    def answer(self, budget: Budget) -> SweepAnswer:
        design, outputs = self._design, self.outputs
        return SweepAnswer(
            method=design.name,
            why=design.why if self.study.method.name == "auto" else None,
            sweep=Sweep(
                points=self._points,
                outputs={name: each.summary() for name, each in outputs.summaries.items()},
                along=outputs.along,
                has_table=self._has_table,
            ),
            warnings=[
                *design.warnings,
                *outputs.warnings(),
                *self._about_copies(),
                *self._left_out(budget),
            ],
        )

    def _about_copies(self) -> Iterator[str]:
        design = self._design
        if design.distinct == design.size or self.copies.is_noisy is not False:
            return
        if design.weighs_by_copies:
            yield (
                f"The {design.size:,} points are {design.distinct:,} different ones. Each is run "
                "once, and counts as often as it was drawn."
            )
        else:
            yield f"There are only {design.distinct:,} different points; each is run once."

    def _left_out(self, budget: Budget) -> Iterator[str]:
        is_over = budget.left == 0 or budget.seconds >= (budget.stop.seconds or math.inf)
        if is_over and (missing := self._wanted - self.next_key - len(self.absorbed)) > 0:
            yield (
                f"The stop rules leave out {missing:,} of the sweep's {self._wanted:,} runs, so "
                "the summary is of a part of it. Loosen them to go on."
            )
        if 0 < self.failed < self.settled:
            yield f"The summary leaves out {counted(self.failed, 'failed run')}."
        if self.foreign:
            yield f"Earlier runs passed over as not being of this sweep: {self.foreign:,}."

    def table(self, name: str, budget: Budget) -> list[Row]:
        if name == "points":
            return list(tables.points(self._design, self.outputs))
        return list(tables.summary(self.outputs))
