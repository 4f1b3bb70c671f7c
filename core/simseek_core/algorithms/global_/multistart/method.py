"""`auto`: chooses a search, and shares the slots and the budget among its starts."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.global_.multistart import portfolio, starting_points
from simseek_core.algorithms.global_.multistart.archive import LocalOptimum, OptimumArchive
from simseek_core.algorithms.global_.multistart.start import StagedSearch
from simseek_core.algorithms.local.steps.scales import is_nearby
from simseek_core.algorithms.minimizer import Minimizer, Outcome, Trial
from simseek_core.algorithms.stall_limit import StallLimit
from simseek_core.algorithms.tuning import Tuning
from simseek_core.numerics.arrays import Vector
from simseek_core.study import Section, Stop
from simseek_core.study.section import Count

_USUAL_RUNS = 30  # for each parameter, plus one: what a start is expected to take
_STARTS_FOR_TARGET = 20  # in a row with no better optimum, before a target counts as out of reach
_MOST_AT_ONCE = 200
_POLISHING_TURN = 4  # a start that only polishes gets one run in so many
_MOST_IDLE = (
    5  # results for each parameter without a notable gain, which a trailing start is allowed
)
_SAME_VALLEY = 0.5  # first steps
_MOST_ABSORBED = 600
# A start is stopped once it is sure of its optimum to this share of the gap to the best one.
_TRAILING, _TRAILING_ROUGH = 1e-5, 1e-2


class MultistartOptions(Section, tag="multistart.options"):
    """`auto` needs no options, but the number of starts can be fixed."""

    starts: Annotated[Count, Field(le=100_000)] | None = None
    """Starting points, the given one included. Default: as many as `runs` or `seconds` allow."""


@dataclass(eq=False)
class Multistart(Minimizer, tag="multistart"):
    """Local searches from several starts at once, for a deterministic goal.

    `portfolio` chooses the searches, a `StagedSearch` runs them in turn from one start, and an
    `OptimumArchive` lists what the starts found. A start is stopped once it cannot win, or when it
    nears a better one, as in multi-level single linkage (Rinnooy Kan and Timmer 1987). New starts
    begin while the budget lasts. An iteration is one trial.
    """

    version = 2

    Options: ClassVar[type[Section]] = MultistartOptions
    citation: ClassVar[str] = (
        "After Powell MJD (2006), The NEWUOA software for unconstrained optimization without "
        "derivatives; Moré JJ (1978), The Levenberg-Marquardt algorithm; Nocedal J (1980), "
        "Updating quasi-Newton matrices with limited storage; Hansen N (2016), "
        "The CMA evolution strategy."
    )
    is_automatic: ClassVar[bool] = True

    plan: list[str] = field(default_factory=list)
    why: str = ""
    starts: list[StagedSearch] = field(default_factory=list)
    """Those at work, oldest first."""
    begun: int = 0
    last_success: int = 0
    """How many starts had begun when the best optimum was found."""
    archive: OptimumArchive = field(init=False)
    best_accuracy: float | None = None
    """The accuracy of the best optimum."""
    best_tuning: Tuning | None = None
    fallbacks: list[str] = field(default_factory=list)
    """The searches that took over after a stall."""
    absorbed: deque[tuple[Vector, float]] = field(
        default_factory=lambda: deque(maxlen=_MOST_ABSORBED)
    )
    stall_limit: StallLimit = field(default_factory=StallLimit)

    def __post_init__(self) -> None:
        self.archive = OptimumArchive(self.box)

    @classmethod
    def idle_under_noise(cls, options: MultistartOptions) -> dict[str, str]:
        why = (
            "has no effect on this noisy search, which follows one start; "
            'remove it, or set method.name = "asd" or runs.seeds = "locked"'
        )
        return {"starts": why} if (options.starts or 1) > 1 else {}

    def default_stop(self) -> Stop:
        return Stop()

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        if count < 1 or self.stall_limit.is_exhausted(
            budget, self.setting, self.options.starts or 1
        ):
            return []
        # Wild outputs may overflow, and every step is checked against a run anyway.
        with np.errstate(all="ignore"):
            return self._share_out(count, budget)

    def _share_out(self, count: int, budget: Budget) -> list[Trial]:
        """Slots go to the starts at work, then to new starts, polishing and speculation."""
        polishing = [start for start in self.starts if start.is_polishing]
        is_their_turn = self.iterations % _POLISHING_TURN == 0
        trials = self._ask(polishing, 1, budget) if is_their_turn else []
        trials += self._ask(self._working[:1], count - len(trials), budget)
        for start in sorted(self._working[1:], key=lambda start: start.value):
            trials += self._ask([start], self._spare(count - len(trials), budget), budget)
        while len(trials) < count and self.archive.ridge_tests:
            between, *note = self.archive.ridge_tests.popleft()
            trials.append(Trial(between, tuple(note)))
        trials += self._explore(self._spare(count - len(trials), budget), budget)
        while len(trials) < count and self._wants_start(budget, len(trials)):
            start = self._add_start(budget)
            trials += self._ask([start], self._spare(count - len(trials), budget), budget)
        trials += self._ask(self.starts, self._spare(count - len(trials), budget), budget)
        for rank, start in enumerate(self._working):
            free = count - len(trials)
            trials += start.speculate(self._spare(free, budget) if rank else free, budget)
        if trials or any(start.out for start in self.starts):
            return trials
        # A start that ended just now may have left others, or room for another.
        goes_on = self.starts or self.archive.ridge_tests or self._wants_start(budget, 0)
        return self._share_out(count, budget) if goes_on else []

    def _explore(self, count: int, budget: Budget) -> list[Trial]:
        """Trials that a subclass would rather have than a new start."""
        return []

    def _ask(self, starts: list[StagedSearch], count: int, budget: Budget) -> list[Trial]:
        trials: list[Trial] = []
        for start in list(starts):
            trials += start.propose(count - len(trials), budget)
            if start.stage_number and start.stage.name not in [*self.fallbacks, self.plan[0]]:
                self.fallbacks.append(start.stage.name)
            if start.is_done:
                self._retire(start)
        return trials

    @property
    def _working(self) -> list[StagedSearch]:
        return [start for start in self.starts if not start.is_polishing]

    def _spare(self, count: int, budget: Budget) -> int:
        """The oldest start's slots are kept free for it, so that one after another finishes."""
        if not (working := self._working) or not working[0].sent:
            return count
        others = sum(start.out for start in self.starts) - working[0].out
        return min(count, budget.width - working[0].slots(budget) - others)

    def _wants_start(self, budget: Budget, planned: int) -> bool:
        stop, working = budget.stop, len(self._working)
        if not self.begun:
            return True
        if working and (self._spare(1, budget) < 1 or working >= _MOST_AT_ONCE):
            return False
        # Starts that the budget cannot finish would only starve those at work.
        needed = _USUAL_RUNS * (self.box.size + 1) * (working + (1 if working else 0.3))
        if self.starts and budget.left is not None and budget.left - planned < needed:
            return False
        if self.options.starts:
            return bool(self.begun < self.options.starts)
        if stop.tolerance is not None or stop.relative_tolerance is not None:
            return False
        is_hopeful = self.begun - self.last_success < _STARTS_FOR_TARGET
        return bool(stop.runs or stop.seconds) or (stop.target is not None and is_hopeful)

    def _choose(self, runs: int | None) -> tuple[list[str], str]:
        return portfolio.choose(self.setting, runs)

    def _add_start(self, budget: Budget) -> StagedSearch:
        if not self.begun:
            self.plan, self.why = self._choose(budget.left)
            start = StagedSearch(self.setting, self.rng, self.plan, self.box.start)
            start.begin(np.ones(self.box.size))
            while self.absorbed:
                x, value = self.absorbed.popleft()
                start.stage.search.absorb(x, Outcome(value))
        else:
            start = self._later_start()
        self.begun += 1
        self.starts.append(start)
        return start

    def _later_start(self) -> StagedSearch:
        """In turn: anywhere, around the best point, anywhere, and the best point half redrawn."""
        box, plan, width = self.box, self.plan, 1.0
        known: list[LocalOptimum | StagedSearch] = [*self.archive.optima[:1], *self.starts]
        best = min(known, key=lambda each: each.value, default=None)
        if best is None or self.begun % 2:
            x = starting_points.anywhere(box, self.rng)
        elif self.begun % 4:
            x = starting_points.around(box, best.x, self.rng)
        else:
            x = starting_points.mixed(box, best.x, self.rng)
        # Many valleys call for a wider view than a local model takes.
        is_rugged = self.fallbacks or len(self.archive.optima) > 1
        if self.begun % 4 == 2 and is_rugged and plan[0] == "trust-region":
            plan, width = ["smoothing", "trust-region", *plan[2:]], 2.0
        start = StagedSearch(self.setting, self.rng, plan, x, best.value if best else math.inf)
        start.begin(width * starting_points.first_steps(box, x))
        return start

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        self.stall_limit.record(outcome.value, self.setting)
        self.iterations = self.stall_limit.points - 1
        if self.archive.first_value is None and outcome.value < math.inf:
            self.archive.first_value = outcome.value
        match trial.note:
            case LocalOptimum() as optimum, threshold:
                if outcome.value > threshold:
                    self.archive.add(optimum)
            case start, stage, inner if start in self.starts:
                before = start.value
                with np.errstate(all="ignore"):
                    start.observe(stage, inner, outcome)
                self._prune(start, has_moved=start.value < before)

    def _prune(self, start: StagedSearch, *, has_moved: bool) -> None:
        """Stop a start that can no longer win."""
        if self.begun == 1:
            return
        gap = start.value - min(self.archive.lowest, *(other.value for other in self.starts))
        accuracy = start.accuracy()
        share = _TRAILING_ROUGH if start.stage.name == "smoothing" else _TRAILING
        if has_moved and self._follows_another(start):
            self.starts.remove(start)
        elif (accuracy is not None and accuracy < share * gap) or (
            start.is_polishing and gap > (accuracy or 0)
        ):
            self._retire(start)
        elif (
            not start.stage_number
            and start.idle_time > _MOST_IDLE
            and (accuracy or math.inf) < gap / 3
        ):
            self.starts.remove(start)  # it is slow, and may not be at an optimum at all

    def _follows_another(self, start: StagedSearch) -> bool:
        """Whether it has come near a better optimum, or near an older start that is ahead of it."""
        older: list[LocalOptimum | StagedSearch] = [
            *self.archive.optima,
            *self.starts[: self.starts.index(start)],
        ]
        near = _SAME_VALLEY * starting_points.first_steps(self.box, start.x)
        return any(o.value <= start.value and (np.abs(o.x - start.x) <= near).all() for o in older)

    def _retire(self, start: StagedSearch) -> None:
        self.starts.remove(start)
        if start.value == math.inf:
            return
        best = self.archive.optima[:1]
        self.archive.offer(LocalOptimum(start.x, start.value, start.measurement()))
        if self.archive.optima[:1] != best:
            self.best_accuracy, self.best_tuning = start.accuracy(), start.tuning()
            if not (best and is_nearby(self.box, start.x, best[0].x)):
                self.last_success = self.begun

    def absorb(self, x: Vector, outcome: Outcome) -> None:
        if not self.begun:
            self.absorbed.append((x, outcome.value))

    def tuning(self) -> Tuning:
        """That of the start with the best point."""
        best = min(self.starts, key=lambda start: start.value, default=None)
        if best and self.archive.is_beaten_by(best.value):
            return best.tuning()
        return self.best_tuning or super().tuning()

    def accuracy(self) -> float | None:
        """With `starts`, unknown until all have ended but the one with the best point."""
        best = min(self.starts, key=lambda start: start.value, default=None)
        leader = best if best and best.value < self.archive.lowest else None
        is_open = self.archive.ridge_tests or any(start is not leader for start in self.starts)
        if self.begun < (self.options.starts or 1) or (self.options.starts and is_open):
            return None
        return leader.accuracy() if leader else self.best_accuracy

    def optima(self) -> list[tuple[Vector, float]]:
        """The best point heads the list even while its start is at work."""
        if self.begun < 2:
            return []
        listed = [(optimum.x, optimum.value) for optimum in self.archive.optima]
        best = min(self.starts, key=lambda start: start.value, default=None)
        if best is None or not self.archive.is_beaten_by(best.value):
            return listed
        return [(best.x, best.value), *(o for o in listed if not is_nearby(self.box, o[0], best.x))]

    def jacobian(self, x: Vector) -> Vector | None:
        known = [optimum.measured for optimum in self.archive.optima]
        known += [start.measurement() for start in self.starts]
        near = (each for each in known if each and is_nearby(self.box, x, each.x))
        return next((each.jacobian for each in near), None)

    def choice(self) -> tuple[str, str | None]:
        plan, why = (self.plan, self.why) if self.plan else self._choose(None)
        if self.fallbacks:
            why += f" It stalled on rough ground, so it went on with {', '.join(self.fallbacks)}."
        if self.begun > 1:
            why += f" It tried {self.begun} starts."
        return plan[0], why.strip() or None
