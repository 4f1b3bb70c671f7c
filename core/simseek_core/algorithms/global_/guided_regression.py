"""`auto` within bounds and under noise: surrogate searches find the start for the regression."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.global_ import allowance
from simseek_core.algorithms.global_.basins import basins
from simseek_core.algorithms.global_.line_test import LineTest
from simseek_core.algorithms.global_.surrogate_search import SurrogateSearch
from simseek_core.algorithms.minimizer import Minimizer, Outcome, Trial
from simseek_core.algorithms.noisy import Regression, noisy_choice
from simseek_core.algorithms.tuning import Tuning
from simseek_core.numerics.arrays import Vector
from simseek_core.study import Stop

# The surrogate searches' share of the runs. A fit's standard errors need the regression, and so
# does a goal that may yet prove to be smooth.
_SHARE_RUGGED, _SHARE_BESIDE_REGRESSION, _SHARE = 0.7, 0.4, 0.2
_MOST_SURROGATES, _MOST_WITHOUT_RUNS = 8, 2  # the second where only the time is limited
_MOST_PARAMETERS_WITHOUT_HILL = 10  # with more, one short search seldom finds another basin
_REGRESSION = 12  # runs for each parameter, plus one, below which a regression is not worth having
_AMPLE, _AMPLE_INFORMED = 50, 200  # the same, from which one basin leaves runs to spare
_FIRST_STEP = 0.03  # of each range
_WIDE_BOX = 30  # first steps across a typical range: such bounds say little of where to look
_MOST_ABSORBED = 600


@dataclass(eq=False)
class GuidedRegression(Minimizer, tag="regression.guided"):
    """A `LineTest`, then surrogate searches, then a `Regression` from the best of their answers.

    If the line shows one clear basin around the start, at most one short surrogate search is made.
    """

    noisy: ClassVar[bool | None] = True
    citation: ClassVar[str] = Regression.citation

    line: LineTest | None = None
    surrogate: SurrogateSearch | None = None
    finished: list[SurrogateSearch] = field(default_factory=list)
    """Best first. Emptied once the regression begins."""
    surrogates: int = 0
    found: list[tuple[Vector, float]] = field(default_factory=list)
    """The distinct optima of the finished searches, best first."""
    regression: Regression | None = None
    zoom: Vector | float = 1.0
    """The regression's first steps, in the study's."""
    absorbed: list[tuple[Vector, Outcome]] = field(default_factory=list)
    explored: int = 0
    """The results of the line test and the surrogate searches."""

    def default_stop(self) -> Stop:
        return Regression(self.setting, None, np.random.default_rng(0)).default_stop()

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        if not (self.regression or self.surrogate):
            self._begin_next(budget)
        source = self.regression or self.surrogate
        trials = source.propose(count, budget) if source else []
        if self.line and not source:
            trials = self.line.propose(count)
        return [Trial(t.x * self.zoom, (source or self.line, t), t.pairing) for t in trials]

    def _begin_next(self, budget: Budget) -> None:
        if not allowance.allows_global(budget, self.box.size):
            self._begin_regression()
        elif not self.line:
            self.line = LineTest.from_start(self.box, self.rng)
        elif self.line.is_done and (runs := self._surrogate_runs(budget)):
            self.surrogate = SurrogateSearch(self.setting, None, self.rng, runs=runs)
            if not self.surrogates:
                for x, outcome in [*self.absorbed, *((x, Outcome(y)) for x, y in self.line.runs)]:
                    self.surrogate.absorb(x, outcome)
            self.surrogates += 1
        elif self.line.is_done:
            self._begin_regression()

    @property
    def _is_start_informed(self) -> bool:
        """Whether it is a good guess in a box so wide that a surrogate could not refine it."""
        is_wide = bool(np.median(self.box.upper - self.box.lower) > _WIDE_BOX)
        return is_wide and self.line is not None and self.line.begins_low

    @property
    def _is_rugged(self) -> bool:
        if self.line is None or self._is_start_informed:
            return False
        return self._is_bumpy or (self.line.finds_lower and not self.line.is_parabola)

    @property
    def _is_bumpy(self) -> bool:
        """A line that only falls may hide ripples in its noise, but shows none."""
        return self.line is not None and (self.line.finds_hill or self.line.finds_bulge)

    def _surrogate_runs(self, budget: Budget) -> int:
        size, total, is_fit = self.box.size, budget.stop.runs or math.inf, self.setting.is_fit
        if not self._is_rugged:
            return 0 if self.surrogates else self._runs_in_one_basin(budget)
        if self.surrogates >= (_MOST_SURROGATES if budget.stop.runs else _MOST_WITHOUT_RUNS):
            return 0
        takes_most = self._is_bumpy and not is_fit
        room = (_SHARE_RUGGED if takes_most else _SHARE_BESIDE_REGRESSION) * total - budget.spent
        if takes_most and total - budget.spent - room < _REGRESSION * (size + 1):
            room = total - budget.spent
        return allowance.surrogate_runs(size, room, budget)

    def _runs_in_one_basin(self, budget: Budget) -> int:
        """One short search, in case the line missed another basin."""
        size, total = self.box.size, budget.stop.runs or math.inf
        fewest = _AMPLE_INFORMED if self._is_start_informed else _AMPLE
        if size > _MOST_PARAMETERS_WITHOUT_HILL or total < fewest * (size + 1):
            return 0
        return int(min(_SHARE * total, allowance.usual_runs(size)))

    def _begin_regression(self) -> None:
        box, best = self.box, self.finished[0] if self.finished else None
        if best and self.line and best.level < self.line.values[0]:
            steps = _FIRST_STEP * (box.upper - box.lower) if self._is_bumpy else 1.0
            self.zoom = box.zoom_factors(steps)
            box = box.zoomed(self.zoom, best.optima()[0][0])
        self.regression = Regression(replace(self.setting, box=box), Regression.Options(), self.rng)
        for x, outcome in self.absorbed:
            self.regression.absorb(x / self.zoom, outcome)
        self.absorbed, self.finished = [], []

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        source, inner = trial.note
        source.observe(inner, outcome)
        self.explored += source is not self.regression
        self.iterations = self.explored + (self.regression.iterations if self.regression else 0)
        if (search := self.surrogate) and search.is_done:
            self.surrogate = None
            if search.optima():
                self.finished = sorted([*self.finished, search], key=lambda s: s.optima()[0][1])
                self.found = basins(self.finished, self.rng)

    def absorb(self, x: Vector, outcome: Outcome) -> None:
        if self.regression:
            self.regression.absorb(x / self.zoom, outcome)
        else:
            self.absorbed = [*self.absorbed[-_MOST_ABSORBED:], (x, outcome)]

    def iterate(self) -> Vector | None:
        if self.regression:
            x = self.regression.iterate()
            return None if x is None else x * self.zoom
        return optima[0][0] if (optima := self.optima()) else self.box.start

    def optima(self) -> list[tuple[Vector, float]]:
        """Points with an infinite value are no optima, but are worth a place in the last race."""
        if not self.regression:
            return self.found or (self.surrogate.optima() if self.surrogate else [])
        if not (own := [(x * self.zoom, value) for x, value in self.regression.optima()]):
            return self.found
        ranges = self.box.upper - self.box.lower
        found = sorted(self.found, key=lambda o: np.linalg.norm((o[0] - own[0][0]) / ranges))
        others = sorted(found[1:], key=lambda optimum: optimum[1])
        return [own[0], *((x, math.inf) for x, _ in found[:1]), *own[1:], *others]

    def accuracy(self) -> float | None:
        return self.regression.accuracy() if self.regression else None

    def jacobian(self, x: Vector) -> Vector | None:
        slopes = self.regression.jacobian(x / self.zoom) if self.regression else None
        return None if slopes is None else slopes / self.zoom

    def tuning(self) -> Tuning:
        if not self.regression:
            return super().tuning()
        return self.regression.tuning().unzoomed(self.zoom * np.ones(self.box.size))

    def choice(self) -> tuple[str, str | None] | None:
        _, name, why = noisy_choice(self.setting)
        return name, f"{why} {allowance.sentence(self.surrogates)}" if self.surrogates else why
