"""What `auto` adds to the contract of every minimising method."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

from benchmarks.problems import local, mixed
from benchmarks.virtual_clock import time_to_reach
from simseek_core.search import Search
from tests.core.minimising import answer, drive, minimise, path, through_json

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WIDE = {"start": 3, "min": -5, "max": 5}


def solved(problem, **stop):
    search = Search(problem.study("auto", **stop))
    return drive(search, lambda run: problem.simulate(run.params)).result()


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def two_wells(x):
    """The start lies in the shallower one."""
    return min((x[0] - 3) ** 2 + 1, (x[0] + 3) ** 2) + (x[1] - 1) ** 2


def test_with_no_rules_a_smooth_goal_ends_accurately_and_without_waste():
    result = minimise("auto", local.rosenbrock, [{"start": -1.2}, {"start": 1}]).result()
    assert (result.method, result.reason) == ("trust-region", "converged")
    assert list(result.best.params.values()) == approx([1, 1], abs=1e-5)
    assert result.runs.done < 120
    assert "stalled" not in result.why


def test_a_rotated_narrow_bowl_takes_twenty_runs_a_parameter():
    problem = local.make("ellipsoid10_rot")
    assert solved(problem, runs=200, target=1e-8 * problem.f0).reason == "target"


@pytest.mark.parametrize(("name", "error"), [("ripple10", 1e-6), ("l1_rot10", 1e-3)])
def test_on_rough_ground_it_changes_tack_and_says_so(name, error):
    problem = local.make(name)
    result = solved(problem, runs=1000, target=error * problem.f0)
    assert result.reason == "target"
    assert "smoothing" in result.why


def test_a_curved_kink_is_followed_to_its_end():
    kink = lambda x: abs(1 - x[0]) + 10 * abs(x[1] - x[0] ** 2)  # noqa: E731
    search = minimise("auto", kink, [{"start": -1.2}, {"start": 1}], stop={"target": 1e-4})
    assert search.result().reason == "target"


def test_an_optimum_on_a_slanted_edge_of_a_forbidden_region_is_found():
    walled = lambda x: x @ x if x[0] + 2 * x[1] > 5 else math.inf  # noqa: E731
    search = minimise("auto", walled, [{"start": 6}, {"start": 1}], stop={"runs": 400})
    assert search.result().best.value == approx(5, abs=0.01)


@pytest.mark.parametrize("width", [1, 40])
def test_spare_runs_find_and_list_the_distinct_optima(width):
    result = minimise("auto", himmelblau, [WIDE] * 2, width, stop={"runs": 900}).result()
    found = sorted(tuple(np.round(list(each.params.values()), 1)) for each in result.optima)
    assert found == [(-3.8, -3.3), (-2.8, 3.1), (3, 2), (3.6, -1.8)]
    assert result.optima[0].params == approx(result.best.params, abs=1e-4)
    assert (result.reason, result.runs.done) == ("runs", 900)


def test_a_parameter_with_no_effect_makes_no_further_optima():
    search = minimise("auto", lambda x: (x[0] - 1) ** 2 + 2, [WIDE] * 2, stop={"runs": 200})
    assert len(search.result().optima) == 1


def test_the_number_of_starts_can_be_fixed():
    def best(starts):
        method = {"name": "auto", "starts": starts}
        result = minimise(method, two_wells, [WIDE] * 2, stop={"runs": 2000}).result()
        assert result.reason == "converged"
        return result.best.value

    assert [best(1), best(10)] == approx([1, 0], abs=1e-9)


@pytest.mark.parametrize("width", [1, 8])
def test_a_tolerance_lets_the_last_start_finish(width):
    def best(seed, **stop):
        method = {"name": "auto", "starts": 2}
        search = minimise(method, two_wells, [WIDE] * 2, width, seed=seed, stop=stop)
        return search.result().best.value

    in_full = [best(seed, runs=2000) for seed in range(6)]
    assert min(in_full) < 0.5  # some second start does find the deeper well
    assert [best(seed, tolerance=1e-4) for seed in range(6)] == approx(in_full, abs=1e-3)


def test_a_target_beyond_the_first_valley_is_sought_in_others():
    assert minimise("auto", two_wells, [WIDE] * 2, stop={"target": 0.1}).result().reason == "target"


def test_whole_parameters_in_a_slanted_valley_reach_the_best_point():
    def valley(x):
        return 50 * (x[0] - x[1] - 0.2) ** 2 + (x[0] + x[1] - 12.3) ** 2 + (x[2] - x[0] / 2) ** 2

    best = min(itertools.product(range(12), repeat=3), key=valley)
    whole = {"start": 25, "min": 0, "max": 40, "integer": True}
    assert valley(answer(minimise("auto", valley, [whole] * 3))) == valley(best)


@pytest.mark.parametrize("size", [6, 70])
def test_a_budget_is_shared_as_the_marginal_gains_demand(size):
    gains = np.append(np.linspace(1, 3, size - 1), -1)
    parts = [{"start": 10, "min": 0}] * size
    total = [{"sum": [f"x{i}" for i in range(size)], "equals": 10 * size}]
    harm = lambda x: -gains @ np.log1p(x)  # noqa: E731
    search = minimise("auto", harm, parts, constraints=total, stop={"runs": 25 * size})
    shares = gains[:-1] / gains[:-1].sum()
    assert answer(search) == approx([*(shares * (11 * size - 1) - 1), 0], abs=0.05)
    assert path(search).sum(axis=1) == approx(10 * size, rel=1e-12)


@pytest.mark.parametrize(("runs", "method"), [(1500, "quasi-newton"), (200, "asd")])
def test_with_many_parameters_the_budget_decides(runs, method):
    weights = np.geomspace(1, 1e4, 150)
    goal = lambda x: weights @ (x - 1) ** 2  # noqa: E731
    stop = {"runs": runs, "target": 1e-6}
    result = minimise("auto", goal, [WIDE] * 150, stop=stop).result()
    assert (result.method, result.reason) == (method, "runs" if method == "asd" else "target")


def test_sixteen_workers_are_several_times_faster_than_one():
    def time(workers):
        problem = mixed.make("saturating10")
        return time_to_reach(Search(problem.study(runs=3000)), problem, 1e-6, workers)

    assert time(1) > 4 * time(16)


@pytest.mark.parametrize("width", [1, 30])
def test_restarts_change_nothing_through_tacks_and_further_starts(width):
    def runs(between):
        study = {"seed": 1, "parameters": {"a": WIDE, "b": WIDE}, "goal": {"kind": "minimize"}}
        search = Search(study | {"stop": {"runs": 500}})
        rough = lambda run: himmelblau(list(run.params.values())) ** 0.5 // 0.01  # noqa: E731
        search = drive(search, rough, width, between)
        return search.runs(), search.result()

    calls = itertools.count()
    restarted = runs(lambda search: search if next(calls) % 83 else through_json(search))
    assert restarted == runs(None)
    assert "smoothing" in restarted[1].why and "starts" in restarted[1].why


def test_a_long_crawl_first_looks_along_the_axes_for_a_deeper_valley():
    problem = local.make("rosen10")  # the nearest valley ends 2e-3 of the way up
    assert solved(problem, runs=1000, target=1e-5 * problem.f0).reason == "target"


@pytest.mark.parametrize("penalty", [1e30, 1e280, 1.7e308])
def test_a_penalty_near_the_largest_number_is_only_a_wall(penalty):
    fenced = lambda x: penalty if x[0] < 0.9 or x[1] > 3.1 else (x - 1) @ (x - 1)  # noqa: E731
    assert answer(minimise("auto", fenced, [WIDE] * 2)) == approx([1, 1], abs=1e-4)
