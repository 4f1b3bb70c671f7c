"""A method that works in rounds: it plans some trials, and goes on when all are back."""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from simseek_core.budget import Budget
from simseek_core.methods.optimum.base import Minimizer, Outcome, Trial
from simseek_core.series import Vector

Results = list[tuple[Trial, Outcome]]


@dataclass(eq=False)
class Rounds(Minimizer):
    """A trial's note is its round and its place in it, so the finishing order does not matter."""

    queue: deque[Trial] = field(default_factory=deque)
    results: Results = field(default_factory=list)
    round: int = 0
    planned: int = 0
    ended: bool = False

    @abstractmethod
    def advance(self, results: Results, budget: Budget) -> None:
        """Take a round's results, in the order planned; then `plan` another, or end."""

    def plan(self, points: Iterable[Vector], pairing: int | None = None) -> None:
        for x in points:
            self.queue.append(Trial(x, (self.round, self.planned), pairing))
            self.planned += 1

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        while not self.ended and self.is_complete():
            results = sorted(self.results, key=lambda result: result[0].note)
            self.queue, self.results, self.planned = deque(), [], 0
            self.round += 1
            self.advance(results, budget)
        return [self.queue.popleft() for _ in range(min(count, len(self.queue)))]

    def is_complete(self) -> bool:
        return len(self.results) == self.planned

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        if trial.note[0] == self.round:
            self.results.append((trial, outcome))
