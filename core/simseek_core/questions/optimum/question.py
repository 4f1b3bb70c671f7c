"""The question of the goals `minimize`, `maximize` and `fit`."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from simseek_core.budget import Budget
from simseek_core.errors import StudyError
from simseek_core.methods import chosen_method
from simseek_core.methods.optimum.base import Minimizer, Setting, Trial
from simseek_core.outputs import Outputs, Params
from simseek_core.questions.base import Finding, Question, Request
from simseek_core.questions.optimum.bench import Bench, Point, Seeds
from simseek_core.result import Answer
from simseek_core.result.parts import Accuracy, Best
from simseek_core.score import Score, Scorer, mean_outputs
from simseek_core.series import Vector
from simseek_core.space import Space
from simseek_core.study import Stop, Study


@dataclass(eq=False)
class OptimumQuestion(Question):
    method: Minimizer
    seeds: Seeds
    bench: Bench = field(default_factory=Bench)
    known: dict[bytes, Score] = field(default_factory=dict)
    best: tuple[Vector, float, Outputs] | None = None

    @classmethod
    def begin(cls, study: Study) -> Self:
        kind, options = chosen_method(study)
        runs = study.runs
        noisy = runs.seeds != "locked" and bool(runs.noisy or runs.replications > 1)
        space = Space(study)
        paired = noisy and runs.seeds != "fresh"
        setting = Setting(space.box, noisy, study.goal.kind == "fit", paired, study.goal.loss)
        options = kind.resolve(options, space.names)
        method = kind(setting, options, np.random.default_rng(study.seed))
        return cls(study, method, Seeds(study.seed or 0))

    @cached_property
    def space(self) -> Space:
        return Space(self.study)

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.study)

    def stop_rules(self, given: Stop) -> Stop:
        if given.confidence is not None:
            raise StudyError("stop.confidence", "applies only to candidates; remove it")
        return given if given.given() else self.method.default_stop()

    def propose(self, count: int, budget: Budget) -> list[Request]:
        each = self.study.runs.replications
        for _ in range(1000):
            wanted = math.ceil((count - len(self.bench.queue)) / each)
            if wanted < 1 or self.verdict(budget):
                break
            if not (trials := self.method.propose(wanted, budget)):
                break
            for trial in trials:
                self._try(trial)
        return self.bench.take(count)

    def _try(self, trial: Trial) -> None:
        runs = self.study.runs
        if known := self.known.get(trial.x.tobytes()):
            self.method.observe(trial, known)
            return
        if runs.seeds == "locked":
            seeds = self.seeds.locked(runs.replications)
        elif runs.seeds != "fresh" and trial.pairing is not None and self.method.setting.noisy:
            seeds = self.seeds.paired(trial.pairing, runs.replications)
        else:
            seeds = self.seeds.fresh(runs.replications)
        self.bench.add(Point(trial.x, "method", seeds, 0, [trial]), self.space.params(trial.x))

    def observe(self, key: int, finding: Finding | None) -> None:
        if point := self.bench.settle(key, finding):
            score = self.scorer.score(point.runs)
            if not self.method.setting.noisy:
                self.known[point.x.tobytes()] = score
            if score.value < (self.best[1] if self.best else math.inf):
                self.best = (point.x, score.value, mean_outputs(point.runs))
            self.method.observe(point.trials[0], score)

    def absorb(self, params: Params, finding: Finding | None, seed: int | None) -> None:
        if (x := self.space.locate(params)) is not None:
            self.method.absorb(x, self.scorer.score([finding.outputs] if finding else []))

    def verdict(self, budget: Budget) -> str | None:
        stop, accuracy = budget.stop, self.method.accuracy()
        if self.best is None:
            return None
        if stop.target is not None and self.best[1] <= self.study.goal.sign * stop.target:
            return "target"
        if accuracy is not None and stop.tolerance is not None and accuracy <= stop.tolerance:
            return "tolerance"
        share = stop.relative_tolerance
        if accuracy is not None and share is not None and accuracy <= share * abs(self.best[1]):
            return "relative_tolerance"
        if stop.iterations is not None and self.method.iterations >= stop.iterations:
            return "iterations"
        return None

    def answer(self, budget: Budget) -> Answer:
        name, why = self.method.choice() or (self.study.method.name, None)
        best = None
        if self.best:
            x, value, outputs = self.best
            value *= self.study.goal.sign
            best = Best(params=self.space.params(x), value=value, outputs=outputs)
        accuracy = Accuracy(required=budget.stop.tolerance, actual=self.method.accuracy())
        return Answer(
            method=name, why=why, best=best, iterations=self.method.iterations, accuracy=accuracy
        )
