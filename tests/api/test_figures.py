import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simseek.search import evidence_of
from simseek_core.errors import StudyError
from simseek_core.figures.evidence import most_runs, thin
from simseek_core.figures.view import View
from simseek_core.goals.optimum import strongest
from simseek_core.goals.registry import draw
from simseek_core.schema import Study
from simseek_core.summary import summarise
from tests.pictured import FIGURES, SIMULATORS, STUDIES, finished, searched


def figures(search, *arguments, **options):
    drawn = draw(evidence_of(search), View(*arguments, **options))
    json.dumps(drawn.model_dump(), allow_nan=False)
    return {plot.key: plot.figure for plot in drawn.items}


def traces(figure, name):
    return [trace for trace in figure["data"] if trace.get("name") == name]


@pytest.mark.parametrize("kind", STUDIES)
def test_each_question_has_its_figures_and_plotly_accepts_them(kind):
    before = finished(kind).save()
    assert set(finished(kind).result().plot().names) >= FIGURES[kind] - {"time"}
    assert finished(kind).save() == before


@pytest.mark.parametrize("kind", ["noisy", "budget", "fit", "curve", "map", "selection"])
@pytest.mark.parametrize("runs", [0, 1])
def test_a_study_that_has_hardly_begun_is_drawn_and_reported(kind, runs):
    search = searched(STUDIES[kind], SIMULATORS[kind], runs)
    search.ask(2)
    assert bool(figures(search)) == bool(runs)
    assert "To repeat it" in search.result().report()


@pytest.mark.parametrize(
    "values",
    [[0.0], [7.0], [1e308, -1e308, 3.0], [1e-320, 0.0], [1.0, math.inf, math.nan], [-1.0, 1e200]],
)
def test_values_of_any_size_are_drawn(values):
    study = STUDIES["simplex"] | {"method": "asd", "stop": {"runs": 60}}
    search = searched(study, lambda params, seed: values[seed % len(values)])
    drawn = figures(search)["progress"]
    assert traces(drawn, "Answer")[0]["y"] == [search.result().best.value]


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from(["minimize", "maximize"]), st.floats(0, 0.01))
def test_thinning_keeps_the_best_runs_and_covers_the_whole_study(seed, goal, trend):
    study = Study.parse({"parameters": {"x": {"start": 1}}, "goal": {"kind": goal}})
    rng, ids = np.random.default_rng(seed), np.arange(1, 8001)
    losses = rng.normal(size=len(ids)) - trend * ids
    losses[rng.random(len(ids)) < 0.1] = np.nan
    kept = thin(study, rng.permutation(np.c_[ids, study.goal.sign * losses]).tolist())
    assert len(kept) == most_runs(study)
    assert set(ids[np.argsort(losses)[:100]]) <= set(kept)
    assert np.diff([0, *kept, 8000]).max() < 40
    holders = ids[losses == np.fmin.accumulate(losses)]
    assert set(holders if len(holders) < 350 else holders[:150]) <= set(kept)


def test_the_best_so_far_leaves_out_runs_that_break_a_limit():
    study = STUDIES["noisy"] | {"runs": {"noisy": False}, "stop": {"runs": 60}}
    search = searched(study, lambda p, seed: {"height": -((p["x"] - 1) ** 2), "reach": p["x"]})
    drawn = figures(search)["progress"]
    allowed = [run.value for run in search.runs() if run.params["x"] >= 1.3]
    assert max(traces(drawn, "Breaks a limit")[0]["y"]) > max(allowed)
    assert traces(drawn, "Best so far")[0]["y"][-1] == max(allowed)


def test_the_star_is_at_the_run_that_found_the_answer_also_in_a_thinned_study(monkeypatch):
    monkeypatch.setattr("simseek_core.figures.evidence._MOST_RUNS", 15)
    study = STUDIES["noisy"] | {"runs": {"noisy": False}, "method": "asd", "stop": {"runs": 90}}
    search = searched(study, lambda p, seed: {"height": -((p["x"] - 1) ** 2), "reach": p["x"]})
    found = next(run for run in search.runs() if run.params == search.result().best.params)
    assert found.id < len(search.runs())
    (star,) = traces(figures(search)["progress"], "Answer")
    assert (star["x"], star["y"]) == ([found.id], [found.value])


@pytest.mark.parametrize("kind", STUDIES)
def test_the_quick_figures_never_wait_for_the_method(kind):
    evidence = evidence_of(finished(kind))
    whole = [plot.key for plot in draw(evidence, View()).items]
    evidence.predict = evidence.table = None
    quick = draw(evidence, View(is_quick=True))
    assert quick.items
    assert quick.has_more == ([plot.key for plot in quick.items] != whole)


