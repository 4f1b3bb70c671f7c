"""The driver of `minimize` and `maximize`, which takes a study through its stages:

    find a working start -> minimise -> confirm under noise -> the goal's closing runs

Each stage asks for points. The `Evaluator` turns them into runs, and their results into outcomes.
"""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from simseek_core.algorithms.budget import Budget
from simseek_core.errors import StudyError
from simseek_core.goals.driver import Driver, Finding, Request
from simseek_core.goals.noise_check import SeedTest
from simseek_core.goals.optimum import method_choice, stopping
from simseek_core.goals.optimum.answer import Status, write_answer
from simseek_core.goals.optimum.cache import point_key
from simseek_core.goals.optimum.closing import ClosingStage
from simseek_core.goals.optimum.confirmation import Confirmation, confirmation_seeds
from simseek_core.goals.optimum.evaluator import Evaluation, Evaluator, PendingPoint
from simseek_core.goals.optimum.minimization import Minimization
from simseek_core.goals.optimum.noise_detection import NoiseDetector
from simseek_core.goals.optimum.result import OptimumAnswer
from simseek_core.goals.optimum.warm_start import WarmStart
from simseek_core.goals.seeds import Seeds, is_foreign
from simseek_core.outputs import Params
from simseek_core.study import BaseStudy, Stop

_BETWEEN_ACCURACIES = 1.05  # times the runs
_MOST_FAILURES_AT_START = 20
_AFTER_MISSED_TARGET = 1.5  # times the runs so far, before the target is tested again


