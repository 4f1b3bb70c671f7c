"""A global search on a Gaussian process, whose trust region narrows from the whole box."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.global_.acquisition import Acquisition
from simseek_core.algorithms.global_.model import RippleProcess, Warp
from simseek_core.algorithms.minimizer import Minimizer, Outcome, Trial
from simseek_core.numerics.arrays import Vector, empty
from simseek_core.space.region import Region
from simseek_core.study import Stop

_OPENING = 3  # runs for each parameter, plus one, before the first model
_WIDE_SHARE = 0.45  # of the later runs: these may go anywhere
_LAST_RADIUS = 0.04  # of each range; a local search does better from there
_FASTEST_NARROWING = 0.7  # from one model to the next
_NOISY_RADIUS, _SIGNAL = 0.15, 2.0  # below it, narrowing needs a dip of so many noise deviations
_WINDOW = 1.5  # radii: the runs within it are modelled
_FEWEST_MODELLED = 10  # runs for each parameter, plus one
_MOST_MODELLED, _MOST_MODELLED_NOISY = 130, 200  # these bound the CPU of a run
_MOST_PENDING = 64  # runs that are allowed for, or planned, on one model
_MODELS, _FEWEST_ON_MODEL = 100, 3  # models in a search, and runs planned on each
_TUNINGS, _FEWEST_ON_TUNING = 25, 8
_STRAGGLERS = 0.05  # of the runs: the last few are not waited for
# Gains that are worth going on for, as shares of the best run's depth below a typical one.
_NOTABLE, _NOTABLE_TRAILING = 3e-4, 5e-3
_PATIENCE = 2  # runs for each parameter, plus one, without such a gain
_CLEAR = 10  # a `signal` at which no fine ripples are left to search
_NEIGHBOURS = 3
_GAP = 0.04  # of the radius: without noise, a run this near another tells nothing new


@dataclass(eq=False)
class SurrogateSearch(Minimizer, tag="surrogate-search"):
    """Up to `runs` runs: a Latin hypercube, then the lowest confidence bounds within a region.

    It is a trust-region Bayesian optimisation, like TuRBO (Eriksson et al. 2019), with two changes.
    The region narrows by the share of the runs spent and not by failures, which ripples and noise
    make misleading. And it is centred on the least modelled value, not the least run. Every
    parameter needs both bounds. An iteration is one trial.
    """

    runs: int = 200
    rival: float = math.inf
    """The best value that was known before."""
    points: list[Vector] = field(default_factory=list)
    """In the unit cube, as all points here are."""
    values: list[float] = field(default_factory=list)
    pending: list[Trial] = field(default_factory=list)
    planned: list[Vector] = field(default_factory=list)
    sent: int = 0
    centre: Vector = field(default_factory=empty)
    radius: float = 1.0
    signal: float = math.inf
    """How far the model dips below its median, in deviations of its noise."""
    logs: Vector | None = None
    tuning_due: int = 0
    least: tuple[Vector, float] | None = None
    """Where the latest model is least, and its value there."""

    def __post_init__(self) -> None:
        self.centre = self.unit(self.box.start)
        self.planned = [self.centre, *self._region.draw(self._opening - 1, self.rng)]

    @cached_property
    def _region(self) -> Region:
        return Region(self.box)

    @property
    def _opening(self) -> int:
        return _OPENING * (self.box.size + 1) + 2

    def unit(self, x: Vector) -> Vector:
        return self._region.unit(self.box.values(x))

    def point(self, unit: Vector) -> Vector:
        return self.box.snap(self.box.scaled(self._region.values(unit)))

    def snap(self, units: Vector) -> Vector:
        return self.unit(self.point(units))

    @property
    def is_done(self) -> bool:
        return self.sent >= self.runs and len(self.pending) <= _STRAGGLERS * self.runs

    @property
    def level(self) -> float:
        """The mean of the few runs nearest to the centre: unlike the model's value, a fact."""
        distances = np.linalg.norm(np.array(self.points) - self.centre, axis=1)
        return float(np.mean(np.array(self.values)[np.argsort(distances)[:_NEIGHBOURS]]))

    def default_stop(self) -> Stop:
        return Stop(runs=self.runs)

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        trials: list[Trial] = []
        while len(trials) < count and self.sent < self.runs:
            if not self.planned:
                self._plan(count - len(trials))
            unit = self.planned.pop(0)
            trials.append(Trial(self.point(unit) if self.sent else self.box.start))
            self.pending.append(trials[-1])
            self.sent += 1
        return trials

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        self.pending.remove(trial)
        self.iterations += 1
        self.points.append(self.unit(trial.x))
        self.values.append(outcome.value)
        if self._is_exhausted:
            self.runs = self.sent

    @property
    def _is_exhausted(self) -> bool:
        """Whether it has the bottom of a smooth basin, which a descent will polish sooner."""
        if self.setting.noisy or self.radius == 1 or self.least is None:
            return False
        lowest = min(self.values)
        opening = [value for value in self.values[: self._opening] if value < math.inf]
        depth = median(opening or [lowest]) - lowest
        small = depth * (_NOTABLE if lowest < self.rival else _NOTABLE_TRAILING)
        earlier = min(self.values[: -_PATIENCE * (self.box.size + 1)], default=math.inf)
        return max(earlier - lowest, abs(self.least[1] - lowest)) < small and self.signal > _CLEAR

    def absorb(self, x: Vector, outcome: Outcome) -> None:
        """A descent's runs crowd together, so the best of each crowd stands for it."""
        unit = self.unit(x)
        distances = np.linalg.norm(np.reshape(self.points, (-1, len(x))) - unit, axis=1)
        if not self.points or distances.min() > _GAP:
            self.points.append(unit)
            self.values.append(outcome.value)
        elif outcome.value < self.values[near := distances.argmin()] and not self.setting.noisy:
            self.points[near], self.values[near] = unit, outcome.value

    def _plan(self, count: int) -> None:
        count = min(max(count, _FEWEST_ON_MODEL, self.runs // _MODELS), _MOST_PENDING)
        if np.isfinite(self.values).sum() > self.box.size + 1:
            self._narrow()
            self.planned = self._modelled_plan(count)
        if not self.planned:
            origins = np.tile(self.centre, (count, 1))
            is_wide = self.radius == 1
            self.planned = list(
                self._region.draw(count, self.rng)
                if is_wide
                else self._region.nudge(origins, self.radius, self.rng)
            )

    def _narrow(self) -> None:
        spent = (self.sent - self._opening) / max(self.runs - self._opening, 1)
        progress = (spent - _WIDE_SHARE) / (1 - _WIDE_SHARE)
        is_lost = self.setting.noisy and self.radius < _NOISY_RADIUS and self.signal < _SIGNAL
        if progress > 0 and not is_lost:
            scheduled = 0.5 * (_LAST_RADIUS / 0.5) ** progress
            self.radius = max(scheduled, min(_FASTEST_NARROWING * self.radius, 0.5))

    def _modelled_plan(self, count: int) -> list[Vector]:
        rows = self._window()
        points, warp = np.array(self.points)[rows], Warp(np.array(self.values)[rows])
        if is_due := self.sent >= self.tuning_due:
            self.tuning_due = self.sent + max(self.runs // _TUNINGS, _FEWEST_ON_TUNING)
        try:
            model = RippleProcess(points, warp.scores, self.logs, tune=is_due)
        except np.linalg.LinAlgError:
            self.logs, self.tuning_due = None, 0
            return []
        self.logs, self.centre = model.logs, points[model.fitted.argmin()]
        self.signal = float(np.median(model.fitted) - model.fitted.min()) / math.sqrt(model.noise)
        acquisition = Acquisition(model, self.centre, self.radius, self.snap, self.rng)
        candidates, means = acquisition.candidates()
        self.least = candidates[means.argmin()], warp.value(means.min())
        out = np.reshape([trial.x for trial in self.pending[-_MOST_PENDING:]], (-1, self.box.size))
        gap = 0 if self.setting.noisy else _GAP * min(self.radius, 0.5)
        return acquisition.pick(candidates, means, count, self.unit(out), points, gap)

    def _window(self) -> np.ndarray:
        """The numbers of the runs to model: those around the centre, or else the nearest."""
        offsets = np.array(self.points) - self.centre
        inside = int((np.abs(offsets).max(axis=1) < _WINDOW * self.radius).sum())
        count = max(inside, _FEWEST_MODELLED * (self.box.size + 1))
        rows = np.argsort(np.sum(offsets**2, axis=1), kind="stable")[:count]
        most = _MOST_MODELLED_NOISY if self.setting.noisy else _MOST_MODELLED
        if len(rows) <= most:
            return rows
        if not self.setting.noisy:  # under noise, choosing by value would pick luck
            rows = rows[np.argsort(np.array(self.values)[rows], kind="stable")]
        return np.concatenate([rows[: most // 3], self.rng.permutation(rows[most // 3 :])])[:most]

    def iterate(self) -> Vector | None:
        return None if self.least is None else self.point(self.least[0])

    def optima(self) -> list[tuple[Vector, float]]:
        """The best run; under noise, the model's least point with its modelled value."""
        if self.setting.noisy:
            return [] if self.least is None else [(self.point(self.least[0]), self.least[1])]
        if min(self.values, default=math.inf) == math.inf:
            return []
        return [(self.point(self.points[np.argmin(self.values)]), min(self.values))]
