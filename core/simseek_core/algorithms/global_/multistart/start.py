"""One of `auto`'s starts: a sequence of local searches, each taking over when the last stalls."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.global_.multistart import portfolio
from simseek_core.algorithms.global_.multistart.axis_scan import AxisScan
from simseek_core.algorithms.local.base import LocalSearch, propose_safely
from simseek_core.algorithms.local.least_squares.residual_model import MeasuredJacobian
from simseek_core.algorithms.local.rounds import Rounds
from simseek_core.algorithms.local.steps.scales import length_scales
from simseek_core.algorithms.minimizer import Minimizer, Outcome, Setting, Trial
from simseek_core.algorithms.precision import negligible
from simseek_core.algorithms.tuning import Tuning
from simseek_core.numerics.arrays import Vector, empty
from simseek_core.saved import Saved
from simseek_core.study import Stop

_REVIEW = 10  # results for each parameter, plus two, between looks at a later stage's progress
_MOST_STALLS = 3  # reviews in a row at which it is not converging
_CONVERGING = 0.5  # a review's gain, as a share of the last one's
_CONVERGED = 1e-11  # of the progress so far: a stage that gains less has gained nothing
_NOTABLE = 1e-4  # of the progress so far
_PENALTY = 1e290  # such a value marks a forbidden point, and would overflow in a model
_SLOW, _SLOW_INTERVAL = 3, 3  # intervals without convergence, and their results a parameter
_TRAILING_SLOTS = 2  # for each parameter, plus one
_CLOSEST_ZOOM = 2.0**-24


@dataclass(eq=False)
class Stage(Saved, tag="multistart.stage"):
    """One local search's turn, with the reviews of its progress."""

    version = 2

    name: str
    search: Minimizer
    zoom: Vector
    """The search's first steps, in the study's."""
    origin: Vector
    first_value: float
    out: int = 0
    results: float = 0
    reviewed: float = math.inf
    gain: float = math.inf
    """Between the last two reviews."""
    stalls: int = 0
    """Reviews in a row at which it was not converging."""

    def review(self, value: float, small: float) -> None:
        gain = min(self.reviewed, self.first_value) - value
        self.stalls = 0 if small < gain < _CONVERGING * self.gain else self.stalls + 1
        self.reviewed, self.gain, self.results = value, gain if gain > small else math.inf, 0


