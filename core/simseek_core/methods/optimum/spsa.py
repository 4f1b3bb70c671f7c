"""Simultaneous perturbation stochastic approximation, with Ito and Dhaene's adaptive gain."""

import math
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simseek_core.budget import Budget
from simseek_core.methods.optimum.base import Minimizer, Outcome, Trial
from simseek_core.methods.optimum.patience import Patience
from simseek_core.methods.optimum.spsa_probes import Pair
from simseek_core.saved import Saved
from simseek_core.series import Vector
from simseek_core.study import Section, Stop
from simseek_core.study.section import Positive, Share

_ALPHA, _GAMMA = 0.602, 0.101  # equations 5 and 6
_DEFAULT_ITERATIONS = 1000
_STABILITY_SHARE = 0.1  # A, as a share of the iterations
_STALLED_RESETS = 3  # in a row: going back did not help, so the probes are wide, not the step long
_FEWEST_STEPS = 30  # batches shrink if the budget would not allow this many
_WINDOW = 25  # iterations between looks at whether the iterate has settled
_SETTLED = 0.1  # of the perturbation: an iterate that stays this close needs finer probes
_IDLE_WINDOWS = 8  # without a new best point
_REFINEMENT = 0.25
_FINEST = 1e-6  # first steps: a central difference is all rounding below this

Size = Annotated[Positive, Field(ge=1e-12, le=1e12)]


class SpsaOptions(Section):
    """Sizes are counted in each parameter's `first_step`."""

    adaptive: bool = True
    """False gives Spall's plain SPSA, which never goes back."""
    first_move: Size | Literal["range"] = 2.0
    """The first change of the iterate. `range`: the smallest range, as the paper advises."""
    perturbation: Size = 1.0
    """c, the distance to the first probes. The paper advises the noise's standard deviation."""
    reduction: Share = 0.5
    """What the gain is multiplied by on going back."""
    strict: bool = False
    """Keep to the paper even where it stalls: no wider test for going back, no finer probes."""


@dataclass(eq=False)
class Window(Saved):
    """What has happened since the last look at the iterate."""

    anchor: Vector
    steps: int = 0
    wander: float = 0.0
    idle: int = 0


