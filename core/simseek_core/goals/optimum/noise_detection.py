"""Finding out whether the seed matters, when the study does not say."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from simseek_core.algorithms.minimizer import Outcome
from simseek_core.goals.noise_check import SeedTest, differ
from simseek_core.goals.optimum.evaluator import Evaluation, Evaluator, PendingPoint
from simseek_core.goals.seeds import Seeds
from simseek_core.saved import Saved

# Values that jump between close points suggest noise. Distances are in first steps.
_FAR, _NEAR, _STEEPER = 0.03, 1e-3, 30.0
_JUMPS, _LATEST = 7, 8


@dataclass(eq=False)
class JumpTest(Saved, tag="noise-check.roughness"):
    """Sees noise without repeating a point: values that keep jumping between very close points."""

    steepest: float = 0.0
    """The steepest slope between the best point and one far from it."""
    latest: deque[float | None] = field(default_factory=lambda: deque(maxlen=_LATEST))
    """The values of the latest close points that jumped; None for those that did not."""
    is_seen: bool = False

    def record(self, distance: float, value: float, best_value: float) -> None:
        gap = abs(value - best_value)
        if distance >= _FAR:
            self.steepest = max(self.steepest, gap / distance)
        elif 0 < distance < _NEAR and self.steepest:
            jumps = gap > max(_STEEPER * self.steepest * distance, 1e-6 * self.steepest)
            self.latest.append(value if jumps and gap > 1e-9 * abs(value) else None)
            self.is_seen |= len(set(self.latest) - {None}) >= _JUMPS


@dataclass(eq=False)
class NoiseDetector(Saved, tag="noise-detector"):
    """Works beside the minimisation, for as long as that assumes that there is no noise."""

    seed_test: SeedTest | None
    """None if the study states the noise or names its method, and once noise is proved."""
    jump_test: JumpTest = field(default_factory=JumpTest)
    has_proof: bool = False
    """The seed test has shown noise, so the method must change."""

    @property
    def is_undecided(self) -> bool:
        return self.seed_test is not None and not self.seed_test.is_settled

    @property
    def is_busy(self) -> bool:
        """Whether a test has begun, whose result the study should wait for."""
        test = self.seed_test
        return test is not None and self.is_undecided and bool(test.subject or test.seen)

    @property
    def has_untested_doubt(self) -> bool:
        return self.jump_test.is_seen and not self.seed_test

    def watch(self, result: Evaluation, best: Evaluation | None, evaluator: Evaluator) -> None:
        """Look at a point of the minimisation that works. `best` is the best one before it."""
        test, jumps = self.seed_test, self.jump_test
        if test and test.is_watching:
            test.consider(result.x, evaluator.used_numbers(result.outputs))
        if best and evaluator.study.runs.noisy is None and not jumps.is_seen:
            distance = float(np.abs(result.x - best.x).max())
            jumps.record(distance, result.outcome.value, best.outcome.value)
            if jumps.is_seen and test and test.is_settled:
                test.repeat(result.x, evaluator.used_numbers(result.outputs))

    def compare(self, known: Outcome | None, again: Outcome) -> None:
        """A point that a warm start holds twice settles the question at no cost."""
        if not (known and known.works and again.works):
            return
        if differ(np.array(known.value), np.array(again.value)):
            self.jump_test.is_seen = True
            if self.seed_test:
                self.seed_test, self.has_proof = None, True

    def conclude(self) -> None:
        """The search is over: test now, if that has not been done."""
        if self.seed_test:
            self.seed_test.conclude()

    def propose(self, count: int, seeds: Seeds) -> list[PendingPoint]:
        repeats = self.seed_test.take(count) if self.seed_test else []
        return [PendingPoint(x, seeds.fresh(1), self) for x in repeats]

    def observe(self, point: PendingPoint, evaluator: Evaluator) -> None:
        numbers = evaluator.used_numbers(point.runs[0]) if point.runs else None
        if self.seed_test and self.seed_test.shows_noise(numbers):
            self.seed_test, self.has_proof = None, True
