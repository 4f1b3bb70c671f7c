"""The goal `pareto`, on fronts that are known in closed form."""

import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import check_grad

from simseek_core.algorithms.pareto.dominance import knee, nondominated
from simseek_core.errors import StudyError
from simseek_core.goals import registry
from simseek_core.numerics.emulator import Emulator
from simseek_core.numerics.likely_lengths import Deviance, likely_lengths
from simseek_core.search import Search
from simseek_core.study import Settings, Stop

UNIT = {"min": 0, "max": 1}
BOTH = {"f": "minimize", "g": "minimize"}


def study(budget=50, parameters=None, objectives=BOTH, **more):
    goal = {"kind": "pareto", "objectives": objectives}
    parameters = parameters or dict.fromkeys("abc", UNIT)
    return {"seed": 1, "parameters": parameters, "goal": goal, "stop": {"runs": budget}} | more


def finish(search, simulate, at_once=4):
    """Results come back last first, and one run of each batch comes late."""
    search, out = search if isinstance(search, Search) else Search(search), []
    while not search.finished:
        out += search.ask(at_once)
        while out:
            run = out.pop()
            search.tell(run.id, simulate(np.random.default_rng(run.seed), **run.params))
            if len(out) == 1 and at_once > 1:
                break
    return search


def convex(rng, a, b, c):
    """The front is g = (1 - f)², at b = a and c = 0.3."""
    return {"f": a, "g": (1 - a) ** 2 + (b - a) ** 2 + (c - 0.3) ** 2}


def front(search, names="fg"):
    return np.array([[p.outputs[name] for name in names] for p in search.result().pareto.points])


def shortfall(points, true=lambda f: (1 - f) ** 2, low=0.0, high=1.0):
    """How far the worst covered point of the true front is from being matched."""
    f = np.linspace(low, high, 200)
    return (points[:, None] - np.column_stack([f, true(f)])).max(axis=2).min(axis=0).max()


def sentences(search):
    return " ".join(registry.presenter(search.result()).sentences())


def test_the_front_is_found_in_any_units_and_every_point_was_run():
    def simulate(rng, **params):
        plain = convex(rng, **params)
        return {"f": 1e9 * plain["f"], "G": 5 - 1e-3 * plain["g"], "note": "x"}

    search = finish(study(objectives={"f": "minimize", "g": "maximize"}), simulate)
    part, points = search.result().pareto, front(search)
    assert shortfall(np.column_stack([points[:, 0] / 1e9, 1e3 * (5 - points[:, 1])])) < 0.04
    ran = [(run.params, list(run.outputs.values())) for run in search.runs()]
    assert all((point.params, list(point.outputs.values())) in ran for point in part.points)
    assert part.points[part.knee].params["a"] == pytest.approx(0.5, abs=0.1)
    assert f"The front of {len(points)} points runs from f = 0 and g = " in sentences(search)
    assert "; its knee has f = " in sentences(search)
    table = search.table("front")
    assert table[0] == ["point", "a", "b", "c", "runs", "f", "g", "note", "role"]
    assert [table[1][-1], table[-1][-1]] == ["lowest f", "highest g"]


def test_every_piece_of_a_broken_front_is_found():
    def simulate(rng, a, b, c):
        return {"f": a, "g": 1 - a - 0.3 * math.sin(6 * math.pi * a) + b + (c - 0.5) ** 2}

    points = front(finish(study(70), simulate))
    assert shortfall(points, lambda f: 1 - f - 0.3 * np.sin(6 * np.pi * f)) < 0.04


def test_three_objectives_cover_their_surface():
    def simulate(rng, a, b, c):
        return {"f": a, "g": b, "h": 2 - a - b + (c - 0.4) ** 2}

    search = finish(study(objectives=BOTH | {"h": "minimize"}), simulate)
    points, grid = front(search, "fgh"), np.array(list(itertools.product([0, 0.5, 1], repeat=2)))
    assert np.median(points.sum(axis=1)) < 2.005
    assert np.abs(points[:, None, :2] - grid).max(axis=2).min(axis=0).max() < 0.2
    assert "though not all at once; its" in sentences(search)


def test_limits_on_outputs_and_sums_hold_on_the_whole_front():
    constraints = [{"output": "b", "at_most": 0.5}, {"sum": ["a", "c"], "at_most": 1.1}]
    search = finish(study(constraints=constraints), lambda rng, **p: convex(rng, **p) | p)
    assert all(run.params["a"] + run.params["c"] <= 1.1 + 1e-12 for run in search.runs())
    assert front(search, "b").max() <= 0.5

    def true(f):
        return (1 - f) ** 2 + np.maximum(f - 0.5, 0) ** 2

    assert shortfall(front(search), true, high=0.75) < 0.04


