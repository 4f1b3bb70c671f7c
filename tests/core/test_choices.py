import json
import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from benchmarks.problems.design_spaces import PARAMETERS, Problem
from simseek import Search
from simseek_core.algorithms.categorical.kernel import MixedKernel, PairwiseTerms
from simseek_core.algorithms.categorical.model import KernelPrior
from simseek_core.errors import StudyError
from simseek_core.numerics.gaussian_process import MarginalLikelihood

SMALL = {"kind": {"choices": ["a", "b", "c"]}, "x": {"min": -5, "max": 5}}
CENTRES, LEVELS = {"a": -3, "b": 2, "c": 0.5}, {"a": 1, "b": 0, "c": 0.6}
TIMES = np.arange(1.0, 13)
CURVES = {
    "line": lambda p: p["size"] * p["rate"] * TIMES / 4,
    "saturating": lambda p: p["size"] * (1 - np.exp(-p["rate"] * TIMES)),
    "hyperbola": lambda p: p["size"] * TIMES / (1 / p["rate"] + TIMES),
}


def study(parameters, budget=None, **more):
    stop = {"stop": {"runs": budget}} if budget else {}
    return {"parameters": parameters, "goal": {"kind": "minimize"}, "seed": 1} | stop | more


def small(p):
    return LEVELS[p["kind"]] + (p["x"] - CENTRES[p["kind"]]) ** 2


def finish(search, simulate, width=1, noise=0.0, most=math.inf):
    points = []
    while len(points) < most and (runs := search.ask(width)):
        for run in runs:
            points.append(run.params)
            if (outputs := simulate(run.params)) is None:
                search.fail(run.id, "no")
                continue
            named = outputs if isinstance(outputs, dict) else {"value": outputs}
            luck = noise * np.random.default_rng([run.seed, len(points)]).normal()
            search.tell(run.id, {name: value + luck for name, value in named.items()})
    return points


@pytest.mark.parametrize(("shape", "joint", "width"), [("valley", False, 1), ("well", True, 8)])
def test_the_best_choices_are_found_though_each_has_its_own_best_values(shape, joint, width):
    problem, search = Problem(shape, joint, 0), Search(study(PARAMETERS, 150))
    finish(search, problem, width)
    best = search.result().best
    assert problem.has_best_choices(best.params)
    assert best.value == problem(best.params) < 0.01


def test_with_no_stop_rule_it_ends_by_itself_and_repeats_no_point():
    search = Search(study(SMALL | {"x": {"start": 1}}, runs={"noisy": False}))
    points = finish(search, small)
    result = search.result()
    assert result.reason == "converged"
    assert result.best.params == {"kind": "b", "x": pytest.approx(2, abs=1e-5)}
    assert len({tuple(p.values()) for p in points}) == len(points)


def test_numbers_and_booleans_reach_a_run_as_given_and_a_maximum_is_found():
    parameters = {
        "size": {"choices": [40, 2.5, 10]},
        "on": {"choices": [True, False]},
        "x": SMALL["x"],
    }
    search = Search(study(parameters, 50, goal={"kind": "maximize"}))
    points = finish(search, lambda p: (p["size"] == 10) - p["on"] - (p["x"] - p["size"] / 10) ** 2)
    assert {repr(p["size"]) for p in points} == {"40", "2.5", "10"}
    assert search.result().best.params == {"size": 10, "on": False, "x": pytest.approx(1, abs=0.01)}


@pytest.mark.parametrize("runs", [60, 240])
def test_noise_is_noticed_and_the_best_choice_is_measured(runs):
    search = Search(study(SMALL, runs))
    finish(search, small, noise=0.2)
    result = search.result()
    assert result.noisy
    assert small(result.best.params) < 0.2
    assert result.best.interval[0] < small(result.best.params) < result.best.interval[1]


@pytest.mark.parametrize("more", [{}, {"errors": "normal"}])
def test_a_fit_chooses_its_model_and_gives_the_errors_of_that_model_alone(more):
    truth = CURVES["saturating"]({"size": 8, "rate": 0.3})
    goal = {"kind": "fit", "data": {"y": (truth + 0.03 * np.sin(7 * TIMES**2)).tolist()}} | more
    ranges = {"size": {"min": 1, "max": 20}, "rate": {"min": 0.01, "max": 3, "log": True}}
    results = []
    for curve in ({"choices": list(CURVES)}, "saturating"):
        search = Search(study({"curve": curve} | ranges, 120, goal=goal))
        finish(search, lambda p: {"y": CURVES[p["curve"]](p)})
        results.append(search.result())
    chosen, given = results
    assert chosen.best.params["curve"] == "saturating"
    assert chosen.best.value == pytest.approx(given.best.value, rel=1e-6)
    assert chosen.best.stderr == pytest.approx(given.best.stderr, rel=0.02)
    assert chosen.warnings == given.warnings


