"""The goal `sensitivity`, against indices that are known in closed form."""

import json
import math

import numpy as np
import pytest

from simseek_core.errors import StudyError
from simseek_core.goals import registry
from simseek_core.search import Search
from simseek_core.study import Settings, Stop

UNIT = {"min": 0, "max": 1}


def study(parameters, budget=96, **more):
    parameters = dict.fromkeys(parameters, UNIT) if not isinstance(parameters, dict) else parameters
    goal = {"kind": "sensitivity"}
    return {"seed": 1, "parameters": parameters, "goal": goal, "stop": {"runs": budget}} | more


def finish(search, simulate, at_once=8):
    """Results come back last first. A simulator that returns None fails."""
    search = search if isinstance(search, Search) else Search(search)
    while not search.finished:
        for run in reversed(search.ask(at_once)):
            search.tell(run.id, simulate(np.random.default_rng(run.seed), **run.params))
    return search


def linear(rng, a, b, c):
    return 2 * a + b


LINEAR = {"a": 0.8, "b": 0.2, "c": 0}


def sentences(search):
    return " ".join(registry.presenter(search.result()).sentences())


def covers(intervals, truth):
    return all(low - 1e-3 <= truth[name] <= high + 1e-3 for name, (low, high) in intervals.items())


def test_ishigami_indices_are_right_and_the_idle_parameter_can_be_fixed():
    def ishigami(rng, a, b, c, idle):
        return math.sin(a) * (1 + 0.1 * c**4) + 7 * math.sin(b) ** 2

    bounds = {name: {"min": -math.pi, "max": math.pi} for name in ("a", "b", "c", "idle")}
    search = finish(study(bounds, 200), ishigami)
    found = search.result().sensitivity
    assert found.first == pytest.approx({"a": 0.3139, "b": 0.4424, "c": 0, "idle": 0}, abs=0.01)
    assert found.total == pytest.approx(
        {"a": 0.5576, "b": 0.4424, "c": 0.2437, "idle": 0}, abs=0.01
    )
    assert min(low for low, _ in found.first_interval.values()) >= 0
    assert (found.important, found.fixable, found.reliable) == (["a", "b", "c"], ["idle"], True)
    curve = found.effects["b"]
    assert curve.means == pytest.approx(7 * np.sin(curve.values) ** 2, abs=0.15)
    assert "a (56%), b (44%) and c (24%); idle can be fixed." in sentences(search)
    assert search.table("indices")[1][:3] == ["a", None, found.first["a"]]


def test_indices_are_over_priors_factors_whole_numbers_and_choices():
    parameters = {
        "normal": {"prior": {"normal": [5, 2]}},
        "factor": {"min": 1, "max": math.exp(6), "log": True},
        "whole": {"min": 1, "max": 3, "integer": True},
        "kind": {"choices": ["x", "y", "z"]},
        "stepped": {"min": 0.1, "max": 0.3, "step": 0.2},
    }

    def simulate(rng, normal, factor, whole, kind, stepped):
        discrete = 3 * whole + {"x": 0, "y": 3, "z": 0}[kind] + {0.1: 0, 0.3: 2}[stepped]
        return 1e-30 * (normal + math.log(factor) + discrete)

    found = finish(study(parameters), simulate).result().sensitivity
    variances = {"normal": 4, "factor": 3, "whole": 6, "kind": 2, "stepped": 1}
    assert found.total == pytest.approx({n: v / 16 for n, v in variances.items()}, abs=0.01)
    assert found.effects["kind"].values == ["x", "y", "z"]


def test_a_series_has_indices_along_its_axis():
    times = np.linspace(0, 2, 5)

    def simulate(rng, a, b):
        return {"time": times, "level": times * (a + times * b)}

    found = finish(study("ab", 48), simulate).result().sensitivity
    assert (found.along, found.at) == ("time", times.tolist())
    assert found.first["a"] == pytest.approx([0, *(1 / (1 + times[1:] ** 2))], abs=0.01)
    overall = np.sum(times**2) / np.sum(times**2 + times**4)
    assert found.overall.first["a"] == pytest.approx(overall, abs=0.01)