@dataclass(eq=False)
class Spsa(Minimizer):
    """Probe both sides of the iterate along a random diagonal, and step down the slope. If both
    probes are no better than the start, go back to the best point and halve the gain. An iteration
    is one step. See Ito and Dhaene (2016).

    Departures from the paper: probes stay within the bounds; the last run measures the iterate;
    with several runs at once, a step averages a batch of pairs. Unless `strict`: where wide probes
    alone make it go back, they are compared with the first pairs instead of the start, and without
    noise the probes narrow once the iterate has settled.
    """

    Options: ClassVar[type[Section]] = SpsaOptions
    citation: ClassVar[str] = (
        "Ito K, Dhaene T (2016). Adaptive initial step size selection for Simultaneous "
        "Perturbation Stochastic Approximation. SpringerPlus 5: 200."
    )

    x: Vector = field(default_factory=lambda: np.empty(0))
    best: tuple[Vector, float] = field(default_factory=lambda: (np.empty(0), math.inf))
    safe: Vector = field(default_factory=lambda: np.empty(0))
    """The last iterate whose probes worked."""
    k: int = 0
    start_value: float = math.inf
    first_mean: float | None = None
    """The highest mean of a pair in the first batch."""
    is_tolerant: bool = False
    first_slope: float = 0.0
    gain: float = 1.0
    """What going back has left of the paper's a."""
    fineness: float = 1.0
    """What refinement has left of the paper's c."""
    resets: int = 0
    resets_in_row: int = 0
    failures_in_row: int = 0
    batch: list[Pair] = field(default_factory=list)
    batch_size: int = 1
    planned_steps: float = _DEFAULT_ITERATIONS
    last_step: int | None = None
    unsent: list[Trial] = field(default_factory=list)
    pairs: int = 0
    out: int = 0
    measured_at: int = 0
    """The step at which the iterate was last sent out."""
    wants_measuring: bool = False
    measurements: list[float] = field(default_factory=list)
    window: Window = field(default_factory=lambda: Window(np.empty(0)))
    patience: Patience = field(default_factory=Patience)

    def __post_init__(self) -> None:
        self.x = self.safe = self.box.start
        self.best, self.window = (self.x, math.inf), Window(self.x)
        self.unsent = [Trial(self.x, "start")]

    def default_stop(self) -> Stop:
        return Stop(iterations=_DEFAULT_ITERATIONS)

    def iterate(self) -> Vector | None:
        return self.box.snap(self.x)

    def accuracy(self) -> float | None:
        """The spread of the iterate's last three measurements."""
        if len(self.measurements) < 3 or not math.isfinite(max(self.measurements)):
            return None
        return max(self.measurements) - min(self.measurements)

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        self._plan(budget)
        trials: list[Trial] = []
        while len(trials) < count and (trial := self._next_trial(budget, len(trials))):
            trials.append(trial)
            self.out += 1
        return trials

    def _plan(self, budget: Budget) -> None:
        stop, size = budget.stop, max(budget.width // 2, 1)
        steps = float(stop.iterations or math.inf)
        if stop.runs:
            size = max(min(size, stop.runs // (2 * _FEWEST_STEPS)), 1)
            steps = min(steps, stop.runs / (2 * size))
        self.batch_size, self.last_step = size, stop.iterations
        self.planned_steps = steps if math.isfinite(steps) else _DEFAULT_ITERATIONS
        self.is_tolerant |= budget.width > 1 and not self.options.strict
        if self.measured_at == self.k and not self.out:
            self.iterations = self.k

    def _next_trial(self, budget: Budget, proposed: int) -> Trial | None:
        left = math.inf if budget.left is None else budget.left - proposed
        if self.unsent:
            return self.unsent.pop()
        if left <= 1 or self._is_over(budget):
            return None if self.out else self._measure(force=left == 1)
        if self.wants_measuring and self._is_watched(budget) and (trial := self._measure()):
            return trial
        if left == 2 and (trial := self._measure()):
            return trial
        if self.out >= max(4 * self.batch_size, 2):
            return None
        pair = Pair.around(self.x, self._perturbation, self.box, self.rng, self.resets)
        self.pairs += 1
        self.unsent = [Trial(pair.probes[1], (pair, 1), self.pairs)]
        return Trial(pair.probes[0], (pair, 0), self.pairs)

    def _is_over(self, budget: Budget) -> bool:
        if self.last_step and self.k >= self.last_step:
            return True
        return self.fineness < _FINEST or self.patience.is_exhausted(budget, self.setting)

    @staticmethod
    def _is_watched(budget: Budget) -> bool:
        """Whether a rule may end the study at any moment, so that the iterate must be known."""
        return bool(set(budget.stop.given()) - {"runs", "iterations"})

    def _measure(self, force: bool = False) -> Trial | None:
        self.wants_measuring = False
        if self.measured_at == self.k and not force:
            return None
        self.measured_at = self.k
        return Trial(self.box.snap(self.x), "iterate", 0)

    @property
    def _perturbation(self) -> float:
        return float(self.options.perturbation * self.fineness / (self.k + 1) ** _GAMMA)

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        self.out -= 1
        self.patience.record(outcome.value, self.setting)
        if outcome.value < self.best[1]:
            self.best, self.window.idle = (trial.x, outcome.value), 0
        if trial.note == "start":
            self.start_value = outcome.value
        elif trial.note == "iterate":
            self.measurements = [*self.measurements[-2:], outcome.value]
        else:
            self._take_probe(*trial.note, outcome.value)
        # The last iteration is not over until the iterate has been measured.
        is_unmeasured = self.k == self.last_step and (self.measured_at < self.k or self.out > 0)
        self.iterations = self.k - is_unmeasured

    def _take_probe(self, pair: Pair, side: int, value: float) -> None:
        pair.values[side] = value
        if len(pair.values) < 2 or pair.resets < self.resets or self.k == self.last_step:
            return
        self.batch.append(pair)
        if len(self.batch) >= self.batch_size:
            batch, self.batch = self.batch, []
            self._advance(batch)
            self.k += 1
            self._look_back()

    def _advance(self, batch: list[Pair]) -> None:
        working = [pair for pair in batch if pair.works]
        if not working:
            self._retreat(batch)
            return
        self.failures_in_row = 0
        if self.first_mean is None:
            self.first_mean = max(pair.mean for pair in working)
        lowest = min(pair.lowest for pair in working)
        has_diverged = lowest >= self.start_value
        if self.is_tolerant:
            has_diverged = lowest > max(self.start_value, self.first_mean)
        if self.options.adaptive and has_diverged:
            self._reset()
        else:
            self.resets_in_row, self.safe = 0, self.x
            self._step(np.sum([pair.gradient / len(working) for pair in working], axis=0))

    def _step(self, gradient: Vector) -> None:
        self.first_slope = self.first_slope or float(np.abs(gradient).mean())
        if not self.first_slope:
            return
        stability = _STABILITY_SHARE * self.planned_steps
        decay = ((stability + 1) / (stability + self.k + 1)) ** _ALPHA
        with np.errstate(over="ignore"):
            slope = np.clip(gradient / self.first_slope, -1e100, 1e100)
        x = self.x - self.gain * self._first_move * decay * slope
        # Whole parameters keep their fractions, or small steps could never add up.
        within = np.clip(x, self.box.lower, self.box.upper)
        snapped = self.box.snap(x)
        self.x = np.where(np.abs(within - snapped) <= self.box.grain(snapped), within, snapped)

    @property
    def _first_move(self) -> float:
        if self.options.first_move != "range":
            return float(self.options.first_move)
        smallest = float((self.box.upper - self.box.lower).min())
        return smallest if math.isfinite(smallest) else 10.0

    def _reset(self) -> None:
        """Algorithm 1."""
        self.x = self.best[0]
        self.gain *= self.options.reduction
        self.resets += 1
        self.resets_in_row += 1
        if self.resets_in_row >= _STALLED_RESETS and not (self.options.strict or self.is_tolerant):
            self.is_tolerant, self.gain = True, 1.0

    def _retreat(self, batch: list[Pair]) -> None:
        """Every pair had a probe that failed or was forbidden."""
        if not self.failures_in_row and all(math.isinf(pair.lowest) for pair in batch):
            self.gain *= self.options.reduction  # the step went deep into a bad region
        self.failures_in_row += 1
        if self.failures_in_row % _STALLED_RESETS == 0:
            self.fineness /= 2  # the region is closer than the probes
        self.x = self.safe if self.setting.noisy else self.best[0]
        self.resets += 1

    def _look_back(self) -> None:
        window = self.window
        window.steps += 1
        window.wander = max(window.wander, float(np.abs(self.x - window.anchor).max()))
        if window.steps < _WINDOW:
            return
        self.wants_measuring = True
        self.window = Window(self.x, idle=window.idle + 1)
        if self.setting.noisy or self.options.strict:
            return
        if window.wander < _SETTLED * self._perturbation:
            self.fineness *= _REFINEMENT
        elif window.idle >= _IDLE_WINDOWS:
            self.fineness *= _REFINEMENT
            self.window.idle = 0
            self._reset()
