"""Each stage of a search for an optimum, alone; and what a goal or a method can plug in."""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest
from pytest import approx

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.minimizer import Minimizer, Outcome, Trial
from simseek_core.algorithms.registry import METHODS, method_class
from simseek_core.algorithms.start_search import StartSearch
from simseek_core.data.feasibility import OutputLimit
from simseek_core.errors import StudyError
from simseek_core.goals import registry
from simseek_core.goals.driver import Finding
from simseek_core.goals.noise_check import SeedTest
from simseek_core.goals.optimum.closing import ClosingStage
from simseek_core.goals.optimum.confirmation import Confirmation
from simseek_core.goals.optimum.driver import OptimumDriver
from simseek_core.goals.optimum.evaluator import Evaluator, PendingPoint
from simseek_core.goals.optimum.incumbents import Incumbents
from simseek_core.goals.optimum.minimization import Minimization
from simseek_core.goals.optimum.noise_detection import NoiseDetector
from simseek_core.goals.seeds import Seeds
from simseek_core.study import Stop
from tests.core.minimising import through_json
from tests.core.optimum.studies import WIDE, begin, bowl, loosen, solve, unit_box, with_noise

BUDGET = Budget(Stop(), 0, 1)
LIMIT = [{"output": "size", "at_most": 1}]


def evaluator_for(**tables):
    return Evaluator(begin({"start": 0, "first_step": 1}, **tables).study)


def ran(point, *values):
    point.results = {n: None if v is None else {"value": v} for n, v in enumerate(values)}
    return point


def test_a_point_is_finished_by_its_last_run_and_averages_those_that_worked():
    evaluator = evaluator_for(constraints=LIMIT)
    evaluator.submit(point := PendingPoint(np.array([2.0]), [11, 12, 13], evaluator))
    first, second, third = evaluator.take(5)
    assert [(r.params, r.seed) for r in (first, third)] == [({"x0": 2}, 11), ({"x0": 2}, 13)]
    evaluator.settle(third.key, Finding({"value": 5, "size": 3}, 5))
    evaluator.settle(first.key, None)
    assert not evaluator.finished
    evaluator.settle(second.key, Finding({"value": 1, "size": 0}, 1))
    assert list(evaluator.finished) == [point]
    found = evaluator.evaluate(point.x, point.runs)
    assert (found.outcome.value, found.outcome.excess.tolist()) == (3, [0.5])
    assert found.outputs == {"value": 3, "size": 1.5}


def test_only_the_rounding_of_a_mean_may_pass_a_limit():
    at_most, mean = OutputLimit("size", 1, 0.2), (0.1 + 0.2 + 0.3) / 3
    assert (at_most.is_kept(mean, runs=3), at_most.is_kept(mean)) == (True, False)
    assert not any(at_most.is_kept(value, runs=3) for value in (0.2 + 1e-12, math.inf, math.nan))
    assert OutputLimit("size", -1, 5).excess(3) == 2


def test_a_start_search_tries_both_sides_at_every_scale_within_the_bounds_and_ends():
    search = StartSearch(unit_box(2, reach=100), np.random.default_rng(0))
    probes = np.array([trials[0].x for trials in iter(search.propose, [])])
    assert probes[0:8:2] == approx(-probes[1:8:2])
    assert np.abs(probes[0]).max() <= 2 < 24 <= np.abs(probes[6]).min()
    assert np.abs(probes).max() <= 100
    assert 200 <= len(probes) <= 300


@dataclass(eq=False)
class Scripted(Minimizer):
    """Proposes its start plus each offset in `options`."""

    seen: list = field(default_factory=list)

    def default_stop(self):
        return Stop()

    def propose(self, count, budget):
        offsets = self.options[self.iterations :][:count]
        self.iterations += len(offsets)
        return [Trial(self.box.start + offset) for offset in offsets]

    def observe(self, trial, outcome):
        self.seen.append((trial.x[0], outcome.value))


