"""`auto` within bounds and without noise: surrogate searches find starts for the local ones."""

import math
from dataclasses import dataclass, field

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.global_ import allowance
from simseek_core.algorithms.global_.basins import SURE, basins
from simseek_core.algorithms.global_.line_test import LineTest
from simseek_core.algorithms.global_.multistart import starting_points
from simseek_core.algorithms.global_.multistart.method import Multistart
from simseek_core.algorithms.global_.multistart.start import StagedSearch
from simseek_core.algorithms.global_.ruggedness import RuggednessTest
from simseek_core.algorithms.global_.surrogate_search import SurrogateSearch
from simseek_core.algorithms.local.steps.scales import is_nearby
from simseek_core.algorithms.minimizer import Outcome, Trial
from simseek_core.numerics.arrays import Vector, empty
from simseek_core.numerics.emulator import squared_distances

# These count runs for each parameter, plus one.
_POLISHING, _POLISHING_FIT = 5, 10  # kept for the descent after the last surrogate search
_POLISHING_ROUNDS, _MOST_POLISHING = 4, 0.3  # with many slots; and as a share of what is left
# The surrogate searches' share of the runs: at first, and while half of them beat the plain starts.
_SHARE, _SHARE_EARNED = 0.25, 0.7
_SETTLED = 1e-3  # of its gain: a start that is this accurate can wait for its last digits
_IDLE = 2  # runs for each parameter without a notable gain, after which it can wait too
_HURRIED = 70  # runs for each parameter, plus one, during which basins matter more than digits
_TRAILING = 0.05  # of its gap to the best: the accuracy at which a start then ends
_MOST_LEADS = 5
_DRAWS = 3  # for a start far from the known optima; more would crowd the corners
# These are shares of each range.
_POLISHING_STEP, _LEAD_STEP = 0.005, 0.04
_SAME_POINT, _SAME_BASIN = 0.02, 0.1


