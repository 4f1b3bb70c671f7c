from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simseek import Search
from simseek_core.errors import StudyError
from simseek_core.schema import Study
from simseek_core.space.parameters import Space

TENTHS = {"min": 0, "max": 1, "step": 0.1}
LENGTH = {"min": 1300, "max": 1620, "step": 20}


def study(parameters, **more):
    return {"parameters": parameters, "goal": {"kind": "minimize"}, "seed": 1} | more


def bowl(p):
    return (p["x"] - 0.33) ** 2 + ((p["length"] - 1475) / 300) ** 2


def history(search, simulate=bowl):
    points = []
    while runs := search.ask(3):
        for run in runs:
            points.append(run.params)
            search.tell(run.id, {"value": simulate(run.params)})
    return points


@settings(max_examples=30)
@given(st.integers(-(10**5), 10**5), st.integers(1, 999), st.integers(-30, 20), st.booleans())
def test_values_are_the_decimals_that_one_would_type(first, each, exponent, log):
    first = abs(first) + 1 if log else first
    exact = [float(Decimal(first + k * each).scaleb(exponent)) for k in range(30)]
    step = float(Decimal(each).scaleb(exponent))
    x = {"min": exact[0], "max": exact[-1] + step / 2, "step": step, "log": log}
    space = Space(Study.parse(study({"x": x})))
    assert space.box.points == 30
    for value in exact:
        assert float(space.params(space.box.snap(space.locate({"x": value})))["x"]) == value
    assert space.locate({"x": exact[3] + step / 3}) is None
    assert float(space.params(space.box.snap(space.box.upper + 1))["x"]) == exact[-1]


@pytest.mark.parametrize(
    "more",
    [
        *({"method": name} for name in ("auto", "asd", "simplex", "trust-region", "quasi-newton")),
        {"goal": {"kind": "boundary", "above": 0.2, "probability": 0.5}, "stop": {"runs": 40}},
        {"goal": {"kind": "sweep"}},
        {"goal": {"kind": "sweep", "points": 150}},
        {"goal": {"kind": "sweep", "points": 500}},
        {"candidates": 100},
    ],
    ids=str,
)
def test_without_noise_every_run_is_at_a_new_point_of_the_grid(more):
    search = Search(study({"x": TENTHS, "length": LENGTH}, runs={"noisy": False}, **more))
    points = [(p["x"], p["length"]) for p in history(search)]
    assert 10 < len(points) == len(set(points))
    assert {x for x, _ in points} <= {k / 10 for k in range(11)}
    assert {repr(length) for _, length in points} <= set(map(repr, range(1300, 1621, 20)))
    if "method" in more:
        assert search.result().best.params == {"x": 0.3, "length": 1480}
    if more.get("goal", {}).get("points", 0) > 187 or more == {"goal": {"kind": "sweep"}}:
        assert len(points) == 11 * 17


@pytest.mark.parametrize(
    ("x", "field", "words"),
    [
        ({"start": 1, "step": 0.1}, "step", "needs min.*first_step"),
        (TENTHS | {"start": 0.33}, "start", "give 0.3 or 0.4"),
        (TENTHS | {"step": 2}, "step", "more than"),
        (TENTHS | {"step": 1e-15}, "step", "too fine"),
        (TENTHS | {"integer": True}, "step", "whole"),
        ({"choices": [1, 2], "step": 1}, "step", "choices"),
    ],
)
def test_a_step_that_cannot_be_meant_is_refused_by_name(x, field, words):
    with pytest.raises(StudyError, match=f"parameters.x.{field}.*{words}"):
        Study.parse(study({"x": x}))


def test_computed_bounds_starts_and_steps_are_taken_as_meant():
    x = {"min": 0.3 - 0.2, "max": 0.7 - 0.4, "start": 0.1 * 3, "step": 0.3 - 0.2}
    points = history(Search(study({"x": x}, runs={"noisy": False})), lambda p: p["x"])
    assert [p["x"] for p in points] == [0.3, 0.2, 0.1]
    thirds = Space(Study.parse(study({"x": {"min": 0, "max": 1, "step": 1 / 3}})))
    assert thirds.params(thirds.box.upper) == {"x": 1.0}


def test_a_warm_start_counts_on_the_grid_and_is_passed_over_between_steps():
    past = [
        {"params": {"x": 0.1 * 3, "length": 1480.0}, "outputs": {"value": -1}},
        {"params": {"x": 0.33, "length": 1480}, "outputs": {"value": -2}},
    ]
    search = Search(study({"x": TENTHS, "length": LENGTH}, warm_start=past, runs={"noisy": False}))
    assert {"x": 0.3, "length": 1480} not in history(search)
    assert repr(search.result().best.params) == "{'x': 0.3, 'length': 1480}"
    assert search.result().best.value == -1


@pytest.mark.parametrize("kind", ["minimize", "sweep"])
def test_candidates_are_put_on_the_grid_or_refused(kind):
    given = study({"x": TENTHS}, goal={"kind": kind}, candidates=[{"x": 0.1 * 3}, {"x": 0.1 * 7}])
    assert {run.params["x"] for run in Search(given).ask(2)} == {0.3, 0.7}
    with pytest.raises(StudyError, match=r"candidates.1.x.*step"):
        Search(given | {"candidates": [{"x": 0.3}, {"x": 0.33}]})


def test_a_prior_is_drawn_on_the_grid():
    x = TENTHS | {"prior": {"normal": [0.3, 0.1]}}
    search = Search(study({"x": x}, goal={"kind": "sweep", "points": 64}))
    points = history(search, lambda p: p["x"] == 0.3)
    assert {p["x"] for p in points} <= {k / 10 for k in range(11)}
    assert search.result().sweep.outputs["value"].mean == pytest.approx(0.38, abs=0.04)