class OneAtATime(Scripted):
    batches = False


class Stage:
    def __init__(self, offsets, kind=Scripted):
        self.evaluator, self.seeds = evaluator_for(), Seeds(0)
        setting = self.evaluator.setting()
        method = kind(setting, offsets, np.random.default_rng(0))
        self.minimization = Minimization(setting, method, Incumbents(np.empty(0)))

    def ask(self, count):
        return self.minimization.propose(count, BUDGET, self.seeds, self.evaluator.study.runs)

    def tell(self, point, value):
        self.minimization.observe(point, self.evaluator.evaluate(point.x, ran(point, value).runs))


def test_a_point_that_is_out_or_known_is_not_run_again():
    stage = Stage([0, 1, 1, 0, 2])
    start, other = stage.ask(2)
    stage.tell(start, 7)
    assert [point.x[0] for point in stage.ask(5)] == [2]
    stage.tell(other, 3)
    assert stage.minimization.method.seen == [(0, 7), (0, 7), (1, 3), (1, 3)]
    assert stage.minimization.value == 3


def test_after_a_failed_start_the_method_begins_again_where_a_probe_works():
    stage = Stage([0, 1])
    stage.tell(*stage.ask(1), None)
    failing, working = stage.ask(2)
    stage.tell(failing, None)
    stage.tell(working, 4)
    assert [point.x[0] for point in stage.ask(5)] == [working.x[0] + 1]


def test_a_method_that_declares_no_batches_has_one_trial_out():
    stage = Stage([0, 1, 2], OneAtATime)
    (first,) = stage.ask(3)
    assert not stage.ask(3)
    stage.tell(first, 1)
    assert len(stage.ask(3)) == 1


@pytest.mark.parametrize(("value", "repeats"), [(0.5, 1), (3, 5)])
@pytest.mark.parametrize("change", [0, 1])
def test_noise_is_proved_by_a_repeat_that_differs(value, repeats, change):
    detector, evaluator = NoiseDetector(SeedTest()), evaluator_for()
    detector.watch(evaluator.evaluate(np.zeros(1), [{"value": value}]), None, evaluator)
    detector.conclude()
    *others, last = detector.propose(9, Seeds(0))
    for point in others:
        detector.observe(ran(point, value), evaluator)
    assert (len(others) + 1, detector.is_busy) == (repeats, True)
    detector.observe(ran(last, value + change), evaluator)
    assert (detector.has_proof, detector.is_busy) == (bool(change), False)


def confirm(means, has_iterate):
    contenders = [np.array([float(n)]) for n in range(len(means))]
    stage = Confirmation(Stop(), "runs", contenders, has_iterate, 1, 100, is_paired=False)
    evaluator, seeds, fresh = evaluator_for(), Seeds(0), []
    while points := stage.propose(seeds, 4):
        for point in points:
            value = np.random.default_rng(point.seeds).normal(means[int(point.x[0])])
            fresh += [value] * stage.is_measurement(point)
            stage.observe(ran(point, value), evaluator)
    assert (stage.is_done, seeds.index) == (True, 100)
    return stage, fresh


def test_the_best_contender_wins_and_only_its_fresh_runs_give_the_value():
    stage, fresh = confirm([3, 2.5, 0, 4], has_iterate=True)
    assert (stage.winner[0], stage.value) == (2, approx(np.mean(fresh)))
    assert len(fresh) >= 60


def test_the_iterate_wins_a_race_that_is_close():
    assert confirm([0.05, 0, 0], has_iterate=True)[0].winner[0] == 0


@dataclass(eq=False)
class Probes(ClosingStage, tag="tests.probes"):
    unsent: int = 3
    values: list = field(default_factory=list)

    def propose(self, seeds, budget):
        count, self.unsent = self.unsent, 0
        return [
            PendingPoint(np.array([-0.25 * (n + 1)]), seeds.fresh(), self) for n in range(count)
        ]

    def observe(self, point, evaluator):
        self.values.append(evaluator.outcome(point.x, point.runs).value)