def test_weighted_sums_hold_in_every_run_on_steps_and_tiny_scales():
    parameters = {
        "a": {"min": 100, "max": 400, "step": 20},
        "b": {"min": 5, "max": 30, "integer": True},
        "c": {"min": 1e-20, "max": 1e-18, "log": True},
    }
    constraints = [
        {"sum": {"a": 1, "b": -25}, "at_most": -133},
        {"sum": {"c": -1e19, "b": -1}, "at_least": -25},
    ]
    given = study(40, parameters, constraints=constraints, runs={"noisy": False})
    search = finish(given, lambda rng, a, b, c: {"f": b, "g": 1e3 / a + 1e-20 / c})
    a, b, c = np.array([list(run.params.values()) for run in search.runs()]).T
    assert (a % 20 == 0).all()
    assert (a - 25 * b).max() <= -133
    assert (1e19 * c + b).max() <= 25 + 1e-9
    best = [point.params for point in search.result().pareto.points if point.params["b"] < 22]
    assert len(best) >= 8
    assert np.mean([p["a"] == (25 * p["b"] - 133) // 20 * 20 for p in best]) > 0.8


def test_an_infinite_output_can_keep_its_limit():
    def simulate(rng, a, b, c):
        return convex(rng, a, b, c) | {"life": math.inf if a > 0.5 else 1 / (0.51 - a)}

    search = finish(study(30, constraints=[{"output": "life", "at_least": 3}]), simulate)
    assert 0.17 < front(search, "f").min() < 0.3
    assert front(search, "f").max() > 0.8


def test_a_huge_penalty_does_not_blind_the_search():
    def simulate(rng, a, b, c):
        return convex(rng, a, b, c) if b < 0.8 else {"f": 1e30, "g": 1e30}

    assert shortfall(front(finish(study(), simulate)), high=0.7) < 0.04


def test_a_limit_that_nothing_keeps_is_said_so():
    search = finish(study(16, constraints=[{"output": "f", "at_least": 2}]), convex)
    assert search.result().pareto.points == []
    assert sentences(search) == "No point keeps every limit."


def test_choices_steps_and_whole_numbers_mix_with_continuous_parameters():
    parameters = {
        "a": UNIT,
        "kind": {"choices": ["cheap", "poor", "fine"]},
        "count": {"min": 1, "max": 9, "integer": True},
        "length": {"min": 0, "max": 2, "step": 0.25},
    }

    def simulate(rng, a, kind, count, length):
        price, loss = {"cheap": (0, 0.5), "poor": (0.5, 0.7), "fine": (0.5, 0)}[kind]
        return {
            "f": a / 2 + price,
            "g": (1 - a) / 2 + loss + (count - 4) ** 2 / 20 + (length - 0.5) ** 2,
        }

    search = finish(study(70, parameters), simulate)
    assert shortfall(front(search), lambda f: 1 - f) < 0.08
    assert all(run.params["length"] % 0.25 == 0 for run in search.runs())


def test_a_small_space_is_run_once_and_the_study_ends():
    parameters = {"a": {"choices": [0, 0.5, 1]}, "b": {"choices": [0, 0.5]}, "c": 0.3}
    search = finish(study(parameters=parameters, runs={"noisy": False}), convex)
    assert (search.result().reason, search.result().runs.done) == ("complete", 6)
    assert front(search).tolist() == [[0, 1], [0.5, 0.25]]


def noisy(rng, **params):
    return {name: value + rng.normal(0, 0.05) for name, value in convex(rng, **params).items()}


def test_a_noisy_front_is_confirmed_on_fresh_seeds_and_again_when_extended():
    search = finish(study(80), noisy)
    assert search.result().pareto.confirmed
    search.revise(Settings(stop=Stop(runs=180)))
    assert search.ask(0) == []
    assert search.result().pareto.confirmed
    result = finish(search, noisy, 8).result()
    assert result.noisy
    assert len({run.seed for run in search.runs()}) == 180
    covered = []
    for point in result.pareto.points:
        own = [run.outputs["f"] for run in search.runs() if run.params == point.params]
        assert point.outputs["f"] == pytest.approx(np.mean(own[-point.runs :]))
        assert len(own) > point.runs >= 5
        true = convex(None, **point.params)
        covered += [low <= true[name] <= high for name, (low, high) in point.intervals.items()]
    assert np.mean(covered) >= 0.8
    true = [list(convex(None, **point.params).values()) for point in result.pareto.points]
    assert shortfall(np.array(true)) < 0.15


def test_a_region_that_fails_is_avoided():
    def simulate(rng, a, b, c):
        return None if a > 0.7 else convex(rng, a, b, c) | ({"g": math.inf} if c > 0.8 else {})

    search = finish(study(60), simulate)
    assert shortfall(front(search), high=0.65) < 0.04
    assert search.result().runs.failed < 20


def test_the_search_stays_near_the_few_points_that_work():
    search = finish(study(), lambda rng, a, b, c: convex(rng, a, b, c) if b + c < 0.4 else None)
    assert search.result().runs.done > 12


def test_an_exact_cost_of_0_has_no_interval_beside_a_noisy_objective():
    given = study(40, {"a": {"choices": [0, 1]}})
    search = finish(given, lambda rng, a: {"f": a, "g": rng.normal(-9 * a)})
    assert [p.intervals["f"] for p in search.result().pareto.points] == [[0, 0], [1, 1]]


def test_a_saved_study_goes_on_as_it_would_have():
    search = Search(study(30))
    for _ in range(17):
        (run,) = search.ask(1)
        search.tell(run.id, convex(None, **run.params))
    search.result()
    resumed = Search.load(json.loads(json.dumps(search.save())))
    assert finish(resumed, convex).runs() == finish(search, convex).runs()


def test_a_sweeps_runs_replace_the_first_design():
    sweep = finish(study(32, goal={"kind": "sweep", "points": 32}), convex)
    earlier = [{"params": r.params, "outputs": r.outputs, "seed": r.seed} for r in sweep.runs()]
    search = finish(study(12, warm_start=earlier, runs={"noisy": False}), convex)
    assert shortfall(front(search)) < 0.1


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("goal.objectives", {"objectives": {"f": "minimize"}}),
        ("goal.objectives", {"objectives": dict.fromkeys("vwxyz", "minimize")}),
        ("goal.objectives", {"objectives": ["f", "g"]}),
        ("goal.objectives.g", {"objectives": {"f": "minimize", "g": "up"}}),
        ("parameters.a", {"parameters": {"a": {"start": 1}}}),
        ("stop.target", {"stop": {"target": 1}}),
    ],
)
def test_what_has_no_front_is_refused(field, change):
    with pytest.raises(StudyError, match=f"^{field}"):
        Search(study(**change))