@dataclass(eq=False)
class StagedSearch(Saved, tag="multistart.start"):
    """Runs the searches of `plan` in turn, each from the best point so far.

    Most goals are smooth, and the first search converges. Otherwise the plan repeats until none of
    its searches gains any more.
    """

    version = 2

    setting: Setting
    rng: np.random.Generator
    plan: list[str]
    x: Vector
    earlier_best: float = math.inf
    """The best value of the earlier starts, when this one began."""
    value: float = math.inf
    first_value: float | None = None
    stage: Stage = field(init=False)
    stage_number: int = 0
    idle_stages: int = 0
    """Stages in a row that gained nothing."""
    scale: float = 1.0
    """How far the last stage with a gain went, as a share of the length scale."""
    is_unfinished: bool = False
    """Smoothing was stopped while it still gained, so a small valley's bottom is not the end."""
    is_done: bool = False
    sent: int = 0
    out: int = 0
    checkpoints: deque[float] = field(default_factory=lambda: deque(maxlen=_SLOW + 1))
    """The value at even intervals of the first stage."""
    scan: AxisScan | None = None
    notable: float = math.inf
    """The value after the latest notable gain."""
    notable_stage: int = 0
    since_notable: float = 0.0
    measured: MeasuredJacobian | None = None
    """A fit's Jacobian, kept from an earlier stage."""

    def begin(self, zoom: Vector) -> None:
        name = self.plan[self.stage_number % len(self.plan)]
        zoom = np.where(self.setting.box.integer, 1.0, 2.0 ** np.round(np.log2(zoom)))
        search = portfolio.begin(name, self.setting, zoom, self.x, self.rng)
        self.stage = Stage(name, search, zoom, self.x, self.value)

    def slots(self, budget: Budget) -> int:
        """One that trails is in no hurry, and fewer runs at once waste fewer."""
        size = self.setting.box.size
        useful = portfolio.useful_slots(self.stage.name, size, budget)
        is_trailing = self.value >= self.earlier_best < math.inf
        return min(useful, _TRAILING_SLOTS * (size + 1)) if is_trailing else useful

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        while not self.is_done and (free := min(count, self.slots(budget) - self.stage.out)) > 0:
            stage = self.stage
            is_due = stage.results >= _REVIEW * (self.setting.box.size + 2)
            if self.stage_number and is_due and stage.stalls < _MOST_STALLS:
                stage.review(self.value, self._small(budget.stop))
            trials = self._ask(free, budget) if stage.stalls < _MOST_STALLS else []
            if trials or stage.out:
                return self._send(trials)
            self._next_stage(budget.stop)
        return []

    def speculate(self, count: int, budget: Budget) -> list[Trial]:
        """Trials that its search will probably ask for next."""
        search = self.stage.search
        return self._send(search.speculate(count, budget)) if isinstance(search, Rounds) else []

    def _send(self, trials: list[Trial]) -> list[Trial]:
        stage = self.stage
        stage.out, self.out = stage.out + len(trials), self.out + len(trials)
        self.sent += len(trials)
        return [Trial(trial.x * stage.zoom, (self, stage, trial)) for trial in trials]

    def _scan_if_slow(self) -> None:
        """A long valley will take many runs, so first look for a better one beside it."""
        stage, box = self.stage, self.setting.box
        if self.scan or stage.results < _SLOW_INTERVAL * (box.size + 2):
            return
        stage.results = 0
        self.checkpoints.append(self.value)
        gains = -np.diff(self.checkpoints)
        if len(gains) == _SLOW and gains[-1] > 0 and gains[1:].min() > _CONVERGING * gains[0]:
            self.scan = AxisScan.around(box, self.x, self.value)

    def _ask(self, count: int, budget: Budget) -> list[Trial]:
        if not self.stage_number and self.stage.name == "trust-region":
            self._scan_if_slow()
        scanning: list[Trial] = []
        while self.scan and self.scan.queue and len(scanning) < count:
            point, label = self.scan.propose(self.setting.box)
            scanning.append(Trial(point / self.stage.zoom, (self.scan, label)))
        return scanning + self._ask_stage(count - len(scanning), budget)

    def _ask_stage(self, count: int, budget: Budget) -> list[Trial]:
        # The study's limits on runs and iterations are the caller's to keep, not this stage's.
        stop = budget.stop.model_copy(update={"runs": None, "iterations": None})
        trials = propose_safely(self.stage.search, count, Budget(stop, 0, self.slots(budget)))
        if trials is None:
            self.stage.stalls = _MOST_STALLS
        return trials or []

    def observe(self, stage: Stage, trial: Trial, outcome: Outcome) -> None:
        self.out, stage.out = self.out - 1, stage.out - 1
        # Many runs at once teach less than as many in a row.
        worth = min(1, 2 / (stage.out + 1)) ** 0.4
        stage.results, self.since_notable = stage.results + worth, self.since_notable + worth
        self._deliver(stage, trial, outcome if outcome.value < _PENALTY else Outcome(math.inf))
        if outcome.value < self.value:
            self.x, self.value = trial.x * stage.zoom, outcome.value
        if self.first_value is None and outcome.value < _PENALTY:
            self.first_value = outcome.value
        if self.notable - self.value > _NOTABLE * ((self.first_value or 0) - self.value):
            self.notable, self.notable_stage, self.since_notable = self.value, self.stage_number, 0

    def _deliver(self, stage: Stage, trial: Trial, outcome: Outcome) -> None:
        match trial.note:
            case AxisScan() as scan, label:
                scan.record(self.setting.box, label, outcome.value)
                if outcome.value < self.value:
                    stage.search.absorb(trial.x, outcome)
            case _:
                stage.search.observe(trial, outcome)

    @property
    def idle_time(self) -> float:
        """Results for each parameter since the latest notable gain."""
        return self.since_notable / (self.setting.box.size + 2)

    @property
    def is_polishing(self) -> bool:
        """This stage or this start has brought only small gains, so others promise more."""
        is_new = self.earlier_best - self.value > _NOTABLE * ((self.first_value or 0) - self.value)
        return self.idle_time > _REVIEW and (self.stage_number > self.notable_stage or not is_new)

    def _small(self, stop: Stop) -> float:
        return negligible(_CONVERGED * ((self.first_value or 0) - self.value), self.value, stop)

    def _next_stage(self, stop: Stop) -> None:
        stage, lengths = self.stage, length_scales(self.setting.box, self.x)
        self.measured = self.measurement() or self.measured
        if stage.name == "smoothing":
            self.is_unfinished = stage.stalls >= _MOST_STALLS and stage.gain < math.inf
        if stage.first_value - self.value > self._small(stop):
            self.idle_stages = 0
            distance = np.sqrt(np.mean(((self.x - stage.origin) / lengths) ** 2))
            self.scale = float(np.clip(distance, _CLOSEST_ZOOM, 1)) if self.stage_number else 1.0
        else:
            self.idle_stages += 1
        has_converged = isinstance(stage.search, LocalSearch) and stage.search.has_converged
        is_trusted = stage.name != "quasi-newton" or self.plan[0] == stage.name
        is_spent = self.idle_stages >= max(len(self.plan) - 1, 1) or self.value == math.inf
        self.is_done = is_spent or (has_converged and is_trusted and not self.is_unfinished)
        if not self.is_done:
            self.stage_number += 1
            self.begin(self.scale * lengths)

    def tuning(self) -> Tuning:
        """The present search's; only its steps, if it is not the one that the result names."""
        tuning = self.stage.search.tuning().unzoomed(self.stage.zoom)
        return tuning if self.stage.name == self.plan[0] else Tuning(tuning.steps)

    def accuracy(self) -> float | None:
        """After a stall only smoothing can tell: the others see the bottom of a small valley."""
        if self.stage_number and self.stage.name != "smoothing" and not self.is_done:
            return None
        return self.stage.search.accuracy()

    def measurement(self) -> MeasuredJacobian | None:
        jacobian = self.stage.search.jacobian(self.x / self.stage.zoom)
        if jacobian is None:
            return self.measured
        return MeasuredJacobian(self.x, empty(), jacobian / self.stage.zoom)
