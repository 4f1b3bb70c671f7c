"""`auto` with `starts` under noise: a short search from each start, and then the best goes on."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from simseek_core import limits
from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.global_.multistart import starting_points
from simseek_core.algorithms.global_.multistart.method import MultistartOptions
from simseek_core.algorithms.minimizer import Minimizer, Outcome, Trial
from simseek_core.algorithms.noisy import Regression, noisy_choice
from simseek_core.algorithms.tuning import Tuning
from simseek_core.numerics.arrays import Vector
from simseek_core.saved import Saved
from simseek_core.study import Section, Stop

_SHARE = 0.6  # of the runs or the time, for comparing the starts; the best has the rest
# These count trials for each parameter, plus one.
_FEWEST_TRIALS, _USUAL_TRIALS = 8, 60  # from one start; the second, where runs are not limited
_MOST_AT_ONCE = _MOST_KEPT = 20
_RECENT = 30  # results
_RARELY_KEPT = 0.15  # at a limit on an output, about half of the probes keep it


@dataclass(eq=False)
class NoisyStart(Saved, tag="multistart.noisy.start"):
    """One start's search. Points that go in and out are in the study's coordinates."""

    search: Minimizer
    zoom: Vector
    """The search's first steps, in the study's."""
    sent: int = 0
    out: int = 0
    is_done: bool = False
    halfway: Vector | None = None
    """Where it stood after half of its first trials."""
    recent: deque[float] = field(default_factory=lambda: deque(maxlen=_RECENT))
    """The latest values; infinite for a run that failed or broke a limit."""

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        trials = self.search.propose(count, budget)
        self.sent, self.out = self.sent + len(trials), self.out + len(trials)
        self.is_done = not self.out
        return [Trial(trial.x * self.zoom, (self, trial), trial.pairing) for trial in trials]

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        self.out -= 1
        self.search.observe(trial, outcome)
        self.recent.append(outcome.value if outcome.feasible else math.inf)

    @property
    def x(self) -> Vector:
        x = self.search.iterate()
        return (self.search.box.start if x is None else x) * self.zoom

    @property
    def value(self) -> float:
        """An estimate that one lucky run cannot sway; infinite if its runs seldom count."""
        counted = [value for value in self.recent if value < math.inf]
        if len(counted) <= _RARELY_KEPT * len(self.recent):
            return math.inf
        optima = self.search.optima()
        return optima[0][1] if optima else statistics.median(counted)

    def tuning(self) -> Tuning:
        return self.search.tuning().unzoomed(self.zoom)

    def is_within_probes(self, x: Vector | None) -> bool:
        return x is not None and bool((np.abs(x - self.x) <= self.tuning().steps).all())


@dataclass(eq=False)
class NoisyMultistart(Minimizer, tag="multistart.noisy"):
    """The starts get equal numbers of trials, side by side; then only the lowest is followed.

    The others' ends are among `optima`, so the driver's last race checks that choice on fresh
    seeds. Its iterations are those of the start that has made most.
    """

    Options: ClassVar[type[Section]] = MultistartOptions
    noisy: ClassVar[bool | None] = True
    handles_constraints: ClassVar[bool] = True  # as `Regression` does
    citation: ClassVar[str] = Regression.citation

    starts: list[NoisyStart] = field(default_factory=list)
    """Those at work."""
    leader: NoisyStart | None = None
    """The lowest of those that have had their first trials."""
    ends: list[tuple[Vector, float, bool]] = field(default_factory=list)
    """Of the others, lowest first: the point, its value, and whether the search had settled."""
    begun: int = 0

    def __post_init__(self) -> None:
        self._add_start(self.box.start, np.ones(self.box.size))

    def _add_start(self, x: Vector, steps: Vector) -> None:
        zoom = self.box.zoom_factors(steps)
        kind = noisy_choice(self.setting)[0]
        setting = replace(self.setting, box=self.box.zoomed(zoom, x))
        self.starts.append(NoisyStart(kind(setting, kind.Options(), self.rng), zoom))
        self.begun += 1

    def default_stop(self) -> Stop:
        rules = self._best.search.default_stop()
        if not rules.runs:
            return rules
        others = (self.options.starts - 1) * _USUAL_TRIALS * (self.box.size + 1)
        return Stop(runs=min(rules.runs + others, limits.LARGEST_COUNT))

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        wanted, each = self._plan(budget)
        while True:
            while self.begun < wanted and len(self.starts) < _MOST_AT_ONCE:
                x = starting_points.anywhere(self.box, self.rng)
                self._add_start(x, starting_points.first_steps(self.box, x))
            trials = self._first_trials(count, each, budget)
            over = [s for s in self.starts if s.is_done or (s.sent >= each and not s.out)]
            for start in over:
                self._retire(start)
            if trials or not over:
                break
        if trials or self.starts or not self.leader:
            return trials
        return self.leader.propose(count, budget)

    def _plan(self, budget: Budget) -> tuple[int, int]:
        """How many starts the budget allows, and how many trials each gets before the choice."""
        stop, size = budget.stop, self.box.size + 1
        if budget.seconds >= _SHARE * (stop.seconds or math.inf):
            return self.begun, 1
        if not stop.runs:
            return self.options.starts, _USUAL_TRIALS * size
        runs = int(_SHARE * stop.runs)
        starts = max(min(self.options.starts, runs // (_FEWEST_TRIALS * size)), self.begun)
        return starts, max(runs // starts, 1)

    def _first_trials(self, count: int, each: int, budget: Budget) -> list[Trial]:
        trials: list[Trial] = []
        slots = math.ceil(budget.width / max(len(self.starts), 1))
        for start in sorted(self.starts, key=lambda start: start.sent):
            if start.halfway is None and start.sent - start.out >= each / 2:
                start.halfway = start.x
            if (free := min(count - len(trials), each - start.sent, slots - start.out)) > 0:
                trials += start.propose(free, replace(budget, spent=start.sent, width=slots))
        return trials

    def _retire(self, start: NoisyStart) -> None:
        self.starts.remove(start)
        ranked = sorted(filter(None, [self.leader, start]), key=lambda each: each.value)
        self.leader = ranked[0]
        self.ends += [(s.x, s.value, s.is_within_probes(s.halfway)) for s in ranked[1:]]
        self.ends = sorted(self.ends, key=lambda end: end[1])[:_MOST_KEPT]

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        start, inner = trial.note
        start.observe(inner, outcome)
        self.iterations = max(self.iterations, start.search.iterations)

    def absorb(self, x: Vector, outcome: Outcome) -> None:
        if self.begun == 1 and self.starts:
            self.starts[0].search.absorb(x, outcome)

    @property
    def _best(self) -> NoisyStart:
        return min(filter(None, [self.leader, *self.starts]), key=lambda start: start.value)

    def iterate(self) -> Vector | None:
        x = self._best.search.iterate()
        return None if x is None else x * self._best.zoom

    def optima(self) -> list[tuple[Vector, float]]:
        """Points with an infinite value are no optima, but are worth a place in the last race."""
        best = self._best
        if best.value == math.inf:
            return []
        others = [(s.x, s.value, False) for s in (self.leader, *self.starts) if s and s is not best]
        listed, reach = [(best.x, best.value)], best.tuning().steps
        for x, value, has_settled in sorted(self.ends + others, key=lambda end: end[1]):
            if value < math.inf and all((np.abs(x - at) > reach).any() for at, _ in listed):
                listed.append((x, value if has_settled else math.inf))
        return listed + [(x * best.zoom, value) for x, value in best.search.optima()[1:]]

    def accuracy(self) -> float | None:
        return None if self.starts else self._best.search.accuracy()

    def jacobian(self, x: Vector) -> Vector | None:
        slopes = self._best.search.jacobian(x / self._best.zoom)
        return None if slopes is None else slopes / self._best.zoom

    def tuning(self) -> Tuning:
        return self._best.tuning()

    def choice(self) -> tuple[str, str | None]:
        _, name, why = noisy_choice(self.setting)
        if self.begun < self.options.starts:
            return name, f"{why} Its budget allowed {self.begun} of {self.options.starts:,} starts."
        return name, f"{why} It tried {self.begun} starts."