@pytest.mark.parametrize(
    "goal",
    [
        {"kind": "minimize", "output": "deaths"},
        {"kind": "boundary", "output": "deaths", "above": 1, "probability": 0.5},
        {"kind": "sweep", "points": 12},
        {"kind": "sensitivity", "output": "deaths"},
        {"kind": "pareto", "objectives": dict.fromkeys(["deaths", "costs", "days"], "minimize")},
    ],
)
def test_no_sentence_takes_a_name_for_a_singular_noun(goal):
    def simulate(params, seed):
        return {"deaths": 2 * params["doses"], "costs": -params["doses"], "days": params["doses"]}

    study = {"parameters": {"doses": {"min": 0, "max": 1}}, "goal": goal, "stop": {"runs": 16}}
    search = searched(study | {"seed": 1}, simulate)
    summary = summarise(search.result(), search.study)
    said = f"{summary.question} {summary.headline} {summary.details}"
    assert "deaths" in said
    assert not re.search(r"(?<!of )(deaths|costs|days|doses)( so far)? (is|has|was)\b", said)


def test_the_outputs_that_a_limit_concerns_are_shown_at_the_best_point():
    result = finished("noisy").result()
    ((name, shown),) = summarise(result).tables[1].rows
    assert (name, float(shown)) == ("reach", pytest.approx(result.best.outputs["reach"], rel=1e-4))


def test_a_notebooks_title_is_text():
    search = searched(STUDIES["sweep"], lambda params, seed: {"<b>$": params["rate"]}, 8)
    assert search.result().plot()[0].layout.title.text.startswith("&#60;b&#62;&#36; against")


@pytest.mark.parametrize("method", ["auto", "asd", "simplex"])
def test_the_parameters_that_matter_get_their_true_shares(method):
    weights = {"small": 1, "large": 90, "none": 0, "middle": 9}
    parameters = {name: {"start": 3, "min": -5, "max": 5} for name in weights}
    study = STUDIES["simplex"] | {"parameters": parameters, "method": method, "stop": {"runs": 150}}
    search = searched(study, lambda p, seed: sum(w * (p[n] - 1) ** 2 for n, w in weights.items()))
    found = strongest.effects(evidence_of(search))
    assert found == pytest.approx({name: w / 100 for name, w in weights.items()}, abs=0.03)


def test_pure_noise_makes_no_parameter_matter():
    study = STUDIES["simplex"] | {"method": "spsa", "stop": {"runs": 150}}
    search = searched(study, lambda params, seed: np.random.default_rng(seed).normal())
    assert not strongest.effects(evidence_of(search))


def test_residuals_are_data_minus_fit_in_standard_deviations():
    best, data = finished("fit").result().best.params, STUDIES["fit"]["goal"]["data"]
    fitted = best["amount"] * np.exp(-best["rate"] * np.array(data["day"]))
    drawn = traces(figures(finished("fit"))["residuals"], "Residual")[0]
    assert drawn["y"] == pytest.approx((data["left"] - fitted) / 0.3)


def test_a_stored_curve_that_misses_the_data_costs_only_its_own_figures():
    evidence = evidence_of(finished("fit"))
    best = evidence.result.best
    best.outputs = best.outputs | {"day": [day / 2 for day in best.outputs["day"]]}
    assert [plot.key for plot in draw(evidence, View()).items][:2] == ["estimates", "progress"]


def test_a_budget_is_drawn_before_and_after():
    drawn, best = figures(finished("budget"))["budget"], finished("budget").result().best
    assert traces(drawn, "At the start")[0]["x"] == pytest.approx([1e5, 6e5, 3e5])
    assert traces(drawn, "Answer")[0]["x"] == list(best.params.values())


def test_a_slice_shows_what_predict_says_there():
    search, at = finished("slices"), {"b": 0.9, "c": 0.2}
    figure = figures(search, ["d", "a"], at, has_slider=True)["probability"]
    heat, (slider,) = figure["data"][0], figure["layout"]["sliders"]
    place = {"d": heat["x"][30], "a": heat["y"][5]}
    here, first = search.predict([at | place, at | place | {"b": 0}])
    assert heat["z"][5][30] == pytest.approx(here.probability, abs=1e-4)
    assert slider["steps"][slider["active"]]["args"][0]["z"][0] == heat["z"]
    assert slider["steps"][0]["args"][0]["z"][0][5][30] == pytest.approx(
        first.probability, abs=1e-4
    )


def test_a_map_takes_log_and_whole_parameters_and_blanks_what_a_sum_forbids():
    parameters = {
        "a": {"min": 0.01, "max": 9, "log": True},
        "b": {"min": 0, "max": 9, "integer": True},
    }
    limit = {"constraints": [{"sum": ["a", "b"], "at_most": 10}], "stop": {"runs": 30}}
    search = searched(STUDIES["map"] | limit | {"parameters": parameters}, SIMULATORS["map"])
    chances = figures(search)["probability"]["data"][0]["z"]
    assert chances[-1][-1] is None
    assert None not in chances[0]


@pytest.mark.parametrize(
    ("axes", "at", "said"),
    [(["aa"], {}, "Did you mean 'a'"), ([], {"c": 2}, "at.c: must be between 0 and 1")],
)
def test_a_slice_that_is_not_there_is_refused(axes, at, said):
    with pytest.raises(StudyError, match=said):
        finished("slices").result().plot(axes, at)
