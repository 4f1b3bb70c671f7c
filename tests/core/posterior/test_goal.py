"""The goal `posterior`, through `Search`."""

import json

import numpy as np
import pytest
from scipy import stats

from simseek_core import summary
from simseek_core.errors import StudyError
from simseek_core.search import Search

TIMES = np.arange(1.0, 9.0)
DATA = 2 * TIMES + np.random.default_rng(0).normal(0, 0.5, 8)
SLOPE = TIMES @ DATA / (TIMES @ TIMES)
ERROR = np.sqrt(np.sum((DATA - SLOPE * TIMES) ** 2) / 7 / (TIMES @ TIMES))


def line(params, seed=0):
    return {"t": TIMES, "y": params["a"] * TIMES, "total": 100 * params["a"] - params.get("cut", 0)}


def study(parameters=None, goal=None, **tables):
    keys = {"kind": "posterior", "data": {"t": TIMES.tolist(), "y": DATA.tolist()}, "along": "t"}
    parameters = {"a": {"min": 0, "max": 10}, "cut": 0} | (parameters or {})
    return {"seed": 1, "parameters": parameters, "goal": keys | (goal or {})} | tables


def finish(search, simulate=line, most=10_000):
    """Four runs at a time, told last first. Gives the runs that it made."""
    made = []
    while not search.finished and len(made) < most:
        made += (runs := search.ask(4))
        for run in reversed(runs):
            search.tell(run.id, simulate(run.params, run.seed))
    return made


def solved(given, simulate=line):
    finish(search := Search(given), simulate)
    return search


def is_close(marginal, law, share=0.05):
    exact = law.ppf([0.025, 0.5, 0.975])
    ours = [marginal.low, marginal.median, marginal.high]
    return ours == pytest.approx(exact, abs=share * np.ptp(exact))


def change(search, **settings):
    search.revise(type(search.settings).model_validate(dict(search.settings) | settings))


@pytest.fixture(scope="module")
def saved():
    goal = {"forecast": ["total", "y"], "scenarios": {"act": {"cut": 30}}, "forecast_draws": 60}
    idle = {"b": {"log": True, "prior": {"lognormal": [3, 0.5]}}}
    return json.dumps(solved(study(idle, goal)).save())


@pytest.fixture
def finished(saved):
    return Search.load(json.loads(saved))


def test_an_unknown_scale_gives_students_t_and_an_idle_parameter_its_prior(finished):
    result = finished.result()
    assert (result.posterior.reliable, result.reason) == (True, "converged")
    assert is_close(result.posterior.parameters["a"], stats.t(7, SLOPE, ERROR))
    assert is_close(result.posterior.parameters["b"], stats.lognorm(0.5, scale=3))
    assert result.posterior.uninformed == ["b"]
    assert "The data say next to nothing about b." in summary.headline(result)


def test_effects_are_paired_and_so_sharper_than_the_forecasts(finished):
    posterior = finished.result().posterior
    base, effect = posterior.forecast["base"], posterior.effects["act"]["total"]
    assert base["total"].high - base["total"].low > 200 * ERROR
    assert [effect.low, effect.high] == pytest.approx([-30, -30])
    assert base["y"].median == pytest.approx(SLOPE * TIMES, rel=0.02)
    assert summary.headline(finished.result()).startswith("The scenario act lowers total by 30")


def test_a_scenario_added_later_is_all_that_runs(finished):
    before = finished.result().posterior
    change(finished, goal={"scenarios": {"act": {"cut": 30}, "more": {"cut": 70}}})
    assert [run.params["cut"] for run in finish(finished)] == [70] * 60
    after = finished.result().posterior
    assert after.effects["more"]["total"].median == pytest.approx(-70)
    assert (after.parameters, after.forecast["act"]) == (before.parameters, before.forecast["act"])


def test_a_scenario_added_later_is_checked_as_any_other(finished):
    with pytest.raises(StudyError, match=r"goal\.scenarios\.more: no parameter 'cutt'"):
        change(finished, goal={"scenarios": {"more": {"cutt": 70}}})
    with pytest.raises(StudyError, match=r"goal\.along: cannot change"):
        change(finished, goal={"along": "y"})


