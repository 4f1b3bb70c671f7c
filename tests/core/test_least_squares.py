"""Fits, against scipy's least_squares and against certified values."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares, linprog

from benchmarks.fits import solve
from benchmarks.problems import fits
from simseek_core.schema import Study
from simseek_core.search import Search
from tests.core.minimising import Solver, answer, minimise, named, path

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIMES = np.linspace(0, 6, 20)
STARTS = [{"start": 20}, {"start": 2}, {"start": 1}]


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2]


DATA = np.round(decay([50, 0.7, 6]) + np.random.default_rng(0).normal(size=20))
REFERENCE = least_squares(lambda x: decay(x) - DATA, [50, 1, 6], xtol=1e-15, ftol=1e-15)
ERRORS = np.sqrt(np.diag(np.linalg.inv(REFERENCE.jac.T @ REFERENCE.jac)) * 2 * REFERENCE.cost / 17)


def fit(model, parameters=STARTS, method="least-squares", width=1, loss="squares", **tables):
    goal = {"kind": "fit", "data": {"y": DATA.tolist()}, "loss": loss}
    return minimise(method, lambda x: {"y": model(x)}, parameters, width, goal=goal, **tables)


def printed(x):
    return [float(f"{value:.5g}") for value in decay(x)]


def jumpy(x):
    """Like a solver with a loose tolerance, whose error jumps when it takes other steps."""
    return decay(x) * (1 + 2e-4 * np.sin(1e3 * np.floor(300 * x[1]) * (1 + TIMES)))


@pytest.mark.parametrize("width", [1, 8])
@pytest.mark.parametrize("method", ["least-squares", "auto"])
def test_a_fit_and_its_standard_errors_agree_with_scipy(method, width):
    result = fit(decay, method=method, width=width).result()
    assert (result.method, result.reason) == ("least-squares", "converged")
    assert list(result.best.params.values()) == approx(REFERENCE.x, rel=1e-6)
    assert list(result.best.stderr.values()) == approx(ERRORS, rel=1e-4)
    assert result.runs.done < 60


@pytest.mark.parametrize("model", [printed, jumpy, lambda x: decay(x).astype(np.float32)])
def test_coarse_outputs_still_give_the_fit_and_its_standard_errors(model):
    best = fit(model).result().best
    assert (np.abs(list(best.params.values()) - REFERENCE.x) < 0.1 * ERRORS).all()
    assert list(best.stderr.values()) == approx(ERRORS, rel=0.05)


def test_the_length_of_the_differences_can_be_set():
    method = {"name": "least-squares", "difference": 0.01}
    runs = fit(decay, method=method, stop={"runs": 2}).runs()
    assert runs[1].params["x0"] == approx(20 + 0.01 * 4)


def test_the_absolute_loss_reaches_the_linear_programs_answer():
    design = np.vander(TIMES, 3)
    slack = np.eye(20)
    costs, bounds = [0] * 3 + [1] * 40, [(None, None)] * 3 + [(0, None)] * 40
    exact = linprog(costs, A_eq=np.hstack([design, slack, -slack]), b_eq=DATA, bounds=bounds)
    result = fit(lambda x: design @ x, loss="absolute").result()
    assert result.best.value == approx(exact.fun, rel=1e-5)


@pytest.mark.parametrize(
    ("loss", "level"), [("poisson", DATA.mean()), ("log-squares", math.exp(np.log(DATA).mean()))]
)
def test_each_loss_gives_its_own_mean(loss, level):
    search = fit(lambda x: np.full(20, x[0]), [{"start": 200}], loss=loss)
    assert answer(search) == approx([level], rel=1e-6)


def test_a_whole_parameter_gets_the_best_value_once_the_others_have_made_up_for_it():
    def lowest(floor):
        return least_squares(lambda x: decay([*x, floor]) - DATA, [50, 1]).cost

    search = fit(decay, [*STARTS[:2], {"start": 15, "integer": True}])
    assert answer(search)[2] == min(range(12), key=lowest)
    assert search.result().best.value == approx(2 * lowest(answer(search)[2]))


def test_parameters_that_only_act_together_are_fitted_and_named():
    result = fit(lambda x: decay([x[0] * x[3], *x[1:3]]), [*STARTS, {"start": 3}]).result()
    assert result.best.value == approx(2 * REFERENCE.cost)
    assert any("identify 'x0', 'x3'" in warning for warning in result.warnings)
    assert result.runs.done < 120


def test_a_curved_valley_is_followed_in_few_runs():
    valley = lambda x: [100 * (x[1] - x[0] ** 2), 1 - x[0]]  # noqa: E731
    search = Solver("least-squares", True, 1).solve(valley, {"start": -1.2}, {"start": 1})
    assert answer(search) == approx([1, 1], abs=1e-6)
    assert len(search.runs()) < 100


@pytest.mark.parametrize("start", [1, 2])
@pytest.mark.parametrize("name", fits.NIST)
def test_nist_fits_reach_their_certified_values(outside, name, start):
    problem, reference = fits.nist(outside / "data", name, start)
    best = solve(problem, "least-squares").best
    assert best.params == approx(reference["certified"], rel=1e-6)
    assert best.stderr == approx(reference["certified_sd"], rel=1e-3)


def test_influenza_is_fitted_in_forty_runs(outside):
    result = solve(fits.influenza(outside / "data", tolerance=1e-7))
    assert result.best.params == approx({"beta": 1.66923, "gamma": 0.44345}, rel=1e-4)
    assert result.runs.done <= 40


def test_a_factor_that_is_wrong_by_orders_of_magnitude_is_mended_in_a_few_steps():
    data = 2 * np.exp(-TIMES)
    study = {
        "parameters": {"a": {"start": 2e12, "log": True}},
        "goal": {"kind": "fit", "data": {"y": data.tolist()}},
        "method": {"name": "least-squares"},
        "stop": {"runs": 45},  # plain Gauss-Newton gains a factor of e for every two runs
    }
    search = Search(Study.parse(study))
    while not search.finished:
        (run,) = search.ask(1)
        search.tell(run.id, {"y": (run.params["a"] * np.exp(-TIMES)).tolist()})
    assert search.result().best.params["a"] == approx(2, rel=1e-3)


@pytest.mark.parametrize("method", ["least-squares", "auto"])
def test_spare_slots_measure_the_next_jacobian_beside_the_step(method):
    study = {"seed": 1, "parameters": named(*STARTS), "method": method, "runs": {"noisy": False}}
    search, rounds = Search(study | {"goal": {"kind": "fit", "data": {"y": DATA.tolist()}}}), []
    while not search.finished:
        rounds.append(runs := search.ask(8))
        for run in runs:
            search.tell(run.id, {"y": decay(list(run.params.values()))})
    # After the start, the test for jitter and the first Jacobian: a step with its three probes.
    assert {len(runs) for runs in rounds[3:]} == {4}
    assert answer(search) == approx(REFERENCE.x, rel=1e-6)


def test_many_slots_make_every_run_that_one_slot_makes():
    alone, together = (set(map(tuple, path(fit(decay, width=width)))) for width in (1, 8))
    assert alone <= together and len(together) < 1.5 * len(alone)


def test_scarce_runs_are_not_spent_on_a_guess():
    alone, together = (path(fit(decay, width=width, stop={"runs": 30})) for width in (1, 8))
    assert np.array_equal(alone, together)