def test_sums_limits_and_failing_choices_are_all_heeded():
    def simulate(p):
        return None if p["kind"] == "a" else {"value": small(p) + p["y"], "load": p["x"]}

    rules = [{"sum": {"x": 0.1, "y": -1}, "at_most": 0}, {"output": "load", "at_most": 1}]
    given = study(SMALL | {"y": {"min": 0, "max": 1, "step": 0.1}}, 90, constraints=rules)
    search = Search(given | {"goal": {"kind": "minimize", "output": "value"}})
    points = finish(search, simulate)
    assert all(0.1 * p["x"] <= p["y"] for p in points)
    assert sum(p["kind"] == "a" for p in points) < 25
    best = search.result().best.params
    assert best == {"kind": "c", "x": pytest.approx(0.5, abs=0.02), "y": 0.1}


@pytest.mark.parametrize("cut", [20, 50])
def test_a_saved_search_goes_on_as_if_it_had_not_stopped(cut):
    search = Search(study(SMALL, 60))
    finish(search, small, most=cut)
    loaded = Search.load(json.loads(json.dumps(search.save())))
    assert finish(loaded, small) == finish(search, small)


def test_a_warm_start_is_used_where_its_choice_is_known():
    past = [
        {"params": {"kind": "b", "x": 2}, "outputs": {"value": 0}},
        {"params": {"kind": "z", "x": 2}, "outputs": {"value": -9}},
    ]
    search = Search(study(SMALL, 10, warm_start=past))
    finish(search, small)
    assert search.result().best.params == {"kind": "b", "x": 2}


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"method": "asd"}, "method.name: asd cannot search the choices of 'kind'"),
        ({"method": {"starts": 3}}, "method.starts: .*'kind'"),
        ({"constraints": [{"sum": ["kind", "x"], "at_most": 1}]}, "constraints.0.sum: .*'kind'"),
        ({"goal": {"kind": "boundary", "probability": 0.5}}, "parameters.kind.choices"),
        ({"goal": {"kind": "posterior", "data": {"y": [1, 2, 3]}}}, "choices"),
    ],
)
def test_what_cannot_take_choices_says_so(more, words):
    with pytest.raises(StudyError, match=words):
        Search(study(SMALL, **more))


@pytest.mark.parametrize("noise", [0, 0.2])
def test_the_figures_and_the_summary_name_the_choices(noise):
    search = Search(study(SMALL, 30))
    finish(search, small, noise=noise)
    result = search.result()
    ticks = [figure.layout.xaxis.ticktext for figure in result.plot()]
    assert ("a", "b", "c") in ticks
    assert "kind = b" in str(result)


def test_choices_alone_stay_a_selection():
    search = Search(study({"kind": SMALL["kind"], "x": 2}, runs={"noisy": False}))
    finish(search, small)
    assert search.result().selection.candidates == 3


def rows(rng):
    return np.c_[rng.uniform(-1, 1, (25, 2)), rng.integers(4, size=(25, 2))]


KERNEL = MixedKernel(2, np.array([4.0, 4.0]), np.array([True, False]))


def test_the_model_reads_an_order_into_numbers_and_none_into_text():
    points, logs = rows(np.random.default_rng(0)), np.zeros(19)
    before = PairwiseTerms(KERNEL, points, points).covariance(logs)
    assert before.diagonal() == pytest.approx(KERNEL.variances(logs, points))
    for column, is_same in ((2, True), (3, False)):
        renamed = points.copy()
        renamed[:, column] = np.array([2, 0, 3, 1])[points[:, column].astype(int)]
        assert (
            np.allclose(PairwiseTerms(KERNEL, renamed, renamed).covariance(logs), before) == is_same
        )


def test_the_likelihoods_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    points = rows(rng)
    prior = KernelPrior(KERNEL, is_noisy=True)
    cost = MarginalLikelihood(KERNEL, points, rng.normal(size=25), prior)
    logs = prior.usual + 0.3 * rng.normal(size=len(prior.usual))
    assert cost(logs)[1] == pytest.approx(
        approx_fprime(logs, lambda at: cost(at)[0], 1e-6), abs=1e-3
    )
