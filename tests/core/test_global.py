"""`auto` on goals with many optima."""

import numpy as np
import pytest
from pytest import approx

from simseek_core.search import Search
from tests.core.minimising import answer, drive, minimise, named, path, through_json

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FAR = {"start": 4.1, "min": -3.3, "max": 6.9}


def ripples(x):
    return float((x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum())


def two_wells(x):
    """The start lies in the shallower one."""
    return min(((x - 4) ** 2).sum() + 2, ((x + 1) ** 2).sum())


def noisy(function, deviation):
    rng = np.random.default_rng(0)
    return lambda x: function(x) + deviation * rng.standard_normal()


@pytest.mark.parametrize("width", [1, 8])
def test_the_deepest_of_a_thousand_ripples_is_found_and_polished(width):
    result = minimise("auto", ripples, [FAR] * 3, width, stop={"runs": 170}).result()
    assert result.best.value < 1e-3
    assert result.optima[0].params == result.best.params
    assert "searched the whole range" in result.why


def test_under_noise_the_deeper_well_is_found_and_both_are_listed():
    search = minimise("auto", noisy(two_wells, 0.2), [FAR] * 2, stop={"runs": 200})
    best, other = search.result().optima
    assert answer(search) == approx([-1, -1], abs=0.2)
    assert best.params == search.result().best.params
    assert [*other.params.values(), other.value] == approx([4, 4, 2], abs=0.7)


def test_noise_alone_makes_no_second_optimum():
    bowl = noisy(lambda x: ((x - 1) ** 2).sum(), 3.0)
    result = minimise("auto", bowl, [FAR] * 2, stop={"runs": 200}).result()
    assert "searched the whole range" in result.why
    assert not result.optima


def test_a_smooth_goal_is_solved_first_whatever_the_budget():
    def first_runs(method, runs):
        tables = {"runs": {"noisy": False}, "stop": {"runs": runs, "target": 1e-9}}
        return path(minimise(method, lambda x: np.cosh(x - 1).sum() - 3, [FAR] * 3, **tables))

    for runs in (60, 2000):
        assert first_runs("auto", runs).tolist() == first_runs("trust-region", runs).tolist()
    # In between, a line test comes before the last digits, while a global search could still fit.
    assert len(first_runs("auto", 120)) <= len(first_runs("trust-region", 120)) + 5


def test_a_kink_is_not_taken_for_many_optima():
    result = minimise("auto", lambda x: np.abs(x - 1).sum(), [FAR] * 4, stop={"runs": 130}).result()
    assert "searched the whole range" not in result.why
    assert result.best.value < 0.05


def test_shallow_ripples_on_a_bowl_do_not_hold_a_short_study():
    def goal(x):
        return float((x**2 + 1 - np.cos(2 * np.pi * x)).sum())

    near = {"start": 2.1, "min": -3.3, "max": 6.9}
    assert minimise("auto", goal, [near] * 5, stop={"runs": 140}).result().best.value < 1e-3


def test_under_noise_a_good_guess_within_wide_bounds_is_refined_where_it_is():
    def goal(x):
        return float((x[0] - 1) ** 2 + 3 * (x[1] - 1) ** 2 * (1.5 + np.cos(x[1])))

    wide = {"start": 1.4, "min": 0, "max": 40}
    search = minimise("auto", noisy(goal, 0.01), [wide] * 2, stop={"runs": 150})
    assert "searched the whole range" not in search.result().why
    assert answer(search) == approx([1, 1], abs=0.1)


def test_whole_and_log_parameters_and_a_failing_region_are_searched_too():
    def goal(x):
        ripple = ripples(np.array([np.log10(x[0]), (x[1] - 7) / 4]))
        return np.nan if x[1] > 25 else ripple

    rate = {"start": 900, "min": 1e-3, "max": 1e4, "log": True}
    count = {"start": 23, "min": 0, "max": 30, "integer": True}
    assert answer(minimise("auto", goal, [rate, count], stop={"runs": 140})) == approx([1, 7], 1e-3)


@pytest.mark.parametrize("is_noisy", [False, True])
def test_saving_during_a_global_search_changes_no_run(is_noisy):
    def runs(between):
        study = {"seed": 2, "goal": {"kind": "minimize"}, "runs": {"noisy": is_noisy}}
        search = Search(study | {"parameters": named(FAR, FAR), "stop": {"runs": 100}})
        search = drive(search, lambda run: ripples(np.array([*run.params.values()])), 4, between)
        assert "searched the whole range" in search.result().why
        return path(search).tolist()

    assert runs(through_json) == runs(None)