@dataclass(eq=False)
class Probing(OptimumDriver, tag="tests.probing"):
    def closing_runs(self, stop):
        return 3

    def begin_closing(self, reason, budget):
        return Probes(budget.stop, reason)

    def answer(self, budget):
        answer = super().answer(budget)
        answer.why = f"{len(self.closing.values) if self.closing else 0} probes"
        return answer


def ends_with_probes(search):
    last = [run.params["x0"] for run in search.runs()[-3:]]
    return last == [3.75, 3.5, 3.25] and search.result().why == "3 probes"


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("stop", [{"runs": 40}, {"target": 0.5}, {"iterations": 5}])
def test_a_goals_closing_runs_come_last_and_within_the_budget(monkeypatch, noisy, stop):
    monkeypatch.setattr(registry, "driver_type", lambda study: Probing)
    function = with_noise(bowl, 0.1 * noisy)
    tables = {"stop": stop, "runs": {"noisy": noisy}, "method": "simplex"}
    search = solve(function, WIDE | {"first_step": 1}, width=3, **tables)
    assert ends_with_probes(through_json(search))
    assert search.result().reason == next(iter(stop))
    assert len(search.runs()) <= stop.get("runs", math.inf)


def test_more_runs_lead_back_to_the_search_and_to_new_closing_runs(monkeypatch):
    monkeypatch.setattr(registry, "driver_type", lambda study: Probing)
    search = solve(bowl, WIDE | {"first_step": 1}, stop={"runs": 8}, method="asd")
    before = search.result().best.value
    loosen(search, runs=30)
    while not search.finished:
        for run in search.ask(1):
            search.tell(run.id, bowl(np.array([run.params["x0"]])))
    assert (len(search.runs()), ends_with_probes(search)) == (30, True)
    assert search.result().best.value < before


class KnowsTheLeft(Evaluator):
    """Needs no run for a point left of 3, as when its runs were made for other points."""

    def submit(self, point):
        if (x := self.space.params(point.x)["x0"]) >= 3:
            super().submit(point)
        else:
            point.results = {0: {"value": bowl(np.array([x]))}}
            self.finished.append(point)


def test_an_evaluator_may_finish_points_without_runs(monkeypatch):
    monkeypatch.setattr(OptimumDriver, "evaluator_type", KnowsTheLeft)
    search = solve(bowl, WIDE, runs={"noisy": False})
    assert min(run.params["x0"] for run in search.runs()) >= 3
    assert search.result().best.params["x0"] == approx(1.1, abs=1e-3)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("name", METHODS["optimum"])
def test_a_method_is_refused_or_keeps_a_limit_as_it_declares(name, noisy):
    kind, noise = method_class("optimum", name), with_noise(bowl, 0.01 * noisy)
    tables = {"method": name, "runs": {"noisy": noisy}, "constraints": LIMIT, "stop": {"runs": 90}}
    if kind.needs_residuals:
        with pytest.raises(StudyError, match="needs a fit"):
            begin(WIDE, **tables)
        tables["goal"] = {"kind": "fit", "data": {"y": [1.1]}}
    if noisy and kind.noisy is False:
        with pytest.raises(StudyError, match="under noise"):
            begin(WIDE, **tables)
        return
    search = solve(lambda x: {"value": noise(x), "y": x[0], "size": 2 * x[0]}, WIDE, **tables)
    assert search.result().best.params["x0"] == approx(0.5, abs=0.15)


def test_an_outcome_is_feasible_if_it_works_and_keeps_every_limit():
    assert Outcome(1.0, None, np.array([0.0, -1.0])).feasible
    assert not Outcome(1.0, None, np.array([1e-9, -1.0])).feasible
    assert not Outcome(math.inf).feasible
