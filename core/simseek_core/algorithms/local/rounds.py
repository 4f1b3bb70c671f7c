"""The base class of local searches that plan some trials, and go on when all are back."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.local.base import LocalSearch
from simseek_core.algorithms.minimizer import Outcome, Trial
from simseek_core.numerics.arrays import Vector

_SCARCE = 20  # runs left for each parameter, plus one: about what a descent takes

Results = list[tuple[Trial, Outcome]]


@dataclass(eq=False)
class Rounds(LocalSearch):
    """A synchronous search. A trial's note is its place in the round, so any may finish first.

    Idle slots may run points that the next round is expected to need (speculative evaluation:
    Byrd, Schnabel and Shultz 1988). That changes when the search has its results, and nothing else.
    """

    queue: deque[Trial] = field(default_factory=deque)
    results: Results = field(default_factory=list)
    planned: int = 0
    expected: deque[Vector] = field(default_factory=deque)
    """Points that the next round is likely to have, and that are not out yet."""
    early: dict[bytes, tuple[Trial, Outcome | None]] = field(default_factory=dict)
    """Those that went out, by point. Their trials have no note until a round plans them."""

    @abstractmethod
    def advance(self, results: Results, budget: Budget) -> None:
        """Take a round's results, in the order planned; then `plan` another, or end."""

    def plan(self, points: Iterable[Vector]) -> None:
        for x in points:
            trial, outcome = self.early.pop(x.tobytes(), (None, None))
            if trial is None:
                self.queue.append(Trial(x, self.planned))
            else:
                trial.note = self.planned
                self.results += [(trial, outcome)] if outcome else []
            self.planned += 1

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        while not self.ended and len(self.results) == self.planned:
            results = sorted(self.results, key=lambda result: result[0].note)
            self.results, self.planned = [], 0
            self.expected.clear()
            self.advance(results, budget)
            self.early.clear()
        return [self.queue.popleft() for _ in range(min(count, len(self.queue)))]

    def speculate(self, count: int, budget: Budget) -> list[Trial]:
        """Up to `count` of the expected points, unless a wrong guess would waste scarce runs."""
        left = math.inf if budget.left is None else budget.left
        if self.queue or left < _SCARCE * (self.box.size + 1):
            return []
        trials = [Trial(self.expected.popleft()) for _ in range(min(count, len(self.expected)))]
        self.early |= {trial.x.tobytes(): (trial, None) for trial in trials}
        return trials

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        if trial.note is not None:
            self.results.append((trial, outcome))
        elif self.early.get(key := trial.x.tobytes()) == (trial, None):
            self.early[key] = trial, outcome
