"""The driver of `fit`: a search for the lowest loss, which also gives standard errors."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.minimizer import Outcome
from simseek_core.algorithms.registry import method_class
from simseek_core.errors import StudyError
from simseek_core.goals.driver import Finding, Request
from simseek_core.goals.fit.condition_runs import EarlierRuns, run_key
from simseek_core.goals.fit.evaluator import FitEvaluator
from simseek_core.goals.fit.result import FitAnswer
from simseek_core.goals.fit.slopes import NOISE_PROBES, RecentResiduals, SlopeStage, keep_latest
from simseek_core.goals.fit.summary import BestFit, add_fit
from simseek_core.goals.optimum.answer import Status
from simseek_core.goals.optimum.averages import mean_value
from simseek_core.goals.optimum.cache import point_key
from simseek_core.goals.optimum.confirmation import Confirmation
from simseek_core.goals.optimum.driver import OptimumDriver
from simseek_core.goals.optimum.evaluator import Evaluation, PendingPoint
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Params
from simseek_core.result.numerals import counted
from simseek_core.result.numerals import point as spelt_out
from simseek_core.study import BaseStudy, Stop

_MOST_PULLS = 500  # these give a standard error to 3%
_LARGEST_RESERVE = 0.2  # of `stop.runs`, for a likelihood's slopes
_FAILURES_OF_A_CONDITION = 10  # with no success, these show that no point can work


@dataclass(eq=False)
class FitConfirmation(Confirmation, tag="fit.confirmation"):
    """It also records how the winner's runs differ, for the standard errors."""

    version = 1

    slopes: Vector | None = None
    """The residuals' derivatives at the winner."""
    pulls: list[Vector] = field(default_factory=list)
    """The slopes times the residuals of each of the winner's runs, taken singly."""

    def add_pull(self, residuals: Vector | None) -> None:
        if self.slopes is None or residuals is None or len(residuals) > len(self.slopes):
            return
        with np.errstate(all="ignore"):
            pull = residuals @ self.slopes[: len(residuals)]
        if len(self.pulls) < _MOST_PULLS and np.isfinite(pull).all():
            self.pulls.append(pull)