@pytest.mark.parametrize(("runs", "at_once"), [({}, 300), ({"replications": 2}, 8)])
def test_chance_is_found_and_gets_its_own_share(runs, at_once):
    def simulate(rng, a, b, c):
        return linear(rng, a, b, c) + rng.normal(0, math.sqrt(5 / 24))

    result = finish(study("abc", 300, runs=runs), simulate, at_once).result()
    found, truth = result.sensitivity, {name: 2 / 3 * share for name, share in LINEAR.items()}
    assert result.noisy
    assert found.chance == pytest.approx(1 / 3, abs=0.08)
    assert found.total == pytest.approx(truth, abs=0.08)
    assert covers(found.total_interval, truth)
    assert covers({"chance": found.chance_interval}, {"chance": 1 / 3})


def test_noise_is_found_although_the_first_points_fail():
    calls = iter(range(40))
    search = finish(
        study("ab", 40), lambda rng, a, b: rng.normal(a) if next(calls) > 11 else None, 1
    )
    assert search.result().noisy


def test_a_parameter_that_only_scales_the_noise_is_named():
    found = finish(study("ab", 200), lambda rng, a, b: a + b**2 * rng.normal()).result()
    assert "The size of chance changes with b" in " ".join(found.warnings)


def test_a_poor_emulator_says_so_and_its_intervals_hold_the_truth():
    found = finish(study("abc", 100), lambda rng, a, b, c: math.sin(900 * a * b) + 2 * c).result()
    assert not found.sensitivity.reliable
    assert "The emulator is poor" in found.warnings[0]
    assert covers(found.sensitivity.total_interval, {"a": 0.6, "b": 0.6, "c": 0.4})
    assert not found.sensitivity.fixable


def test_a_large_budget_samples_directly_what_no_emulator_can_follow():
    search = finish(study("abc", 2400), lambda rng, a, b, c: math.sin(9e4 * a * b), 500)
    found = search.result().sensitivity
    assert found.unexplained > 0.9
    assert found.total_interval["c"][1] < 0.1
    assert min(found.total_interval[name][0] for name in "ab") > 0.7


def test_screening_finds_a_pair_that_matters_only_together_among_many():
    def simulate(rng, x7, x30, x51, **others):
        return x7 + 12 * (x30 - 0.5) * (x51 - 0.5) / math.sqrt(12)

    found = finish(study([f"x{i}" for i in range(60)], 128), simulate).result().sensitivity
    assert [found.total[name] for name in found.important] == pytest.approx([0.5] * 3, abs=0.02)
    assert len(found.fixable) == 57


def test_many_small_effects_cannot_all_be_fixed():
    search = finish(
        study([f"x{i}" for i in range(30)], 160), lambda rng, x0, **x: 9 * x0 + sum(x.values())
    )
    found = search.result().sensitivity
    assert 0 < len(found.fixable) / 110 < 0.05


def test_failed_runs_are_located_and_do_not_spoil_the_indices():
    def simulate(rng, a, b, c):
        return None if a > 0.7 and c < 0.5 else linear(rng, a, b, c)

    result = finish(study("abc", 128), simulate).result()
    found = result.sensitivity
    assert found.first == pytest.approx(LINEAR, abs=0.01)
    where = {"a": [pytest.approx(0.7, abs=0.05), None], "c": [None, pytest.approx(0.5, abs=0.08)]}
    assert found.failures.where == where
    assert "where a is at least 0.7" in result.warnings[0]


def test_failures_in_opposite_corners_are_both_located():
    search = finish(study("ab"), lambda rng, a, b: None if abs(a - b) > 0.5 else a)
    failures = search.result().sensitivity.failures
    regions = [failures, *failures.elsewhere]
    assert {region.where["a"].index(None) for region in regions[:2]} == {0, 1}
    assert sum(region.failed_there for region in regions) > failures.runs / 2  # of triangles


def test_a_choice_that_never_works_leaves_the_indices_unbounded():
    parameters = {"a": UNIT, "kind": {"choices": ["x", "y", "z"]}}
    result = finish(study(parameters, 40), lambda rng, a, kind: None if kind == "y" else a).result()
    assert (result.sensitivity.total_interval["kind"], result.sensitivity.fixable) == ([0, 1], [])
    assert "No run with kind = y gave a value" in result.warnings[0]


