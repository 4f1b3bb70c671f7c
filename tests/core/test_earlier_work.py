"""What a study takes from earlier ones: a calibration's rows, and a warm start's runs."""

import json

import numpy as np
import pytest

from simseek_core.errors import StudyError
from simseek_core.search import Search
from simseek_core.summary import summarise

DRAWS = [{"k": float(k)} for k in np.random.default_rng(0).exponential(1, 500)]
STUDY = {"seed": 1, "parameters": {"x": {"min": 0, "max": 4}}, "goal": {"kind": "minimize"}}


def finish(search, simulate):
    while not search.finished:
        for run in search.ask(8):
            search.tell(run.id, simulate(run.params))
    return search.result()


def shortage(params):
    """Too little costs four times as much as too much, so the best x is k's 80% point."""
    return max(4 * (params["k"] - params["x"]), params["x"] - params["k"])


def test_a_policy_is_best_over_the_draws_and_not_at_their_mean():
    """On this seed, a far lower x beats the method's estimate on the race's first two draws."""
    search = Search(STUDY | {"calibration": DRAWS, "stop": {"runs": 600}})
    result = finish(search, shortage)

    def mean(x):
        return np.mean([shortage(draw | {"x": x}) for draw in DRAWS])

    best = np.quantile([draw["k"] for draw in DRAWS], 0.8)
    assert mean(result.best.params["x"]) < 1.05 * mean(best) < mean(1.0)
    assert (result.noisy, result.calibration.rows, list(result.best.params)) == (True, 500, ["x"])
    draws = {}
    assert all(draws.setdefault(r.seed, r.params["k"]) == r.params["k"] for r in search.runs())
    assert len(draws) < len(search.runs())


@pytest.mark.parametrize(
    "keys",
    [
        {"parameters": {"x": {"choices": [0, 1.6, 4]}}},
        {"goal": {"kind": "sweep", "points": 24}},
        {"goal": {"kind": "sensitivity"}},
        {"goal": {"kind": "boundary", "probability": 0.5, "below": 1}},
        {"goal": {"kind": "pareto", "objectives": {"value": "minimize", "size": "minimize"}}},
        {"goal": {"kind": "fit", "data": {"value": [1.0]}}},
    ],
    ids=str,
)
def test_every_goal_hands_out_the_draws_and_goes_on_from_its_runs(keys):
    def tell(search, runs):
        for run in runs:
            assert {"k": run.params["k"]} in DRAWS
            outputs = {"value": shortage(run.params), "size": run.params["x"]}
            search.tell(run.id, outputs)

    search = Search(STUDY | keys | {"calibration": DRAWS, "stop": {"runs": 24}})
    tell(search, search.ask(6))
    copy = Search.load(json.loads(json.dumps(search.save())))
    assert copy.ask(3) == search.ask(3)
    again = Search.from_runs(search.study, [r for r in search.runs() if r.state == "done"])
    while not again.finished:
        tell(again, again.ask(8))
    assert (again.result().runs.done, again.result().runs.failed) == (24, 0)
    assert not [each for each in again.result().warnings if "warm start" in each]


def test_one_row_leaves_a_study_without_noise():
    result = finish(Search(STUDY | {"calibration": [{"k": 3}]}), lambda p: (p["x"] - p["k"]) ** 2)
    assert (result.noisy, result.best.params["x"]) == (False, pytest.approx(3))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"calibration": [{"x": 1}]}, "gives x, which the study sets too"),
        ({"parameters": {}, "candidates": [{"k": 1}, {"k": 2}]}, "gives k, which"),
        ({"calibration": [{"k": 1}, {"j": 1}]}, "row 2"),
        ({"calibration": []}, "calibration"),
        ({"calibration": {"study": "fit"}}, "cannot be read here"),
        ({"runs": {"noisy": False}}, "runs.noisy: cannot be false"),
        ({"runs": {"seeds": "locked"}}, "set runs.replications"),
        (
            {"goal": {"kind": "fit", "data": {"c": [1, 2], "y": [1, 2]}, "conditions": "c"}},
            "one row",
        ),
    ],
)
def test_a_calibration_that_would_mislead_is_refused(keys, message):
    with pytest.raises(StudyError, match=message):
        Search(STUDY | {"calibration": DRAWS} | keys)


def past(outputs=0.0, seed=7, **params):
    return {"params": params, "outputs": outputs, "seed": seed}


@pytest.mark.parametrize(
    ("run", "keys", "why"),
    [
        (past(x=1, n=5), {"parameters": STUDY["parameters"] | {"n": 6}}, "another value of 'n'"),
        (past(y=1), {}, "lack 'x'"),
        (past(x=9), {}, "value of 'x' that this study does not allow"),
        (past({"a": 1, "b": 2}, x=1), {}, "cannot use their outputs"),
        (past(x=1), {"runs": {"seeds": "locked"}}, "other seeds"),
        (past(x=1, k=2), {"calibration": [{"k": 3}]}, "other values than calibration"),
    ],
)
def test_a_warm_start_that_has_no_effect_says_why(run, keys, why):
    result = Search(STUDY | keys | {"warm_start": [run]}).result()
    assert (result.best, result.warm_start.runs, result.warm_start.suited) == (None, 1, 0)
    assert [why in warning for warning in result.warnings] == [True]


def test_a_result_counts_the_runs_that_suit_and_names_a_parameter_that_was_dropped():
    runs = [past(x=1, y=1), past(x=2, y=2), past(x=9, y=3)]
    result = Search(STUDY | {"warm_start": runs}).result()
    assert dict(summarise(result).facts)["Warm start"].startswith("2 of 3 earlier runs")
    assert ["differ in 'y'" in warning for warning in result.warnings] == [True]


def test_a_noisy_posterior_learns_from_one_earlier_run_on_each_seed():
    def first_runs(earlier):
        goal = {"kind": "posterior", "data": {"value": [1.0]}, "sigma": {"value": 0.5}}
        search = Search(STUDY | {"goal": goal, "warm_start": earlier, "stop": {"runs": 60}})
        while not search.finished:
            for run in search.ask(8):
                noise = np.random.default_rng(run.seed).normal()
                search.tell(run.id, run.params["x"] + noise)
        return search.result().posterior.parameters["x"]

    # These share one seed, whose noise is 2. As if independent, they would point to x = 0 or less.
    alike = [past(x + 2, x=x) for x in np.linspace(0, 4, 400).tolist()]
    assert first_runs(alike).high > 2


def test_an_empty_column_in_match_is_refused_but_a_stored_study_with_one_opens():
    goal = {"kind": "fit", "data": {"a": [1.0], "b": [None]}, "match": {"a": "y", "B": "z"}}
    with pytest.raises(StudyError, match=r"goal\.match\.B: the column 'b' of the data is empty"):
        Search(STUDY | {"goal": goal})
    saved = Search(STUDY | {"goal": goal | {"match": {"a": "y"}}}).save()
    saved["study"]["goal"] = goal
    assert Search.load(saved).ask(1)