@dataclass(eq=False)
class FitDriver(OptimumDriver, tag="fit"):
    """The optimum's stages, on residuals."""

    version = 1
    evaluator_type = FitEvaluator
    confirmation_type = FitConfirmation

    evaluator: FitEvaluator
    recent: RecentResiduals = field(default_factory=RecentResiduals)
    earlier_runs: dict[bytes, EarlierRuns] = field(default_factory=dict)
    """With conditions, absorbed runs by their shared parameters."""
    on_grid: dict[bytes, Vector] = field(default_factory=dict)
    """The latest modelled values, if a parameter has steps: its slope needs the same neighbours."""

    @classmethod
    def begin(cls, study: BaseStudy) -> Self:
        if study.has_candidates:
            raise StudyError(
                "goal.kind",
                f"candidates, or choices alone, need minimize or maximize, not {study.goal.kind}; "
                "have the simulator return the misfit and minimize that, or give a parameter min "
                "and max",
            )
        return super().begin(study)

    def stop_rules(self, given: Stop) -> Stop:
        rules, evaluator = super().stop_rules(given), self.evaluator
        if (given.target or 0) < 0 and not evaluator.fit.goal.has_likelihood:
            why = "a fit's loss is never below 0; give a target of 0 or more"
            raise StudyError("stop.target", why)
        if evaluator.conditions.names and given.runs and given.runs < evaluator.runs_per_point:
            each = evaluator.runs_per_point
            why = (
                f"is too few: one point takes {each:,} runs, since each condition is run; give more"
            )
            raise StudyError("stop.runs", why)
        return rules

    def propose(self, count: int, budget: Budget) -> list[Request]:
        self.earlier_runs.clear()  # they would weigh down every snapshot
        requests = more = super().propose(count, budget)
        # A point that shares runs takes fewer than was allowed for.
        while self.study.per and more and len(requests) < count:
            now = replace(budget, spent=budget.spent + len(requests))
            more = super().propose(count - len(requests), now)
            requests = requests + more
        return requests

    @cached_property
    def _slope_runs(self) -> int:
        evaluator, study = self.evaluator, self.study
        own = {name for names in study.per_names.values() for name in names}
        in_every_run = len(study.free.keys() - own) + len(study.per)
        return (NOISE_PROBES + in_every_run) * evaluator.runs_per_point

    def closing_runs(self, stop: Stop) -> int:
        """A loss keeps none back: it gets its slopes from its method, or from what is left."""
        is_affordable = self._slope_runs <= _LARGEST_RESERVE * (stop.runs or 0)
        is_wanted = self.evaluator.fit.goal.has_likelihood and not self.is_noisy
        return self._slope_runs if is_wanted and is_affordable else 0

    def needs_closing(self, budget: Budget) -> bool:
        goal, best = self.evaluator.fit.goal, self.minimization.incumbents.best
        if self.is_noisy or not (best and best.outcome.feasible and best.outputs):
            return False
        if self.closing_runs(budget.stop):
            return True
        if budget.left is not None and budget.left < self._slope_runs:
            return False
        if goal.has_likelihood:
            return True
        return goal.method_loss != "absolute" and self.minimization.method.jacobian(best.x) is None

    def begin_closing(self, reason: str, budget: Budget) -> SlopeStage:
        best, evaluator, runs = self.minimization.incumbents.best, self.evaluator, self.study.runs
        assert best
        evaluator.remember(evaluator.space.params(best.x), best.outputs)
        locked = [self.seeds.locked(number) for number in range(runs.replications)]
        return SlopeStage(
            budget.stop,
            reason,
            evaluator.space.box,
            best.x,
            evaluator.mean_modelled([best.outputs]),
            locked if runs.seeds == "locked" else None,
            np.random.default_rng(self.study.seed),
            self.on_grid,
        )

    def verdict(self, budget: Budget) -> str | None:
        evaluator = self.evaluator
        if (reason := super().verdict(budget)) or not evaluator.conditions.names:
            return reason
        is_spent = budget.left is not None and budget.left < evaluator.runs_per_point
        if is_spent and evaluator.is_idle and not (self.study.per or self.needs_closing(budget)):
            return "runs"
        if self.minimization.incumbents.best or not evaluator.is_idle or self.is_probing():
            return None
        is_broken = max(evaluator.failures.values(), default=0) >= _FAILURES_OF_A_CONDITION
        return "errors" if is_broken else None

    def receive(self, point: PendingPoint) -> None:
        super().receive(point)
        if isinstance(stage := point.stage, FitConfirmation) and stage.is_measurement(point):
            if stage.slopes is None:
                stage.slopes = self._residual_slopes(point.x, stage.mean)
            for run in point.runs:
                stage.add_pull(self.evaluator.outcome(point.x, [run]).residuals)

    def learn(self, point: PendingPoint, result: Evaluation) -> None:
        super().learn(point, result)
        if (box := self.evaluator.space.box).grid.discrete.any() and not self.is_noisy:
            modelled = self.evaluator.mean_modelled(point.runs)
            keep_latest(self.on_grid, point_key(box.values(point.x)), modelled)
        if not self._measures_slopes and (best := self.minimization.incumbents.best):
            self.recent.add(result, best.x)

    @cached_property
    def _measures_slopes(self) -> bool:
        kind = method_class("optimum", self.study.method.name)
        return bool(kind.needs_residuals or kind.is_automatic)

    def _residual_slopes(self, x: Vector, outcome: Outcome | None) -> Vector | None:
        if (slopes := self.minimization.method.jacobian(x)) is not None:
            return slopes
        if outcome is None or outcome.residuals is None:
            return None
        return self.recent.slopes(x, outcome.residuals)

    def absorb(self, params: Params, finding: Finding | None, seed: int | None) -> None:
        conditions = self.evaluator.conditions
        if not conditions.names:
            super().absorb(params, finding, seed)
            return
        self.seeds.absorb(seed)
        if finding is None or (number := conditions.number(params)) is None:
            return
        shared = {name: params.get(name, "") for name in self.study.point_parameters}
        earlier = self.earlier_runs.setdefault(run_key(shared, 0), EarlierRuns({}))
        part = conditions.point_part(params, number)
        for whole, outputs in earlier.add(conditions, number, part, finding.outputs):
            super().absorb(whole, replace(finding, outputs=outputs), seed)

    def answer(self, budget: Budget) -> FitAnswer:
        answer, status = FitAnswer(**dict(super().answer(budget))), self.status(budget)
        if not (answer.best and status.best):
            answer.warnings += self._why_no_point_works()
            return answer
        add_fit(answer, self._best_fit(status.best, status), has_ended=status.has_ended)
        if status.measured and status.measured.values and self.evaluator.output_names:
            # The interval is that of this mean.
            answer.best.value = mean_value(
                list(map(self.evaluator.user_value, status.measured.values))
            )
        return answer

    def _best_fit(self, best: Evaluation, status: Status) -> BestFit:
        confirmation, closing = cast(FitConfirmation | None, status.confirmation), self.closing
        slopes = confirmation.slopes if confirmation else None
        if slopes is None:
            slopes = self._residual_slopes(best.x, best.outcome if status.has_ended else None)
        is_measured = isinstance(closing, SlopeStage) and np.array_equal(closing.x, best.x)
        return BestFit(
            self.evaluator.objective,
            self.evaluator.space,
            best.x,
            best.outputs,
            best.outcome.residuals,
            slopes,
            closing.slopes if isinstance(closing, SlopeStage) and is_measured else None,
            confirmation.pulls if confirmation else [],
        )

    def _why_no_point_works(self) -> Iterator[str]:
        evaluator = self.evaluator
        if evaluator.objection:
            yield f"At the first such point: {evaluator.objection}"
        condition, failures = max(
            evaluator.failures.items(), key=lambda pair: pair[1], default=(0, 0)
        )
        if failures > 0:
            which = spelt_out(evaluator.conditions.all[condition].params)
            yield (
                f"A point needs all its conditions, but {which} "
                f"has had {counted(failures, 'failed run')} and none that worked. See their "
                "errors, or try simseek check."
            )