def test_a_few_short_series_do_not_cut_the_others_short():
    calls, times = iter(range(64)), np.arange(20.0)

    def simulate(rng, a, b):
        own = times[: 3 if next(calls) in (0, 30) else 20]
        return {"time": own, "y": a * np.exp(-own) + b * own}

    search = finish(study("ab", 64, runs={"noisy": False}), simulate)
    found = search.result().sensitivity
    assert (found.at, found.failures.runs, found.fixable) == (times.tolist(), 2, ["a"])
    assert "where the series varies little, much of that comes from a" in sentences(search)


def test_one_extreme_run_bounds_nothing():
    calls = iter(range(48))
    search = finish(study("ab", 48), lambda rng, a, b: a + 99 * (next(calls) == 20))
    assert "extreme runs hold most of the variance" in search.result().warnings[0]
    assert not search.result().sensitivity.important


def test_runs_go_to_peaks_that_even_points_do_not_resolve():
    centres, widths = np.array([[0.3, 0.7, 0.4, 0.5], [0.8, 0.2, 0.6, 0.3]]), [45, 30, 15, 6]

    def peaks(u):
        return -np.exp(-((u[:, None] - centres) ** 2) @ widths) @ [1, 1.5]

    search = finish(study("abcd", 200), lambda rng, **p: peaks(np.array([[*p.values()]]))[0])
    values = [run.value for run in search.runs()]
    assert np.median(values[130:190]) < 4 * np.median(values[:128])
    axis = (np.arange(24) + 0.5) / 24
    y = peaks(np.stack(np.meshgrid(*[axis] * 4, indexing="ij"), -1).reshape(-1, 4))
    truth = {n: y.reshape([24] * 4).var(axis=i).mean() / y.var() for i, n in enumerate("abcd")}
    assert search.result().sensitivity.total == pytest.approx(truth, abs=0.03)
    assert covers(search.result().sensitivity.total_interval, truth)


def test_failures_at_random_are_not_blamed_on_a_region():
    search = finish(study("abc"), lambda rng, a, b, c: math.inf if rng.random() < 0.2 else a)
    failures = search.result().sensitivity.failures
    assert failures.runs > 10
    assert not failures.where


def test_a_saved_and_extended_study_is_the_same_as_a_longer_one():
    short = finish(study("abc", 30), linear)
    resumed = Search.load(json.loads(json.dumps(short.save())))
    resumed.revise(Settings(stop=Stop(runs=60)))
    whole = finish(study("abc", 60), linear, at_once=1)
    assert finish(resumed, linear).result().sensitivity == whole.result().sensitivity


def past(search):
    return [{"params": r.params, "outputs": r.outputs, "seed": r.seed} for r in search.runs()]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_sweeps_runs_count_and_are_not_made_again(seed):
    sweep = study("abc", 64, seed=seed, goal={"kind": "sweep", "points": 64})
    earlier = past(finish(sweep, linear))
    search = finish(study("abc", 2, warm_start=earlier, runs={"noisy": False}), linear)
    assert search.result().sensitivity.points == 66
    assert search.result().sensitivity.first == pytest.approx(LINEAR, abs=0.01)


def test_crowded_earlier_runs_do_not_distort_the_indices():
    corner = {name: {"min": 0, "max": 0.1} for name in "abc"}
    earlier = past(finish(study(corner, 60, goal={"kind": "sweep", "points": 60}), linear))
    result = finish(study("abc", 40, warm_start=earlier), linear).result()
    assert result.sensitivity.points < 40
    assert "only train the emulator: 60" in result.warnings[0]


@pytest.mark.parametrize("runs", [1, 5, 12])
def test_a_tiny_budget_claims_nothing(runs):
    search = finish(study("abc", runs), linear)
    found = search.result().sensitivity
    assert not found or set(map(tuple, found.total_interval.values())) == {(0, 1)}
    assert "can be fixed" not in sentences(search)


def test_a_constant_output_is_called_so():
    assert "No parameter changed" in sentences(finish(study("ab", 24), lambda rng, a, b: 0.1))


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("constraints", {"constraints": [{"sum": ["a", "b"], "at_most": 1}]}),
        ("parameters.a", {"parameters": {"a": {"start": 1}}}),
        ("parameters", {"parameters": {f"x{i}": UNIT for i in range(201)}}),
        ("stop.target", {"stop": {"target": 1}}),
        ("candidates", {"candidates": 10}),
    ],
)
def test_what_cannot_be_analysed_is_refused(field, change):
    with pytest.raises(StudyError, match=f"^{field}"):
        Search(study("ab") | change)