def test_a_form_can_give_the_objectives_as_one_line():
    goal = Search(study(objectives="Minimize total cost, maximize g")).study.goal
    assert goal.objectives == {"total cost": "minimize", "g": "maximize"}


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=20))
def test_the_nondominated_points_are_those_of_the_definition(rows):
    beaten = {a for a in rows for b in rows if a != b and all(map(int.__le__, b, a))}
    found = [rows[row] for row in nondominated(np.array(rows, dtype=float))]
    assert found == sorted(set(rows) - beaten)


def test_a_concave_front_has_a_middle_and_no_knee():
    angles = np.linspace(0, np.pi / 2, 11)
    assert knee(np.column_stack([np.sin(angles), 100 * np.cos(angles)])) == (5, False)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_the_likeliest_length_is_short_along_a_ripple_and_not_along_a_steep_plane(degree):
    x = np.random.default_rng(0).random((50, 2))
    y = np.sin(12 * x[:, 0]) + 30 * x[:, 1] * (degree > 0)
    deviance = Deviance(x, y, degree)
    at = np.array([0.1, -0.2, -4])
    assert check_grad(lambda v: deviance(v)[0], lambda v: deviance(v)[1], at) < 1e-3
    ripple, plane = likely_lengths(x, y, np.ones(2), degree, smooth=False)
    assert plane > 5 * ripple


def test_a_ripple_is_told_from_a_bowl_in_few_runs():
    def function(x):
        return np.sin(20 * x[:, 3]) + 3 * np.sum((x - 0.3) ** 2, axis=1)

    x, unseen = np.random.default_rng(0).random((2, 60, 8))
    lengths = likely_lengths(x, function(x), np.ones(8), 1, smooth=False, squares=True)
    emulator = Emulator(x, function(x), lengths=lengths, degree=1, squares=True)
    assert np.median(np.abs(emulator.predict(unseen) - function(unseen))) < 0.05