@dataclass(eq=False)
class GuidedMultistart(Multistart, tag="multistart.guided"):
    """Between its plain starts it makes surrogate searches, and descends from their best points.

    The first start goes first, so a smooth goal is solved before any is made. It gives way only if
    a `RuggednessTest` finds it caught in one of many basins.
    """

    test: RuggednessTest = field(init=False)
    is_rugged: bool = False
    wins: int = 0
    """The surrogate searches that found a better basin than any known."""
    surrogate: SurrogateSearch | None = None
    surrogates: int = 0
    surrogate_runs: int = 0
    leads: list[Vector] = field(default_factory=list)
    """The latest surrogate's other minima, which are tried before random starts."""
    explored: tuple[Vector, float] = field(default_factory=lambda: (empty(), math.inf))
    """The best run of the line test and the surrogate searches."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.test = RuggednessTest(self.box)

    def _share_out(self, count: int, budget: Budget) -> list[Trial]:
        trials: list[Trial] = []
        if self._is_global(budget) and not (self.surrogates or self._favours_starts):
            trials = self._test_ruggedness(count, budget)
        if self.is_rugged and self.surrogate and self.surrogates == 1:
            trials += self._ask_surrogate(count - len(trials), budget)
        elif self._has_many_optima and all(map(self._is_settled, self.starts)):
            trials += self._explore(count - len(trials), budget)
        return trials + (
            super()._share_out(count - len(trials), budget) if count > len(trials) else []
        )

    def _test_ruggedness(self, count: int, budget: Budget) -> list[Trial]:
        """The runs of a line test, if one is due and a surrogate search could still follow."""
        if not (self.starts and (runs := self._surrogate_runs(budget))):
            return []
        if self.test.is_rugged:
            self.is_rugged = True
            self._begin_surrogate(budget)
            return []
        first, is_short = self.starts[0], runs < allowance.usual_runs(self.box.size)
        self.test.review(first.x, first.value, self.rng, is_short=is_short)
        line = self.test.line
        return [Trial(trial.x, (line, trial)) for trial in line.propose(count)] if line else []

    @property
    def _has_many_optima(self) -> bool:
        is_seen = self.is_rugged or len(self.archive.optima) > 1
        return is_seen and self.surrogates > 0 and not self._favours_starts

    def _is_settled(self, start: StagedSearch) -> bool:
        gain = (self.archive.first_value or 0) - start.value
        return start.idle_time > _IDLE or (start.accuracy() or math.inf) < _SETTLED * gain

    def _prune(self, start: StagedSearch, *, has_moved: bool) -> None:
        super()._prune(start, has_moved=has_moved)
        is_hurried = self._has_many_optima and self.iterations < _HURRIED * (self.box.size + 1)
        if is_hurried and start in self.starts:
            gap = start.value - min(self._lowest_descent, self.explored[1])
            if (start.accuracy() or math.inf) < _TRAILING * gap:
                self._retire(start)
            elif gap > 0 and start.stage_number:
                self.starts.remove(start)  # it has stalled, and may not be at an optimum

    @property
    def _is_winning(self) -> bool:
        return 2 * self.wins >= max(self.surrogates, 1)

    def _is_global(self, budget: Budget) -> bool:
        return not self.options.starts and allowance.allows_global(budget, self.box.size)

    @property
    def _favours_starts(self) -> bool:
        """Residuals make plain starts cheap, and under a sum they know to try uneven splits."""
        return self.setting.is_fit or self.box.sums is not None

    def _explore(self, count: int, budget: Budget) -> list[Trial]:
        if count < 1 or not self._is_global(budget):
            return []
        share = _SHARE_EARNED if self._is_winning and not self._favours_starts else _SHARE
        head_start = allowance.usual_runs(self.box.size) * self._favours_starts
        is_due = self.surrogate_runs + head_start <= share * budget.spent
        if is_due and self.begun and not self.surrogate:
            self._begin_surrogate(budget)
        return self._ask_surrogate(count, budget)

    def _surrogate_runs(self, budget: Budget) -> int:
        size, room = self.box.size, math.inf
        if (left := budget.left) is not None:
            kept = (_POLISHING_FIT if self.setting.is_fit else _POLISHING) * (size + 1)
            in_parallel = kept + _POLISHING_ROUNDS * (budget.width - 1)
            room = left - max(kept, min(in_parallel, _MOST_POLISHING * left))
        return allowance.surrogate_runs(size, room, budget)

    def _begin_surrogate(self, budget: Budget) -> None:
        if not (runs := self._surrogate_runs(budget)):
            return
        # Searches that share no runs end in different basins more often.
        self.surrogate = SurrogateSearch(
            self.setting, None, self.rng, runs=runs, rival=self._lowest_descent
        )
        if not self.surrogates:
            for x, value in self.test.runs:
                self.surrogate.absorb(x, Outcome(value))
        self.surrogates += 1

    def _ask_surrogate(self, count: int, budget: Budget) -> list[Trial]:
        if not (search := self.surrogate):
            return []
        count = min(count, allowance.slots(search.runs) - len(search.pending))
        return [Trial(trial.x, (search, trial)) for trial in search.propose(count, budget)]

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        super().observe(trial, outcome)
        match trial.note:
            case LineTest() as line, inner:
                line.observe(inner, outcome)
            case SurrogateSearch() as search, inner:
                search.observe(inner, outcome)
                if search is self.surrogate and search.is_done:
                    self._descend_from(search)
            case StagedSearch() as start, _, _ if not self.surrogates and start in self.starts[:1]:
                self.test.record(trial.x, outcome.value)
                return
            case _:
                return
        if outcome.value < self.explored[1]:
            self.explored = trial.x, outcome.value

    def _descend_from(self, search: SurrogateSearch) -> None:
        self.surrogate, self.surrogate_runs = None, self.surrogate_runs + search.sent
        if not search.optima():
            return
        # A doubtful minimum of the model beats a random start, unless those do well.
        (x, value), *others = basins([search], self.rng, SURE if self._favours_starts else 0)
        start, self.leads = self._start_at(x), [x for x, _ in others[:_MOST_LEADS]]
        self.begun += 1
        if value < self._lowest_descent:
            self.wins += not self._is_known(x, _SAME_BASIN)
            kept = [other for other in self.starts if not other.stage_number]
            if self.is_rugged and self.surrogates == 1:  # the first start's basin can wait
                self.leads, kept = self.leads + [other.x for other in kept], []
            self.starts = [start, *kept]
        elif not self._is_known(x, _SAME_POINT):
            self.starts.append(start)

    def _is_known(self, x: Vector, near: float) -> bool:
        return any(np.abs((x - known) / self._ranges).max() < near for known in self._known)

    @property
    def _known(self) -> list[Vector]:
        return [optimum.x for optimum in self.archive.optima] + [start.x for start in self.starts]

    def _later_start(self) -> StagedSearch:
        """A lead, or a point far from what is known; on ripples, also one near the best."""
        self.leads = [x for x in self.leads if not self._is_known(x, _LEAD_STEP)]
        if self.leads:
            return self._start_at(self.leads.pop(0), _LEAD_STEP * self._ranges)
        known = self._known
        if self._favours_starts or not known or (self._is_winning and self.begun % 2 == 0):
            return super()._later_start()
        draws = np.array([starting_points.anywhere(self.box, self.rng) for _ in range(_DRAWS)])
        distances = squared_distances(draws / self._ranges, np.array(known) / self._ranges)
        x = draws[distances.min(axis=1).argmax()]
        return self._start_at(x, starting_points.first_steps(self.box, x))

    def _start_at(self, x: Vector, steps: Vector | None = None) -> StagedSearch:
        start = StagedSearch(self.setting, self.rng, self.plan, x, self._lowest_descent)
        start.begin(_POLISHING_STEP * self._ranges if steps is None else steps)
        return start

    @property
    def _ranges(self) -> Vector:
        return self.box.upper - self.box.lower

    @property
    def _lowest_descent(self) -> float:
        return min([self.archive.lowest, *(start.value for start in self.starts)])

    @property
    def _is_led_by_exploring(self) -> bool:
        value = self.explored[1]
        return value < self._lowest_descent and self.archive.is_beaten_by(value)

    def accuracy(self) -> float | None:
        return None if self._is_led_by_exploring else super().accuracy()

    def optima(self) -> list[tuple[Vector, float]]:
        if not (self._is_led_by_exploring and (self.surrogates or self.begun > 1)):
            return super().optima()
        x = self.explored[0]
        others = [(o.x, o.value) for o in self.archive.optima if not is_nearby(self.box, o.x, x)]
        return [self.explored, *others]

    def choice(self) -> tuple[str, str | None]:
        name, why = super().choice()
        return name, f"{why} {allowance.sentence(self.surrogates)}" if self.surrogates else why
