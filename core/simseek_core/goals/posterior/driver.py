"""Runs a posterior study: finds the optima, learns the posterior, then forecasts from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.registry import chosen_method
from simseek_core.data.conditions import Conditions
from simseek_core.errors import StudyError
from simseek_core.goals.driver import Driver, Finding, Request
from simseek_core.goals.posterior import predictive
from simseek_core.goals.posterior.answer import write_answer
from simseek_core.goals.posterior.checks import check_study, is_stated_noisy
from simseek_core.goals.posterior.forecasts import ForecastPlan, Forecasts, Scenario
from simseek_core.goals.posterior.keys import PosteriorGoal
from simseek_core.goals.posterior.known_runs import KnownRuns
from simseek_core.goals.posterior.learning import Learning
from simseek_core.goals.posterior.optima import OptimumSearch
from simseek_core.goals.posterior.points import OpenPoints
from simseek_core.goals.posterior.result import PosteriorAnswer
from simseek_core.goals.seeds import Seeds, is_foreign
from simseek_core.outputs import Params
from simseek_core.result.exports import Row
from simseek_core.study import BaseStudy, Goal, Stop

# The most that each part may take of a limit on runs or time.
_FORECAST_SHARE, _BAND_SHARE, _FIT_SHARE = 0.4, 0.1, 0.5
_WORTH_RESUMING = 16  # points: learning with fewer would only cost the forecast
_PROBES = 100  # much of a prior may fail, so this many runs come before giving up


@dataclass(eq=False)
class PosteriorDriver(Driver, tag="posterior"):
    family = "posterior"

    seeds: Seeds
    learning: Learning
    plan: ForecastPlan
    search: OptimumSearch | None = None
    """None for a noisy simulator."""
    forecasts: Forecasts | None = None
    points: OpenPoints = field(default_factory=OpenPoints)
    known: KnownRuns | None = None
    """Only on a grid, and without noise."""
    fit_runs: dict[int, Params] = field(default_factory=dict)
    """Those that are out, by key."""
    learning_out: int = 0
    held_by: Stop | None = None
    """The rules that left too little for another point, though there is more to do."""
    width: int = 1
    """Points that can be out at once."""

    @classmethod
    def begin(cls, study: BaseStudy) -> Self:
        check_study(study)
        plan = ForecastPlan.of(study.goal.of(PosteriorGoal))
        driver = cls(study, Seeds.of(study), Learning(study), plan)
        driver.learning.cube  # noqa: B018 (it refuses a parameter that has no prior)
        if not is_stated_noisy(study):
            starts = chosen_method("posterior", study.method)[1].starts
            driver.search = OptimumSearch.begin(study, starts, len(driver.conditions))
            if driver.learning.cube.space.box.grid.discrete.all():
                driver.known = KnownRuns(study)
        return driver

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions(self.study)

    def stop_rules(self, given: Stop) -> Stop:
        for key in given.given().keys() - {"runs", "seconds"}:
            way_out = "use runs or seconds, or no rule to stop once it is reliable"
            raise StudyError(f"stop.{key}", f"does not apply to a posterior; {way_out}")
        return given

    def revise(self, goal: Goal) -> None:
        self.plan, self.held_by = ForecastPlan.of(goal.of(PosteriorGoal)), None
        if self.forecasts and not self._plan_fault:
            self._follow(self.plan)

    @property
    def _plan_fault(self) -> str | None:
        return self.plan.fault(self.learning.fit, self.learning.example)

    def _follow(self, plan: ForecastPlan) -> None:
        """Begin the forecasts, or bring them into line with the plan."""
        draws = self.learning.draws
        if not (self.forecasts and self.forecasts.can_become(plan)):
            self.forecasts = Forecasts(draws, plan.outputs)
            if self.known:
                self.known.set_forecast(plan.outputs)
        self.forecasts.revise(plan, draws)

    def idle_keys(self) -> dict[str, str]:
        is_idle = "starts" in self.study.method.options and not self.search
        why = "has no effect on a noisy simulator, whose optima are not sought; remove it"
        return {"method.starts": why} if is_idle else {}

    def shows_effects(self, key: int) -> bool:
        """A scenario rightly changes nothing before it begins, which is where the data lie."""
        point = self.points.points.get(key)
        return not (point and isinstance(point.purpose[0], Scenario))

    def is_probing(self) -> bool:
        if self.search and not self.learning.sampler:
            return self.search.fit.is_probing()
        return -self.points.last_key < _PROBES

    def verdict(self, budget: Budget) -> str | None:
        if budget.stop != self.held_by:
            return None
        return "seconds" if self._is_late(budget, 1 - self._last_share) else "runs"

    def propose(self, count: int, budget: Budget) -> list[Request]:
        self.width = math.ceil(budget.width / len(self.conditions))
        if self.search and not self.learning.sampler:
            requests = self._fit(self.search, count, budget)
            if requests or self.fit_runs or not (best := self.search.answer().best):
                return requests
            self.learning.begin(self.search.optima(), best.outputs)
        elif not self.learning.sampler:
            self.learning.begin([], None)
        while True:
            if len(self.points.queue) < count:
                self._learn(count, budget)
                self._forecast(count, budget)
            if not self._skip_repeats():
                break
        assert self.learning.sampler
        has_work = not self.learning.sampler.finished or (
            self.forecasts and self.forecasts.unissued
        )
        if has_work and not (self.points.points or self.fit_runs):
            self.held_by = budget.stop
        return self.points.take(count)

    def _skip_repeats(self) -> bool:
        """Whether there were any, which leaves room for more points."""
        queued = len(self.points.queue)
        for key, finding in self.known.sift(self.points.queue) if self.known else ():
            self.observe(key, finding)
        return len(self.points.queue) < queued

    def _fit(self, search: OptimumSearch, count: int, budget: Budget) -> list[Request]:
        most = _FIT_SHARE * ((budget.stop.runs or math.inf) - self._reserve(budget))
        if math.isinf(search.lowest):  # nothing can follow until some point works
            most = math.inf
        elif self._is_late(budget, _FIT_SHARE * (1 - self._last_share)):
            most = search.issued
        requests = search.propose(count, budget, most)
        for request in requests:
            self.fit_runs[request.key] = request.params
            self.seeds.absorb(request.seed)
        return requests

    @property
    def _last_share(self) -> float:
        return _FORECAST_SHARE if self.plan.outputs else _BAND_SHARE

    @property
    def _forecast_runs(self) -> int:
        return self.plan.draws * (1 + len(self.plan.scenarios)) * len(self.conditions)

    def _reserve(self, budget: Budget) -> float:
        """The runs that are kept for the forecasts."""
        return min(self._forecast_runs, self._last_share * (budget.stop.runs or math.inf))

    def _is_late(self, budget: Budget, share: float) -> bool:
        return budget.seconds >= share * (budget.stop.seconds or math.inf)

    def _room(self, count: int, budget: Budget, reserve: float = 0) -> int:
        """The points that would make up `count` runs, as far as the budget allows."""
        each, queued = len(self.conditions), len(self.points.queue)
        left = math.inf if budget.left is None else (budget.left - queued - reserve) // each
        return int(max(min(math.ceil((count - queued) / each), left), 0))

    def _learn(self, count: int, budget: Budget) -> None:
        learning, each = self.learning, len(self.conditions)
        assert learning.sampler
        is_late, reserve = self._is_late(budget, 1 - self._last_share), self._reserve(budget)
        if self.forecasts:
            spare = self._room(2**31, budget, reserve + self.forecasts.lag * each)
            if learning.sampler.finished or is_late or spare < _WORTH_RESUMING:
                return
            self.forecasts = None  # the rules were loosened, and these draws will be outdated
        room = 0 if is_late else self._room(count, budget, reserve)
        for key, x in learning.propose(room, self.width):
            runs = self.conditions.runs(learning.cube.params(x))
            self.points.add((key, x), runs, self._new_seeds())
            self.learning_out += 1
        if learning.sampler.finished or not self.learning_out:
            learning.conclude()
            if len(learning.draws):
                self._follow(ForecastPlan() if self._plan_fault else self.plan)

    def _new_seeds(self) -> list[int]:
        count = len(self.conditions)
        is_locked = self.study.runs.seeds == "locked"
        return [self.seeds.locked(0)] * count if is_locked else self.seeds.fresh(count)

    def _forecast(self, count: int, budget: Budget) -> None:
        for _ in range(self._room(count, budget)):
            if not (forecasts := self.forecasts) or not (job := forecasts.next()):
                return
            scenario, draw = job
            if draw == len(forecasts.seeds):
                forecasts.seeds.append(self._new_seeds())
            seeds = self._new_seeds() if self.study.runs.seeds == "fresh" else forecasts.seeds[draw]
            point = self.learning.cube.params(forecasts.draws[draw]) | scenario.changes
            self.points.add(job, self.conditions.runs(point), seeds)

    def observe(self, key: int, finding: Finding | None) -> None:
        if self.known:
            self.points.queue += self.known.settle(key, finding)
        if key >= 0:
            self._observe_fit(key, finding)
        elif point := self.points.settle(key, finding):
            joined = self.conditions.joined(runs) if (runs := point.outputs) else None
            if isinstance(point.purpose[0], Scenario):
                if self.forecasts:
                    self.forecasts.observe(self.learning.fit, point.purpose, joined)
                return
            (key, x), modelled = point.purpose, self.learning.modelled(joined)
            self.learning_out -= 1
            self.learning.observe(key, x, modelled, self.width)
            if self.search and modelled is not None:
                self.search.offer(self.learning.fit_value(x, modelled), point.runs)

    def _observe_fit(self, key: int, finding: Finding | None) -> None:
        params = self.fit_runs.pop(key)
        if self.known:
            self.known.remember(params, finding)
        if self.search:
            self.search.observe(key, finding)
            if not self.conditions.names:
                self.learning.absorb(params, finding.outputs if finding else None)
            self._heed_noise(self.search)

    def _heed_noise(self, search: OptimumSearch) -> None:
        if search.is_noisy and not self.learning.sampler:
            self.search = self.known = None

    def absorb(self, params: Params, finding: Finding | None, seed: int | None) -> None:
        is_repeat = seed in self.seeds.taken
        self.seeds.absorb(seed)
        if self.search and not self.learning.sampler:
            self.search.absorb(params, finding, seed)
        if not (self.conditions.names or is_foreign(self.study, params, seed)):
            self.learning.absorb(params, finding.outputs if finding else None, is_repeat=is_repeat)

    def answer(self, budget: Budget) -> PosteriorAnswer:
        runs = self._forecast_runs
        answer = write_answer(self.learning, self.search, self.forecasts, budget, runs)
        answer.warnings += filter(None, [self._plan_fault])
        return answer

    def table(self, name: str, budget: Budget) -> list[Row]:
        learning, cube = self.learning, self.learning.cube
        if name == "predictive":
            cells = self.forecasts.cells if self.forecasts else {}
            return [predictive.HEADER, *predictive.rows(learning, cells)]
        points = map(cube.space.named, cube.values(learning.draws).tolist())
        return [list(cube.names), *([point[name] for name in cube.names] for point in points)]