@dataclass(eq=False)
class OptimumDriver(Driver, tag="optimum"):
    """A goal that builds on it may set the two types below, and add a closing stage."""

    version = 2
    family = "optimum"
    evaluator_type: ClassVar[type[Evaluator]] = Evaluator
    confirmation_type: ClassVar[type[Confirmation]] = Confirmation

    evaluator: Evaluator
    seeds: Seeds
    default_stop: Stop
    noise: NoiseDetector
    minimization: Minimization
    confirmation: Confirmation | None = None
    earlier_confirmation: Confirmation | None = None
    """From before the stop rules were changed. Its winner stands until another is measured."""
    closing: ClosingStage | None = None
    warm_start: WarmStart = field(default_factory=WarmStart)
    target_waits_until: float = 0.0
    accuracies: list[tuple[int, float]] = field(default_factory=list)

    @classmethod
    def begin(cls, study: BaseStudy) -> Self:
        evaluator = cls.evaluator_type(study)
        minimization = method_choice.first_minimization(evaluator)
        rules = stopping.default_rules(minimization.method, evaluator)
        noise = NoiseDetector(SeedTest() if method_choice.must_detect_noise(study) else None)
        return cls(study, evaluator, Seeds.of(study), rules, noise, minimization)

    def closing_runs(self, stop: Stop) -> int:
        """The runs to keep back for a closing stage. Changes no state."""
        return 0

    def needs_closing(self, budget: Budget) -> bool:
        """Whether a closing stage would follow if the search ended now. Changes no state."""
        return self.closing_runs(budget.stop) > 0

    def begin_closing(self, reason: str, budget: Budget) -> ClosingStage:
        """Called if it `needs_closing`, once there is a best point and no run is out."""
        raise NotImplementedError

    @property
    def is_noisy(self) -> bool:
        return self.minimization.setting.noisy

    def stop_rules(self, given: Stop) -> Stop:
        if given.confidence is not None:
            why = "applies only to a choice among candidates; use runs or tolerance"
            raise StudyError("stop.confidence", why)
        return given if given.given() else self.default_stop

    def idle_keys(self) -> dict[str, str]:
        method = self.minimization.method
        return method_choice.idle_under_noise(self.study, method) if self.is_noisy else {}

    def is_probing(self) -> bool:
        if search := self.minimization.start_search:
            return search.has_scales_to_try
        is_worth_waiting = self.study.runs.replications <= _MOST_FAILURES_AT_START
        return self.minimization.start_id is not None and is_worth_waiting

    def propose(self, count: int, budget: Budget) -> list[Request]:
        self.warm_start.means.clear()  # they would weigh down every snapshot
        while len(self.evaluator.queue) < count:
            self._reconsider(budget)
            if not (self.confirmation or self.closing):
                self._search(count, budget)
            if self.confirmation and not self.closing:
                self._submit(self.confirmation.propose(self.seeds, self._in_seeds(budget.width)))
            self._close(budget)
            if not self.evaluator.finished:
                break
            self._deliver()
        return self.evaluator.take(count)

    def _search(self, count: int, budget: Budget) -> None:
        evaluator, minimization = self.evaluator, self.minimization
        self._test_seeds(count)
        if not self._reason(now := self._with_queue(budget)):
            points = stopping.in_points(self._for_method(now), evaluator, self._reserve(now.stop))
            wanted = math.ceil((count - len(evaluator.queue)) / evaluator.runs_per_point)
            wanted = min(wanted, points.left or wanted)
            self._submit(minimization.propose(wanted, points, self.seeds, self.study.runs))
        reason = self._reason(self._with_queue(budget))
        if not (reason or evaluator.is_idle):
            return
        self.noise.conclude()
        self._test_seeds(count)
        # The runs that are still out may move the iterate.
        is_ready = reason == "seconds" or not minimization.pending
        if self.is_noisy and is_ready and (minimization.incumbents.best or reason == "runs"):
            now = self._with_queue(budget)
            self.confirmation = self.confirmation_type.begin(
                minimization, evaluator, now, reason or "converged", self._seeds_left(now)
            )

    def _test_seeds(self, count: int) -> None:
        wanted = self._in_seeds(count - len(self.evaluator.queue), round_up=True)
        self._submit(self.noise.propose(wanted, self.seeds))

    def _close(self, budget: Budget) -> None:
        if not self.closing and self.evaluator.is_idle and self._wants_closing(budget):
            self.closing = self.begin_closing(self._search_verdict(budget) or "converged", budget)
        if self.closing:
            self._submit(self.closing.propose(self.seeds, self._with_queue(budget)))
            self.closing.is_done = self.evaluator.is_idle

    def _wants_closing(self, budget: Budget) -> bool:
        has_best = self.minimization.incumbents.best is not None
        return has_best and budget.left != 0 and self.needs_closing(budget)

    def _submit(self, points: list[PendingPoint]) -> None:
        for point in points:
            self.evaluator.submit(point)

    def _with_queue(self, budget: Budget) -> Budget:
        return replace(budget, spent=budget.spent + len(self.evaluator.queue))

    def _for_method(self, budget: Budget) -> Budget:
        if budget.stop.tolerance is None and budget.stop.relative_tolerance is None:
            return budget
        stop = self.evaluator.method_stop(budget.stop, self.minimization.value)
        return budget if stop is budget.stop else replace(budget, stop=stop)

    def _in_seeds(self, runs: int, *, round_up: bool = False) -> int:
        each = self.evaluator.runs_per_seed
        return -(-runs // each) if round_up else runs // each

    def _seeds_left(self, budget: Budget) -> int | None:
        """What a confirmation can afford."""
        if budget.left is None:
            return None
        return self._in_seeds(max(budget.left - self.closing_runs(budget.stop), 0))

    def _reserve(self, stop: Stop) -> int:
        """The part of `stop.runs` that is kept for the stages after the minimisation."""
        if not (stop.runs and self.is_noisy):
            return self.closing_runs(stop) if stop.runs else 0
        seeds = confirmation_seeds(self._in_seeds(stop.runs), self.evaluator.seeds_per_sample)
        return seeds * self.evaluator.runs_per_seed + self.closing_runs(stop)

    def _target(self, stop: Stop) -> float | None:
        return None if stop.target is None else self.evaluator.method_value(stop.target)

    def _reason(self, budget: Budget) -> str | None:
        """Why the method should propose no more."""
        target = self._target(budget.stop) if budget.spent >= self.target_waits_until else None
        if reason := stopping.rule_met(self.minimization, self._for_method(budget), target):
            return reason
        if budget.left is None or not (self.is_noisy or self._wants_closing(budget)):
            return None  # `Search` watches the runs
        left = budget.left - self._reserve(budget.stop)
        return "runs" if left < self.evaluator.runs_per_point else None

    def _reconsider(self, budget: Budget) -> None:
        """Go back to searching if the rules were loosened, or the target was not met after all."""
        if self.closing and self.closing.stop != budget.stop:
            self.closing = None
        if not (confirmation := self.confirmation) or self.closing:
            return
        now = self._with_queue(budget)
        if confirmation.stop != budget.stop:
            reason = self._reason(now)
            confirmation.revise(budget.stop, reason, self._seeds_left(now) or 0)
            if reason is None:
                self.confirmation = None
                if confirmation.supersedes(self.earlier_confirmation):
                    self.earlier_confirmation = confirmation
        elif confirmation.has_missed(self._target(budget.stop)) and budget.left != 0:
            self.target_waits_until = _AFTER_MISSED_TARGET * budget.spent
            if reason := self._reason(now):
                confirmation.reason = reason
            else:
                self.confirmation = None

    def verdict(self, budget: Budget) -> str | None:
        if (closing := self.closing) and closing.stop == budget.stop:
            return closing.reason if closing.is_done else None
        return None if self._wants_closing(budget) else self._search_verdict(budget)

    def _search_verdict(self, budget: Budget) -> str | None:
        if not self.is_noisy:
            return None if self.noise.is_busy and budget.left != 0 else self._reason(budget)
        confirmation = self.confirmation
        if confirmation and confirmation.is_done and confirmation.stop == budget.stop:
            return (
                None if confirmation.has_missed(self._target(budget.stop)) else confirmation.reason
            )
        return None

    def observe(self, key: int, finding: Finding | None) -> None:
        self.evaluator.settle(key, finding)
        self._deliver()

    def _deliver(self) -> None:
        while self.evaluator.finished:
            self.receive(self.evaluator.finished.popleft())
            self._act_on_noise()

    def receive(self, point: PendingPoint) -> None:
        """Take a finished point back to the stage that asked for it."""
        if isinstance(point.stage, NoiseDetector | Confirmation | ClosingStage):
            point.stage.observe(point, self.evaluator)
            return
        self.learn(point, self.evaluator.evaluate(point.x, point.runs))

    def learn(self, point: PendingPoint, result: Evaluation) -> None:
        """Take one of the minimisation's points."""
        if result.outcome.works and not self.is_noisy:
            self.noise.watch(result, self.minimization.incumbents.best, self.evaluator)
        self.minimization.observe(point, result)
        self._note_accuracy()

    def _act_on_noise(self) -> None:
        if self.noise.has_proof and not self.is_noisy:
            method_choice.change_for_noise(self.evaluator, self.minimization)
            self.default_stop = stopping.default_rules(self.minimization.method, self.evaluator)

    def _note_accuracy(self) -> None:
        runs = self.evaluator.keys - len(self.evaluator.open)
        if not self.accuracies or runs >= _BETWEEN_ACCURACIES * self.accuracies[-1][0]:
            method, value = self.minimization.method, self.minimization.value
            accuracy = self.evaluator.user_accuracy(method.accuracy(), value)
            if accuracy is not None and math.isfinite(accuracy):
                self.accuracies.append((runs, float(accuracy)))

    def absorb(self, params: Params, finding: Finding | None, seed: int | None) -> None:
        self.seeds.absorb(seed)
        space = self.evaluator.space
        if (x := space.locate(params)) is None or is_foreign(self.study, params, seed):
            return
        run = self.evaluator.evaluate(x, [finding.outputs] if finding else [])
        run.params = space.exactly(params)
        key = point_key(space.values(params))
        if not self.is_noisy and self.study.runs.replications == 1:
            self.noise.compare(self.minimization.cache.get(key), run.outcome)
            self._act_on_noise()
        self.warm_start.absorb(key, run, self.minimization, self.evaluator)

    def status(self, budget: Budget) -> Status:
        is_cut_short = stopping.is_cut_short(budget, self.evaluator)
        return Status(
            self.minimization,
            self.confirmation,
            self.earlier_confirmation,
            is_cut_short,
            has_ended=self.evaluator.is_idle or is_cut_short or bool(self.verdict(budget)),
        )

    def answer(self, budget: Budget) -> OptimumAnswer:
        status = self.status(budget)
        return write_answer(status, self.evaluator, self.noise, budget.stop, self.accuracies)
