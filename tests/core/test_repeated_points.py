"""Which points a sweep, a Pareto front and a sensitivity analysis run twice, and why."""

import itertools
import json
import math

import numpy as np
import pytest

from simseek_core.search import Search

GRID = {
    "a": {"min": 0.1, "max": 0.9, "step": 0.2},
    "b": {"min": 1, "max": 4, "integer": True},
    "c": {"choices": [0.3, 0.7]},
}
POINTS = list(itertools.product([0.1, 0.3, 0.5, 0.7, 0.9], [1, 2, 3, 4], [0.3, 0.7]))
UNIT = {name: {"min": 0, "max": 1} for name in "abc"}
PARETO = {"kind": "pareto", "objectives": {"f": "minimize", "g": "minimize"}}
SENSITIVITY = {"kind": "sensitivity", "output": "g"}
SWEEP = {"kind": "sweep", "points": 90}
each_goal = pytest.mark.parametrize("goal", [PARETO, SENSITIVITY, SWEEP], ids=lambda g: g["kind"])


def plain(rng, a, b, c):
    return {"f": a * math.e, "g": math.sin(b * c) - a**2 * b}


def noisy(rng, **params):
    return {name: value + rng.normal(0, 0.1) for name, value in plain(rng, **params).items()}


def finish(goal, parameters, simulate, budget=90, at_once=7, **more):
    """Results come last first, and the search is saved and loaded on the way."""
    study = {"seed": 2, "parameters": parameters, "goal": goal, "stop": {"runs": budget}}
    search, batch = Search(study | more), 0
    while not search.finished:
        runs, batch = search.ask(at_once), batch + 1
        if batch in (2, 7):
            search = Search.load(json.loads(json.dumps(search.save())))
        for run in reversed(runs):
            search.tell(run.id, simulate(np.random.default_rng(run.seed), **run.params))
    return search


def repeats(search):
    return len(search.runs()) - len({tuple(run.params.values()) for run in search.runs()})


@each_goal
@pytest.mark.parametrize(("runs", "tests"), [({}, 1), ({"noisy": False}, 0)])
def test_without_noise_a_grid_is_run_once_but_for_one_test(goal, runs, tests):
    search = finish(goal, GRID, plain, runs=runs)
    assert (len(search.runs()), repeats(search)) == (40 + tests, tests)
    assert search.result().reason == "complete"


@each_goal
def test_with_noise_a_grid_gets_the_whole_budget(goal):
    search = finish(goal, GRID, noisy, at_once=90)
    assert len({run.seed for run in search.runs()}) == 90
    if goal is SWEEP:
        mean = np.mean([run.outputs["g"] for run in search.runs()])
        assert search.result().sweep.outputs["g"].mean == pytest.approx(mean)
    else:
        assert search.result().noisy


def test_the_indices_of_a_grid_that_is_used_up_are_exact():
    table = np.random.default_rng(0).normal(size=(5, 4, 2))
    values = dict(zip(POINTS, table.ravel(), strict=True))
    found = finish(SENSITIVITY, GRID, lambda rng, a, b, c: {"g": values[a, b, c]}).result()
    assert found.warnings == []
    for axis, name in enumerate("abc"):
        first = np.moveaxis(table, axis, 0).mean(axis=(1, 2)).var() / table.var()
        total = table.var(axis=axis).mean() / table.var()
        assert found.sensitivity.first_interval[name] == pytest.approx([first] * 2, abs=1e-6)
        assert found.sensitivity.total[name] == pytest.approx(total, abs=1e-6)


@pytest.mark.parametrize("budget", [22, 90])
def test_a_prior_weighs_the_points_of_a_grid_although_none_is_run_twice(budget):
    a = GRID["a"] | {"prior": {"normal": [0.5, 0.15]}}
    search = finish(SENSITIVITY, GRID | {"a": a}, lambda rng, a, b, c: {"g": 7.1 * a + b}, budget)
    ends = np.array([0.1, 0.2, 0.4, 0.6, 0.8, 0.9])
    weights = np.diff([math.erf((end - 0.5) / 0.15 / math.sqrt(2)) for end in ends])
    variance = np.average((7.1 * np.linspace(-0.4, 0.4, 5)) ** 2, weights=weights)
    assert repeats(search) == 1
    share = search.result().sensitivity.first["a"]
    assert share == pytest.approx(variance / (variance + 1.25), abs=0.02)


def test_a_sweep_counts_a_point_as_often_as_it_was_drawn():
    n = {"min": 1, "max": 100, "integer": True, "log": True}
    once, every = (
        finish(SWEEP, {"n": n}, lambda rng, n: n / 7.1, runs=runs) for runs in ({}, {"noisy": True})
    )
    assert (repeats(once), repeats(every) > 30) == (1, True)
    summary = every.result().sweep.outputs["value"].model_dump()
    assert once.result().sweep.outputs["value"].model_dump() == pytest.approx(summary)


@pytest.mark.parametrize("goal", [PARETO, SENSITIVITY], ids=lambda goal: goal["kind"])
def test_noise_is_found_in_a_count_beside_an_exact_cost_and_in_a_part_of_the_space(goal):
    def count(rng, a, b, c):
        return {"f": a, "g": int(rng.poisson(3 * (1 - a)))}

    def patchy(rng, a, b, c):
        return {"f": a, "g": 1.1 - a + b * c + rng.normal(0, 0.2) * (a > 0.7)}

    assert finish(goal, UNIT, count, 16).result().noisy
    assert finish(goal, UNIT, patchy, 48).result().noisy
    assert repeats(finish(goal, UNIT, plain, 48)) == 1


def test_exact_counts_share_their_five_repeats():
    search = finish(PARETO, GRID, lambda rng, a, b, c: {"f": round(10 * a), "g": 9 - b}, 16)
    assert repeats(search) == 5


def test_a_small_noisy_space_is_replicated_before_its_front_is_chosen():
    def simulate(rng, a):
        return {"f": a + rng.normal(0, 0.7), "g": 5 - a + rng.normal(0, 0.7)}

    search = finish(PARETO, {"a": {"choices": list(range(6))}}, simulate, 200)
    assert [point.params["a"] for point in search.result().pareto.points] == list(range(6))