def test_a_forecast_added_later_keeps_the_posterior_and_a_misspelt_one_costs_no_run():
    search = solved(study())
    draws = search.table("draws")
    goal = {"forecast": ["totl"], "forecast_draws": 10, "scenarios": {"act": {"cut": 30}}}
    change(search, goal=goal)
    assert not finish(search)
    assert any("goal.forecast" in each and "'total'" in each for each in search.result().warnings)
    for changes, runs in (({"forecast": ["total"]}, 20), ({"forecast_draws": 15}, 10)):
        change(search, goal=(goal := goal | changes))
        assert len(finish(search)) == runs
    effect = search.result().posterior.effects["act"]["total"]
    assert (effect.median, effect.draws) == (pytest.approx(-30), 15)
    assert (search.table("draws"), search.result().warnings) == (draws, [])


def test_its_warnings_speak_of_no_standard_errors():
    bent = {"t": list(range(1, 41)), "y": [t**1.5 for t in range(1, 41)]}
    times = np.arange(1.0, 41)
    search = solved(study(goal={"data": bent}), lambda p, _: {"t": times, "y": p["a"] * times})
    warnings = " ".join(search.result().warnings)
    assert "understated" in warnings
    assert "standard error" not in warnings


@pytest.mark.parametrize("kind", ["sweep", "minimize"])
def test_draws_serve_as_candidates(finished, kind):
    names, *rows = finished.table("draws")
    assert (names, len(rows)) == (["a", "b"], 4000)
    candidates = [dict(zip(names, row, strict=True)) for row in rows]
    goal = {"kind": kind, "output": "total"}
    search = solved({"candidates": candidates, "goal": goal, "stop": {"runs": 30}})
    assert all(run.params in candidates for run in search.runs())


def test_the_predictive_band_is_that_of_a_new_datum(finished):
    _, *rows = finished.table("predictive")
    data, low, _, high = np.array([row[-4:] for row in rows]).T
    exact = 2 * stats.t(7).ppf(0.975) * ERROR * np.sqrt(TIMES @ TIMES + TIMES**2)
    assert data == pytest.approx(DATA)
    assert high - low == pytest.approx(exact, rel=0.2)


def test_a_starved_study_says_so_keeps_its_limit_and_can_go_on():
    search = solved(study(goal={"forecast": "total"}, stop={"runs": 30}))
    result = search.result()
    assert (result.runs.done, result.posterior.reliable) == (30, False)
    assert summary.headline(result).startswith("Provisional")
    assert any("of the forecast's 200 draws" in warning for warning in result.warnings)
    change(search, stop={"runs": 30 + result.posterior.more_runs})
    finish(search)
    assert search.result().posterior.reliable


def test_a_study_whose_last_runs_are_too_few_to_use_names_the_limit_as_its_reason():
    assert solved(study(stop={"runs": 2})).result().reason == "runs"


def test_a_saved_search_goes_on_exactly_at_every_stage():
    given = study(goal={"forecast": "total", "forecast_draws": 30})
    whole, search = solved(given), Search(given)
    while finish(search, most=20):
        search = Search.load(json.loads(json.dumps(search.save())))
    assert search.result() == whole.result()


def test_a_warm_start_from_a_fit_saves_the_search_and_keeps_its_modes():
    def squared(params, seed):
        return line({"a": params["a"] ** 2})

    both_signs = {"a": {"min": -3, "max": 3}}
    fit = solved(study(both_signs, {"kind": "fit"}, stop={"runs": 150}), squared)
    past = [run.model_dump(include={"params", "outputs", "seed"}) for run in fit.runs()]
    warm = solved(study(both_signs, warm_start=past), squared)
    draws = np.array(warm.table("draws")[1:])
    assert np.mean(draws > 0) == pytest.approx(0.5, abs=0.05)
    assert warm._progress.driver.search.issued < 15


def test_counts_with_a_gamma_prior_give_the_conjugate_posterior():
    goal = {"data": {"y": [3, 0, 2]}, "along": None, "errors": "poisson"}
    given = study({"a": {"prior": {"gamma": [2, 1]}}}, goal)
    posterior = solved(given, lambda params, _: {"y": [params["a"]] * 3}).result().posterior
    assert is_close(posterior.parameters["a"], stats.gamma(7, scale=1 / 4))


