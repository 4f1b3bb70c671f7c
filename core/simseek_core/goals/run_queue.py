"""The runs of a goal that spreads its points over the bounds: their queue, seeds and noise."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.goals.driver import Finding, Request
from simseek_core.goals.noise_check import SeedTests, differ
from simseek_core.goals.seeds import Seeds, is_foreign
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.emulator import Emulator
from simseek_core.outputs import Params
from simseek_core.saved import Saved
from simseek_core.space.design import SobolPoints
from simseek_core.study import BaseStudy

# Scatter is looked for once: at this share of the budget, or at this many points if that is sooner.
_SCATTER_SHARE, _SCATTER_POINTS = 0.4, 120
_MOST_RETESTS = 2  # rounded outputs always scatter, and have had their five repeats
_LEAST_SCATTER = 0.05  # of an output's standard deviation

RowKey = tuple[float, ...]


def row_key(row: Vector) -> RowKey:
    return tuple(row.tolist())


@dataclass(eq=False)
class QueuedRun(Saved, tag="run-queue.run"):
    row: Vector
    seed: int
    owner: Saved | None = None
    """What the driver gave with it. None for a repeat that tests for noise."""
    tests: list[int] = field(default_factory=list)


@dataclass(eq=False)
class RunQueue(Saved, tag="run-queue"):
    """Points are rows of `design`. Unless the study states the noise, it adds repeats to find out.

    A first test misses noise that lies in only a part of the space. So the point that scatters most
    about a smooth surface is repeated too, if any does; but not on a grid, where none need fit.
    """

    study: BaseStudy
    seeds: Seeds
    waiting: deque[QueuedRun] = field(default_factory=deque)
    out: dict[int, QueuedRun] = field(default_factory=dict)
    issued: int = 0
    foreign: int = 0
    """How many earlier runs lay outside the study's space."""
    tests: SeedTests = field(default_factory=SeedTests)
    responses: dict[RowKey, tuple[float, ...]] = field(default_factory=dict)
    """Of the latest points, while noise may yet show."""
    has_shown_noise: bool = False
    has_sought_scatter: bool = False

    @cached_property
    def design(self) -> SobolPoints:
        return SobolPoints(self.study)

    @property
    def is_noisy(self) -> bool:
        return self.study.runs.is_noisy(otherwise=self.has_shown_noise)

    @property
    def is_noise_unknown(self) -> bool:
        return self._is_watching and not self.tests.is_settled

    @property
    def is_idle(self) -> bool:
        """No run is out or due, not even a test for noise."""
        return not (self.out or self.waiting or (self.is_noise_unknown and self.responses))

    @property
    def _is_watching(self) -> bool:
        return self.study.runs.stated_noise is None and not self.has_shown_noise

    def add(self, row: Vector, owner: Saved, seed: int | None = None) -> None:
        """One run, by default on a fresh seed."""
        self.waiting.append(QueuedRun(row, self.seeds.fresh()[0] if seed is None else seed, owner))

    def replicate(self, row: Vector, owner: Saved, done: int = 0) -> None:
        """The study's replications of a point, but for those that are `done`."""
        runs = self.study.runs
        for replication in range(done, runs.replications):
            self.add(row, owner, self.seeds.locked(replication) if runs.seeds == "locked" else None)

    def take(self, count: int, budget: Budget, plan: Callable[[int], None]) -> list[Request]:
        """Up to `count` runs. When none waits, `plan` may add some; it is told how many are due."""
        requests: list[Request] = []
        while len(requests) < count:
            self._seek_scatter(budget)
            if not (self.waiting or self._add_test()):
                plan(count - len(requests))
            if not (self.waiting or self.out):
                self.tests.conclude()
                self._add_test()
            if not self.waiting:
                break
            run = self.out[self.issued] = self.waiting.popleft()
            requests.append(Request(self.issued, self.design.named(run.row), run.seed))
            self.issued += 1
        return requests

    def _add_test(self) -> bool:
        if not (self._is_watching and (due := self.tests.take())):
            return False
        self.waiting.append(QueuedRun(due[0], self.seeds.fresh()[0], tests=due[1]))
        return True

    def _seek_scatter(self, budget: Budget) -> None:
        enough = min(_SCATTER_SHARE * (budget.stop.runs or np.inf), _SCATTER_POINTS)
        is_due = self._is_watching and self.tests.is_settled and len(self.responses) >= enough
        if self.has_sought_scatter or not is_due:
            return
        self.has_sought_scatter, box = True, self.design.space.box
        if box.grid.discrete.all():
            return
        rows, values = np.array(list(self.responses)), np.array(list(self.responses.values()))
        scatter = _scatter(np.where(box.log, np.log(np.where(box.log, rows, 1)), rows), values)
        point, place = np.unravel_index(scatter.argmax(), scatter.shape)
        if scatter[point, place] > _LEAST_SCATTER:
            test = self.tests.tests[place]
            test.repeat(rows[point], values[point, place, None])
            test.unsent = min(test.unsent, _MOST_RETESTS)

    def settle(self, key: int, finding: Finding | None) -> QueuedRun:
        run, numbers = self.out.pop(key), _numbers(finding)
        self.has_shown_noise |= self.tests.show_noise(run.tests, numbers)
        self._watch(run.row, numbers)
        return run

    def absorb(self, params: Params, finding: Finding | None, seed: int | None) -> Vector | None:
        """The row of a run from elsewhere; None if it is foreign."""
        self.seeds.absorb(seed)
        row = None if is_foreign(self.study, params, seed) else self.design.locate(params)
        if row is None:
            self.foreign += 1
        else:
            self._watch(row, _numbers(finding))
        return row

    def _watch(self, row: Vector, numbers: Vector | None) -> None:
        if numbers is None or not self._is_watching:
            return
        if known := self.responses.get(key := row_key(row)):
            self.has_shown_noise = differ(numbers, np.array(known))
            return
        self.tests.consider(row, numbers)
        self.responses[key] = tuple(numbers.tolist())
        if len(self.responses) > _SCATTER_POINTS:
            del self.responses[next(iter(self.responses))]


def _numbers(finding: Finding | None) -> Vector | None:
    return np.array(finding.response) if finding and np.isfinite(finding.response).all() else None


def _scatter(x: Vector, y: Vector) -> Vector:
    """How far each value lies from a smoothing spline, in standard deviations of its column."""
    x, y = (each / (np.abs(each).max(axis=0) + 1e-300) for each in (x, y))  # lest squares overflow
    smoothed = Emulator(x, y, smooth=True).predict(x)
    return np.asarray(np.abs(y - smoothed) / (y.std(axis=0) + 1e-9))
