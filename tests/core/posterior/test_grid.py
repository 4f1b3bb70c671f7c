"""A posterior whose parameters all have steps."""

import json

import numpy as np
import pytest

from simseek import Search

TIMES = np.arange(10.0)
DATA = 2 * TIMES + 1 + np.random.default_rng(0).normal(size=10)
FORECAST = {"forecast": ["later"]}


def begin(goal, **more):
    return Search(
        {
            "parameters": {
                "a": {"min": 0, "max": 4, "step": 0.1},
                "b": {"min": -3, "max": 5, "step": 0.5},
                "chance": 0.0,
            },
            "goal": {
                "kind": "posterior",
                "data": {"t": TIMES.tolist(), "y": DATA.tolist()},
                "along": "t",
            }
            | goal,
            "seed": 1,
        }
        | more
    )


def finish(search, at_once=4):
    while not search.finished:
        runs = search.ask(at_once)
        assert runs
        if runs[0].id <= 64 <= runs[-1].id:
            search = Search.load(json.loads(json.dumps(search.save())))
        for run in reversed(runs):
            a, b, chance = (run.params[name] for name in ("a", "b", "chance"))
            later = 20.3 * a + b + chance * np.random.default_rng(run.seed).normal()
            search.tell(
                run.id, {"t": TIMES, "y": a * TIMES + b, "later": later, "luck": run.seed / 7}
            )
    return search


def test_without_noise_no_point_is_run_twice_and_every_draw_still_counts():
    search = finish(begin(FORECAST, runs={"noisy": False}))
    points = [tuple(run.params.values()) for run in search.runs()]
    assert len(points) == len(set(points))
    header, *draws = search.table("draws")
    expected = np.quantile(np.array(draws) @ [20.3, 1], [0.025, 0.5, 0.975])
    band = search.result().posterior.forecast["base"]["later"]
    assert header == ["a", "b"]
    assert [band.low, band.median, band.high] == pytest.approx(expected, abs=1.1)


def test_unless_the_study_says_so_a_few_repeats_test_for_noise():
    points = [tuple(run.params.values()) for run in finish(begin(FORECAST), at_once=1).runs()]
    assert 1 <= len(points) - len(set(points)) <= 6


def test_a_forecast_that_is_random_in_one_scenario_alone_gets_a_run_for_each_draw():
    search = finish(begin(FORECAST | {"scenarios": {"risky": {"chance": 30.0}}}))
    assert sum(run.params["chance"] > 0 for run in search.runs()) == 200
    band = search.result().posterior.forecast["risky"]["later"]
    assert band.high - band.low == pytest.approx(2 * 1.96 * 30, rel=0.2)


def test_a_random_forecast_that_is_added_later_gets_a_run_for_each_draw():
    search = finish(begin({}))
    before, settings = len(search.runs()), search.settings
    search.revise(settings.model_copy(update={"goal": settings.goal | {"forecast": ["luck"]}}))
    assert len(finish(search).runs()) - before == 200