def test_data_that_the_stated_errors_cannot_explain_draw_a_warning():
    result = solved(study(goal={"sigma": {"y": 0.01}})).result()
    assert any("lie in the 95% predictive band" in warning for warning in result.warnings)


def test_whole_numbers_get_their_exact_shares_within_a_limit_on_a_sum():
    goal = {"data": {"y": [2.3]}, "along": None, "sigma": {"y": 0.6}}
    whole = {"a": {"min": 0, "max": 9, "integer": True}}
    given = study(whole, goal, constraints=[{"sum": ["a"], "at_most": 3}])
    search = solved(given, lambda params, _: {"y": params["a"]})
    exact = stats.norm(2.3, 0.6).pdf(range(4))
    shares = np.bincount([a for (a,) in search.table("draws")[1:]]) / 4000
    assert shares == pytest.approx(exact / exact.sum(), abs=0.02)


def test_conditions_run_apart_and_each_has_its_own_parameter_and_forecast():
    data = {"site": ["n"] * 8 + ["s"] * 8, "t": [*TIMES, *TIMES], "y": [*DATA, *(DATA + TIMES)]}
    goal = {"data": data, "conditions": "site", "sigma": {"y": 0.5}, "forecast": "total"}
    goal |= {"forecast_draws": 40, "scenarios": {"act": {"a[s]": 0}}}
    given = study({"a": {"min": 0, "max": 10, "per": "site"}}, goal)
    posterior = solved(given).result().posterior
    assert is_close(
        posterior.parameters["a[s]"], stats.norm(SLOPE + 1, 0.5 / np.hypot.reduce(TIMES))
    )
    effects = posterior.effects["act"]
    assert effects["total[n]"].median == 0
    assert effects["total[s]"].median == pytest.approx(-100 * (SLOPE + 1), rel=0.02)


def test_noise_is_found_and_widens_the_posterior_while_scenarios_share_seeds():
    def noisy(params, seed):
        return line(params | {"a": params["a"] + np.random.default_rng(seed).normal(0, 0.3)})

    goal = {"forecast": "total", "scenarios": {"act": {"cut": 30}}, "forecast_draws": 40}
    result = solved(study(goal=goal, stop={"runs": 1200}), noisy).result()
    assert (result.noisy, result.method) == (True, "synthetic-likelihood")
    assert is_close(result.posterior.parameters["a"], stats.norm(SLOPE, 0.3), share=0.1)
    effect = result.posterior.effects["act"]["total"]
    assert [effect.low, effect.high] == pytest.approx([-30, -30])


def test_the_smoother_gives_an_answer_but_never_calls_it_reliable():
    result = solved(study(method="ensemble-smoother")).result()
    assert is_close(result.posterior.parameters["a"], stats.t(7, SLOPE, ERROR), share=0.12)
    assert not result.posterior.reliable
    assert "approximate" in summary.headline(result)


@pytest.mark.parametrize("runs", [{}, {"noisy": True}])
def test_a_forecast_of_no_output_fails_the_study_with_its_name(runs):
    result = solved(study(goal={"forecast": "totl"}, runs=runs)).result()
    assert result.state == "failed"
    assert "goal.forecast" in result.error
    assert "'total'" in result.error


@pytest.mark.parametrize(
    ("given", "field"),
    [
        (study({"a": {"start": 1}}), "parameters.a"),
        (study({"cut": {"choices": [1, 2]}}), "goal.kind"),
        (study(goal={"loss": "absolute"}), "goal.loss"),
        (study(goal={"scenarios": {"act": {"cut": 1}}}), "goal.forecast"),
        (study(goal={"forecast": "y", "scenarios": {"Base": {"cut": 1}}}), "goal.scenarios.Base"),
        (study(goal={"forecast": "y", "scenarios": {"act": {"cat": 1}}}), "goal.scenarios.act"),
        (study(runs={"replications": 5}), "runs.replications"),
        (study(stop={"target": 1}), "stop.target"),
        (study(constraints=[{"sum": ["a"], "equals": 1}]), "constraints.0"),
        (study(constraints=[{"output": "y", "at_most": 1}]), "constraints.0"),
        (study(method="emulator", runs={"noisy": True}), "method.name"),
    ],
)
def test_what_a_posterior_cannot_take_is_refused_by_name(given, field):
    with pytest.raises(StudyError, match=f"^{field}: "):
        Search(given)
