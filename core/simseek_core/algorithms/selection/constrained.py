"""Selection among noisy candidates whose means must keep limits on other outputs."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.selection.base import can_try_all
from simseek_core.algorithms.selection.limits import LimitEvidence
from simseek_core.algorithms.selection.posterior import Rows
from simseek_core.algorithms.selection.sequential_test import SequentialTest, threshold
from simseek_core.algorithms.selection.stopping import RUNS_OF_A_TIE, TARGET_CONFIDENCE
from simseek_core.algorithms.selection.value_of_information import ValueOfInformation
from simseek_core.numerics.arrays import Vector
from simseek_core.study import Stop

LIKELY = 0.5
_CANDIDATES_A_STEP = 100  # all margins are worked out once for each so many, so the cost is flat
_RUNS_FOR_A_NEW_ONE = 4  # where not all can be tried, one run in so many tries a candidate
_LAST_SHARE = 0.2  # of the budget, in which a new candidate could no longer prove itself
_SURE = 1e6  # a margin without noise


class Standings(NamedTuple):
    """Arrays have an entry for each of `rows`, the candidates with a value."""

    rows: Rows
    means: Vector
    feasible: Vector
    """The chance that the limits are kept."""
    leader: int | None
    """The place of the lowest mean among those that are likely to keep them."""


@dataclass(eq=False)
class ConstrainedSelection(ValueOfInformation, tag="selection.constrained"):
    """Runs whichever candidate's part of the answer is least sure.

    The answer holds if the leader keeps the limits, and each rival either trails it or breaks one.
    Each such claim has a margin in standard errors, and levelling them gives the allocation of
    Hunter and Pasupathy (2013). No candidate is ever dropped for a limit: more runs may clear it.
    """

    limits: list[LimitEvidence] = field(default_factory=list)
    planned: deque[int] = field(default_factory=deque)
    has_leader: bool = False

    def observe_limits(self, candidate: int, values: Sequence[float]) -> None:
        """Take the limited outputs of a run that gave a value, one for each of `limits`."""
        for limit, value in zip(self.limits, values, strict=True):
            if limit.sign * value < math.inf:
                limit.add(candidate, value)
            else:
                self.drop(candidate, "infeasible")

    def standings(self) -> Standings:
        rows = self.tally.contenders()
        means = np.asarray(self.mean(self.tally.among(rows)))
        by_output: dict[str, Vector] = {}
        with np.errstate(all="ignore"):
            for limit in self.limits if len(rows) else ():
                # A mean cannot break both an upper and a lower limit.
                both = by_output.get(limit.output, 1) + limit.chances(rows, means) - 1
                by_output[limit.output] = np.clip(both, 0, 1)
        feasible = np.prod([np.ones(len(rows)), *by_output.values()], axis=0)
        likely = np.flatnonzero(feasible >= LIKELY)
        leader = int(likely[means[likely].argmin()]) if len(likely) else None
        return Standings(rows, means, feasible, leader)

    def _margins(self, standings: Standings, tolerance: float) -> tuple[Vector, Vector]:
        """Of each candidate's claim; and the part of that which is by trailing the leader."""
        rows, leader = standings.rows, standings.leader
        with np.errstate(all="ignore"):
            inside = np.min([limit.margins(rows) for limit in self.limits], axis=0)
            behind = self._behind(standings, tolerance)
        margins = np.fmax(behind, -inside)
        if leader is not None:
            margins[leader] = inside[leader]
        return np.clip(np.nan_to_num(margins), -_SURE, _SURE), behind

    def _behind(self, standings: Standings, tolerance: float) -> Vector:
        rows, leader = standings.rows, standings.leader
        if leader is None or not (self.knows_noise or self.is_noise_free):
            return np.full(len(rows), -math.inf if leader is None else 0.0)
        if not self.belief:
            gaps = standings.means - standings.means[leader] + tolerance
            return np.where(gaps >= 0, math.inf, -math.inf)
        test = SequentialTest.of(self.tally.of(int(rows[leader])), self.belief, tolerance)
        return np.asarray(test.margin(self.tally.among(rows), self.belief))

    def choose(self, untried: float, budget: Budget) -> int | None:
        self.has_untried = untried > 0
        self.changed.clear()  # only the base class's scores need it
        if not self.opened and (candidate := self._next_initial(untried, budget)) is not None:
            return candidate
        if self.retries and (candidate := self._retry(untried)) is not None:
            return candidate
        if self.leader is None:  # no candidate has a value
            return self.tally.tried if untried else self._any_undropped()
        if untried and self._wants_new(untried, budget):
            return self.tally.tried
        while self.planned or self._plan(budget.stop.tolerance or 0.0):
            if (candidate := self.planned.popleft()) not in self.tally.dropped:
                return candidate
        return self.tally.tried if untried else None

    def _wants_new(self, untried: float, budget: Budget) -> bool:
        if untried < math.inf and can_try_all(budget, untried):
            return True
        is_late = budget.left is not None and budget.left < _LAST_SHARE * (budget.stop.runs or 0)
        each = _RUNS_FOR_A_NEW_ONE if self.has_leader else 2
        return budget.spent >= each * self.tally.tried and not (is_late and self.has_leader)

    def _plan(self, tolerance: float) -> bool:
        """Whether any claim is still open to doubt."""
        standings = self.standings()
        rows, leader = standings.rows, standings.leader
        self.has_leader = leader is not None
        margins, behind = self._margins(standings, tolerance)
        sample = self.tally.among(rows)
        runs = sample.size + sample.pending
        # Pending runs are expected to widen a margin. Without noise, each still gets two runs.
        sureness = (np.abs(margins) + 1) * np.sqrt(runs / sample.size) + runs / _SURE
        places = np.flatnonzero((margins < _SURE) | (runs < 2))
        places = places[np.argsort(sureness[places], kind="stable")[: self._step]]
        if leader is not None and len(places):
            # Optimal allocation (Glynn and Juneja 2004): the leader's n² equals its rivals' sum.
            compared = (margins == behind) & (np.arange(len(rows)) != leader)
            if compared[places[0]] and runs[leader] ** 2 < (runs[compared] ** 2).sum():
                places = np.append(leader, places[:-1])
        self.planned.extend(rows[places].tolist())
        return bool(self.planned)

    @property
    def _step(self) -> int:
        return 1 + self.tally.tried // _CANDIDATES_A_STEP

    def verdict(self, stop: Stop, target: float | None, untried: float) -> str | None:
        """The reason to stop, if any. `target` has the sign of the values."""
        tally, has_noise = self.tally, self.belief or any(each.belief for each in self.limits)
        wants_confidence = bool(stop.confidence and has_noise and not untried)
        is_due = tally.values % self._step == 0 and self.leader is not None
        if not (is_due and (wants_confidence or target is not None)):
            return None
        standings = self.standings()
        margins = self._margins(standings, stop.tolerance or 0.0)[0]
        if target is not None and self._reaches(standings, margins, target):
            return "target"
        if not wants_confidence or len(standings.rows) + len(tally.dropped) < tally.tried:
            return None
        claims = len(standings.rows) + len(self.limits)
        is_open = margins < threshold(claims, tally.values, stop.confidence or 0)
        if not is_open.any():
            return "converged" if standings.leader is None else "confidence"
        may_tie = not (stop.runs or stop.seconds)
        is_tied = may_tie and tally.among(standings.rows[is_open]).size.min() >= RUNS_OF_A_TIE
        return "converged" if is_tied else None

    def _reaches(self, standings: Standings, margins: Vector, target: float) -> bool:
        """Whether the leader surely keeps the limits, with a mean at or below the target."""
        needed = threshold(self.tally.tried, self.tally.values, TARGET_CONFIDENCE)
        if standings.leader is None or margins[standings.leader] < needed:
            return False
        leading = self.tally.of(int(standings.rows[standings.leader]))
        if not self.belief:
            return bool(self.is_noise_free and leading.average <= target)
        test = SequentialTest.of(leading, self.belief, 0.0)
        return self.knows_noise and test.margin_below(target, self.belief) >= needed
