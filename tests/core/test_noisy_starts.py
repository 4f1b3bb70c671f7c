"""`method.starts` with `auto` on a noisy simulator."""

import numpy as np
import pytest
from pytest import approx

from simseek_core.search import Search
from tests.core.minimising import answer, drive, named, path, through_json

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def two_wells(run):
    """The start lies in the shallower one, at 3; the deeper is at -3."""
    x = np.array(list(run.params.values()))
    value = min(np.sum((x - 3) ** 2) + 2, np.sum((x + 3) ** 2))
    noise = 0.1 * np.random.default_rng([run.seed, run.id]).standard_normal()
    return {"value": value + noise, "total": x.sum() + noise}


def search(starts, noisy=True, size=2, **tables):
    study = {
        "seed": 1,
        "parameters": named(*[{"start": 2, "min": -5, "max": 5}] * size),
        "goal": {"kind": "minimize"},
        "method": {"name": "auto", "starts": starts},
        "runs": {"noisy": noisy},
        "stop": {"runs": 300},
    }
    return Search(study | tables)


@pytest.mark.parametrize(("noisy", "width"), [(True, 4), (None, 16)])
def test_other_starts_find_the_deeper_well_whether_noise_is_stated_or_found(noisy, width):
    ended = drive(search(5, noisy), two_wells, width)
    result = ended.result()
    assert answer(ended) == approx([-3, -3], abs=0.2)
    assert result.best.interval[0] < result.best.value < result.best.interval[1] < 0.2
    assert [round(each.value) for each in result.optima] == [0, 2]
    assert "It tried 5 starts." in result.why and not result.warnings
    assert (result.reason, result.runs.done) == ("runs", 300)


def test_one_start_stays_in_its_well():
    assert answer(drive(search(1, stop={"runs": 120}), two_wells, 8)) == approx([3, 3], abs=0.2)


def test_parameters_without_bounds_get_other_starts_too():
    unbounded = search(2, parameters=named({"start": 2}), stop={"runs": 80})
    assert "It tried 2 starts." in drive(unbounded, two_wells, 8).result().why


def test_a_lower_start_that_breaks_a_limit_does_not_lead():
    limit = [{"output": "total", "at_least": 0}]
    assert answer(drive(search(4, constraints=limit), two_wells, 16)) == approx([3, 3], abs=0.3)


def test_a_budget_too_short_for_the_starts_is_named():
    result = drive(search(1000, stop={"runs": 120}), two_wells, 8).result()
    assert "allowed 2 of 1,000 starts" in result.why


def test_a_tolerance_does_not_end_it_in_the_first_well():
    result = drive(search(4, stop={"tolerance": 0.5}), two_wells, 32).result()
    assert result.reason == "tolerance" and result.best.value < 0.5


def test_it_goes_on_alike_after_saving():
    def saving_now_and_then(search):
        return through_json(search) if len(search.runs()) % 40 == 0 else search

    plain, saved = (
        drive(search(2, stop={"runs": 110}), two_wells, 4, between)
        for between in (None, saving_now_and_then)
    )
    assert np.array_equal(path(plain), path(saved))


def test_starts_act_where_there_are_too_many_parameters_for_a_regression():
    result = drive(search(2, size=61, stop={"iterations": 3}), two_wells, 16).result()
    assert result.method == "spsa" and "It tried 2 starts." in result.why


def test_starts_are_warned_of_where_spsa_must_keep_a_limit():
    (warning,) = (
        search(2, size=61, constraints=[{"output": "total", "at_least": 0}]).result().warnings
    )
    assert warning.startswith("method.starts has no effect")
