"""The band around a fit's best curve."""

import re

import numpy as np
import pytest
from scipy import stats

from simseek.search import evidence_of
from simseek_core.data.error_model import ErrorModel
from simseek_core.figures.view import View
from simseek_core.goals.fit.scatter import Scatter
from simseek_core.goals.registry import draw
from tests.pictured import searched

MEANS = np.array([0.01, 0.7, 12.0, 39.5])
T = np.linspace(1, 10, 1500)
LINE = 20 * T


def fit_plot(data, outputs, **keys):
    goal = {"kind": "fit", "data": data} | keys
    study = {"parameters": {"a": {"start": 15, "min": 1, "max": 40}}, "goal": goal, "seed": 1}
    search = searched(study | {"stop": {"runs": 40}}, lambda params, seed: outputs(params["a"]))
    return draw(evidence_of(search), View()).items[0]


@pytest.mark.parametrize(
    ("model", "scale", "exact"),
    [
        ({"kind": "normal"}, 2, stats.norm(MEANS, 2)),
        ({"kind": "lognormal"}, 0.3, stats.lognorm(0.3, scale=MEANS)),
        ({"kind": "student", "df": 3}, 2, stats.t(3, MEANS, 2)),
        ({"kind": "laplace"}, 2, stats.laplace(MEANS, 2)),
        ({"kind": "log-laplace"}, 0.25, stats.loglaplace(4, scale=MEANS)),
        ({"kind": "poisson"}, None, stats.poisson(MEANS)),
        ({"kind": "negative-binomial"}, 0.4, stats.nbinom(0.4, 0.4 / (0.4 + MEANS))),
        ({"kind": "binomial", "trials": "n"}, None, stats.binom(40, MEANS / 40)),
    ],
)
def test_the_ends_are_the_quantiles_of_the_errors(model, scale, exact):
    trials = np.full(4, 40.0) if "trials" in model else None
    ends = Scatter(ErrorModel(**model), None, 9).ends(MEANS, scale and np.full(4, scale), trials)
    assert ends == pytest.approx(exact.ppf([[0.025], [0.975]]))


@pytest.mark.parametrize(
    ("keys", "measure"),
    [
        ({}, lambda rng: rng.normal(LINE, 7)),
        ({"loss": "absolute"}, lambda rng: rng.laplace(LINE, 7)),
        ({"loss": "log-squares"}, lambda rng: rng.lognormal(np.log(LINE), 0.2)),
        ({"errors": {"sigma_output": "spread"}}, lambda rng: rng.normal(LINE, T)),
        ({"errors": "negative-binomial"}, lambda rng: rng.negative_binomial(5, 5 / (5 + LINE))),
    ],
)
def test_the_band_holds_95_in_100_of_new_measurements_and_says_what_it_is(keys, measure):
    rng = np.random.default_rng(1)
    data = {"t": T.tolist(), "y": measure(rng).tolist()}
    plot = fit_plot(
        data,
        lambda a: {"t": T.tolist(), "y": (a * T).tolist(), "spread": T.tolist()},
        along="t",
        validation=[8, 10],
        **keys,
    )
    low, high = np.split(np.array(plot.figure["data"][0]["y"]), 2)
    fresh = np.array([measure(rng) for _ in range(10)])
    assert ((low <= fresh) & (fresh <= high[::-1])).mean() == pytest.approx(0.95, abs=0.015)
    inside = ((low <= data["y"]) & (data["y"] <= high[::-1]))[T >= 8]
    assert f"and {inside.sum()} of {len(inside)} validation data" in plot.caption
    assert re.search("95% of measurements .* leaves out the uncertainty", plot.caption)


def test_a_scale_that_no_spare_datum_can_give_leaves_no_band():
    assert "band" not in fit_plot({"y": [20]}, lambda a: {"y": a}).caption
    given = fit_plot({"y": [20]}, lambda a: {"y": a}, sigma={"y": 2})
    assert given.figure["data"][0]["error_y"]["array"] == pytest.approx([3.92], abs=0.01)
