import itertools
import json

import numpy as np
import pytest

from benchmarks.selection_limits import trial
from simseek import Search
from simseek_core.algorithms.selection.limits import LimitEvidence
from simseek_core.algorithms.selection.posterior import Students, probability_best

COSTS, WAITS = [1, 2, 3, 4, 5], [7, 5.4, 4.6, 3, 1]


def begin(*rules, kind="minimize", **more):
    study = {
        "parameters": {"plan": {"choices": list(range(5))}},
        "goal": {"kind": kind, "output": "cost"},
        "constraints": [{"output": "wait"} | rule for rule in rules or [{"at_most": 5}]],
        "seed": 1,
    }
    return Search(study | more)


def finish(search, noise=0.5, wait=lambda plan, rng: WAITS[plan] + rng.normal(), most=10_000):
    plans = []
    while len(plans) < most and (runs := search.ask(2)):
        for run in runs:
            rng, plan = np.random.default_rng(run.seed), run.params["plan"]
            search.tell(
                run.id, {"cost": COSTS[plan] + noise * rng.normal(), "wait": wait(plan, rng)}
            )
            plans.append(plan)
    return plans


@pytest.mark.parametrize("noise", [0, 0.5])
def test_the_winner_keeps_the_limit_on_its_mean_though_many_of_its_runs_break_it(noise):
    plans = finish(search := begin(), noise)
    result = search.result()
    assert (result.reason, result.best.candidate, result.noisy) == ("confidence", 2, True)
    assert result.best.probability_best > 0.95
    assert result.selection.leaders[0].probability_feasible > 0.95
    assert min(plans.count(1), plans.count(2)) > 4 * plans.count(4)
    dropped = {each.candidate: each.dropped for each in search.candidates()}
    assert dropped == {0: "infeasible", 1: "infeasible", 2: None, 3: None, 4: None}
    assert "that it keeps them is" in str(result)


def test_a_lower_limit_beside_an_upper_one_is_kept_in_a_maximum():
    finish(search := begin({"at_least": 4, "at_most": 6.2}, kind="maximize"))
    assert search.result().best.candidate == 2


def test_an_unlucky_first_run_does_not_rule_a_candidate_out():
    luck = iter([2.5, 1.5])

    def wait(plan, rng):
        return WAITS[plan] + (next(luck, rng.normal()) if plan == 2 else rng.normal())

    finish(search := begin(), wait=wait)
    assert search.result().best.candidate == 2


def test_if_none_keeps_the_limit_there_is_no_winner_and_a_warning():
    finish(search := begin({"at_most": -1}))
    result = search.result()
    assert (result.reason, result.best) == ("converged", None)
    assert any("No candidate is likely" in warning for warning in result.warnings)


def test_a_mean_on_the_limit_is_not_called_sure():
    swings = [itertools.cycle([-1, 1]) for _ in COSTS]
    search = begin({"at_most": 1.05}, stop={"runs": 100})
    finish(search, wait=lambda plan, rng: 9 - 2 * plan + next(swings[plan]))
    result = search.result()
    assert result.selection.leaders[0].probability_feasible < 0.8
    assert any("may break a limit" in warning for warning in result.warnings)


def test_an_event_that_no_run_has_shown_yet_is_not_ruled_out():
    finish(search := begin({"at_most": 0.05}, stop={"runs": 24}), wait=lambda plan, rng: 0)
    assert all(each.probability_feasible < 0.8 for each in search.result().selection.leaders)


def test_a_limit_of_zero_on_a_count_is_kept_by_those_that_never_show_one():
    search = begin({"at_most": 0}, stop={"runs": 200})
    finish(search, wait=lambda plan, rng: rng.poisson(0.7 * (plan < 3)))
    assert search.result().best.candidate == 3


def test_a_simulator_that_proves_free_of_noise_is_judged_exactly():
    plans = finish(search := begin({"at_most": 4.6}), 0, lambda plan, rng: WAITS[plan])
    result = search.result()
    assert (result.best.candidate, result.best.probability_best, result.noisy) == (2, 1, False)
    assert len(plans) <= 20


def test_a_target_counts_only_for_a_candidate_that_keeps_the_limit():
    finish(search := begin(stop={"target": 2.5, "runs": 150}))
    assert search.result().reason == "runs"
    finish(search := begin(stop={"target": 3.5, "runs": 1000}))
    assert (search.result().reason, search.result().best.candidate) == ("target", 2)


def test_a_saved_search_goes_on_as_if_it_had_not_stopped():
    finish(search := begin(stop={"runs": 80}), most=40)
    loaded = Search.load(json.loads(json.dumps(search.save())))
    assert finish(loaded) == finish(search)
    assert loaded.result().selection == search.result().selection


def test_the_chance_of_being_the_best_that_is_feasible_is_that_of_a_simulation():
    means, sds, feasible = np.array([[0, 0.3, -0.5, 1], [0.3, 0.5, 0.2, 1], [0.8, 0.9, 0.3, 0.5]])
    rng, posteriors = np.random.default_rng(0), Students(means, sds, np.full(4, 1e6))
    draws = rng.normal(means, sds, (100_000, 4))
    draws[rng.random(draws.shape) > feasible] = np.inf
    wins = (draws == draws.min(axis=1, keepdims=True)) & np.isfinite(draws)
    found = probability_best(posteriors, np.arange(2), np.array([2, 3]), np.ones(2), 0, feasible)
    assert found == pytest.approx(wins.mean(axis=0)[:2], abs=0.01)


def test_the_stated_chances_come_true_about_as_often_as_they_say():
    trials = [trial("normal", 1, {"runs": 100}, seed) for seed in range(25)]
    said = [result.best.probability_best if result.best else 0 for result, _, _ in trials]
    assert np.mean([is_best for _, is_best, _ in trials]) == pytest.approx(np.mean(said), abs=0.2)


def test_a_leader_is_doubted_where_the_other_cheap_candidates_break_the_limit():
    def chance_of_keeping_it(costs):
        evidence = LimitEvidence("wait", 1, 0.0)
        for candidate, wait in enumerate([0.0, *np.linspace(2, -2, 19)]):
            for swing in (-1, 1) * (1 if candidate == 0 else 10):
                evidence.add(candidate, wait + swing)
        return evidence.chances(np.arange(20), costs)[0]

    rising = np.arange(20.0)
    assert chance_of_keeping_it(rising) < 0.2
    assert chance_of_keeping_it(np.append(20, rising[1:])) > 0.8
    assert chance_of_keeping_it(np.zeros(20)) == pytest.approx(0.5, abs=0.05)
