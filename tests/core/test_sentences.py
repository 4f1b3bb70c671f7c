import pytest
from hypothesis import given
from hypothesis import strategies as st

from simseek_core import summary
from simseek_core.goals.registry import presenter
from simseek_core.result import numerals, sentences
from simseek_core.schema import Result


def result(**parts):
    if "candidate" in dict(parts.get("best") or {}):
        counts = {"candidates": 5, "tried": 5, "dropped_count": 0}
        leader = {"interval": None, "average": 3, "runs": 5, "failed": 0, "probability_best": None}
        leaders = [leader | dict(parts["best"])]
        parts["selection"] = {"leaders": leaders, "effort": [], "dropped": []} | counts
    usual = {"name": "s", "goal": "minimize", "state": "finished", "method": "auto", "seed": 1}
    return Result.model_validate(usual | {"runs": {"done": 25}} | parts)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.66923, 0.026, "1.669"),
        (123456.7, 4321.0, "123,500"),
        (0.5, 0.012, "0.500"),
        (0.25, None, "0.25"),
        (1.234567e-7, None, "1.2346e-07"),
        (-0.0, None, "0"),
        (0.0, 0.18, "0"),
        (float("inf"), 1.0, "inf"),
    ],
)
def test_a_number_keeps_the_digits_that_its_uncertainty_allows(value, error, text):
    assert numerals.number(value, error) == text


@given(st.floats(-1e300, 1e300), st.floats(1e-12, 10), st.booleans())
def test_rounding_moves_a_number_by_far_less_than_its_uncertainty(value, share, scientific):
    error = share * abs(value)
    shown = float(numerals.number(value, error, scientific=scientific).replace(",", ""))
    assert abs(shown - value) <= 0.051 * error


def test_a_fit_gives_each_free_parameter_with_its_error():
    best = {"params": {"beta": 1.66923, "n": 763}, "value": 4121.94, "stderr": {"beta": 0.0261}}
    assert presenter(result(goal="fit", best=best, fixed=["n"])).sentences() == [
        "The best fit has a loss of 4121.9, at beta = 1.669 ± 0.026."
    ]


def test_a_boundary_in_one_dimension_comes_with_its_interval():
    band = {"reached": [{"x": 0.6712}], "missed": [{"x": 0.6034}], "share": 0.07}
    boundary = {"probability": 0.7, "points": [{"x": 0.64217}], "band": band}
    assert summary.headline(result(goal="boundary", boundary=boundary)) == (
        "The chance of success is 70% at x = 0.642 (95% interval 0.603 to 0.671)."
    )


def test_a_winner_within_a_tolerance_is_not_called_simply_the_best():
    best = {"params": {"x": 1}, "value": 3.0, "candidate": 4, "probability_best": 0.9}
    said = summary.headline(result(best=best, stop={"tolerance": 0.5}))
    assert said.endswith("it is the best, or within 0.5 of it, is 90%.")


def test_the_time_left_follows_the_nearest_limit():
    running = {"state": "running", "seconds": 10.0}
    assert sentences.seconds_left(result(**running, stop={"runs": 100})) == 30
    assert sentences.seconds_left(result(**running, stop={"runs": 100, "seconds": 20})) == 10
    assert sentences.seconds_left(result(**running, stop={"tolerance": 0.1})) is None
    assert sentences.seconds_left(result(**running, stop={"runs": 100}, waiting="None")) is None


@pytest.mark.parametrize(
    ("output", "outputs", "name"),
    [
        ("Profit", {"Profit": 3, "pests": 1}, "value of Profit"),
        (None, {"crop": 3}, "value of crop"),
        (None, {}, "value"),
    ],
)
def test_the_headline_names_the_output_and_the_direction(output, outputs, name):
    best, asked = {"params": {"x": 1}, "value": 3.0, "outputs": outputs}, {"output": output}
    said = summary.headline(result(goal="maximize", best=best, **asked))
    assert said == f"The highest {name} is 3, at x = 1."
    said = summary.headline(result(best=best | {"candidate": 4}, **asked))
    assert said == f"Candidate 4 (x = 1) leads, with the lowest {name}: 3."
