"""Parameters that never reach the model are reported, and no others."""

import json
import math

import numpy as np
import pytest

from simseek_core.algorithms.registry import METHODS
from simseek_core.recovery import salvage
from simseek_core.search import Search

RANGES = {name: {"start": 2, "min": -5, "max": 5} for name in "xyz"}
CHOICES = {name: {"choices": [1, 2, 3, 4]} for name in "xyz"}
GOALS = {
    "minimize": {"kind": "minimize", "output": "value"},
    "fit": {"kind": "fit", "data": {"value": [1.5]}},
    "boundary": {"kind": "boundary", "probability": 0.5, "output": "value", "above": 1},
}
EVERY_METHOD = [
    *(("minimize", RANGES, name) for name in METHODS["optimum"] if name != "least-squares"),
    *(("fit", RANGES, name) for name in METHODS["optimum"]),
    *(("boundary", RANGES, name) for name in METHODS["boundary"]),
    *(("minimize", CHOICES, name) for name in METHODS["selection"]),
]


def finish(model, goal="minimize", parameters=RANGES, method="auto", most=120, **more):
    study = {"seed": 1, "parameters": parameters, "goal": GOALS[goal], "method": method}
    search = Search(study | {"stop": {"runs": most}} | more)
    while not search.finished:
        for run in search.ask(10 if goal == "boundary" else 1):
            value = model(**run.params, rng=np.random.default_rng(run.seed))
            search.tell(run.id, {"value": value, "t": [0, 1], "echo": run.params["z"]})
    return search


def said(search):
    return [each for each in search.result().warnings if "cached" in each]


@pytest.mark.parametrize(("goal", "parameters", "method"), EVERY_METHOD)
def test_a_constant_output_is_reported_though_another_echoes_a_parameter(goal, parameters, method):
    (warning,) = said(finish(lambda **_: 3.0, goal, parameters, method, most=40))
    assert warning.startswith("No run changed the output:")
    assert all(word in warning for word in ("template", "name", "cached"))


@pytest.mark.parametrize(
    ("parameters", "runs"),
    [(RANGES, {}), (RANGES, {"replications": 3}), (CHOICES, {"seeds": "paired"})],
)
def test_an_output_that_only_the_seed_changes_is_reported(parameters, runs):
    (warning,) = said(finish(lambda rng, **_: rng.normal(), parameters=parameters, runs=runs))
    assert "except by its seed" in warning


@pytest.mark.parametrize(
    ("parameters", "method"), [(RANGES, "auto"), (RANGES, "asd"), (CHOICES, "auto")]
)
def test_the_one_parameter_without_effect_is_named(parameters, method):
    search = finish(lambda x, y, **_: math.cosh(x - 1) + y * y / 3, "minimize", parameters, method)
    assert [each[:17] for each in said(search)] == ["'z' had no effect"]


def test_it_is_named_by_a_short_descent_that_moved_it_alone_only_at_the_start():
    search = finish(lambda x, y, **_: math.cosh(x - 1) + y * y / 3, stop={})
    assert [each[:17] for each in said(search)] == ["'z' had no effect"]


ALL_MATTER = {
    "a penalty at the start": lambda x, y, z, rng: 1e12 if x > 1.7 else x * x + y * y + z * z,
    "a ridge": lambda x, y, z, rng: ((x - 2) * z - 1.234567) ** 2 + y * y,
    "converged": lambda x, y, z, rng: 1e3 + x * x + y * y + z * z,
    "switched off at the start": lambda x, y, z, rng: (x - 2) * z + y * y / 7,
    "largest": lambda x, y, z, rng: max(3 * abs(x), 2 * abs(y), abs(z) / 3) + math.pi,
    "flat floor": lambda x, y, z, rng: max(x + y + z, 4.123456),
    "stairs": lambda x, y, z, rng: math.floor(x) + math.floor(y) + math.floor(z),
    "rounded": lambda x, y, z, rng: round(x * x + y * y + z * z / 2, 1),
    "noise": lambda x, y, z, rng: x + y + z / 100 + rng.normal(),
    "counts": lambda x, y, z, rng: int(rng.poisson(1 + x * x + y * y + z * z)),
    "yes or no": lambda x, y, z, rng: bool(rng.random() < (x + y + z + 15) / 40),
}


@pytest.mark.parametrize("name", ALL_MATTER)
@pytest.mark.parametrize("method", ["auto", "asd", "simplex"])
def test_no_parameter_that_matters_is_blamed(name, method):
    assert said(finish(ALL_MATTER[name], method=method, most=80)) == []


def test_a_boundary_whose_number_moves_is_not_blamed_for_saying_no_throughout():
    assert said(finish(lambda x, **_: x - 10, "boundary", method="lhs", most=40)) == []


def test_what_is_kept_of_the_runs_does_not_grow_with_them():
    def size(runs):
        search = finish(lambda x, y, **_: x + y / 7, method="asd", most=runs)
        return len(json.dumps(salvage(search.snapshot(), "effects")))

    assert 1000 < size(300) < 1.2 * size(100)


@pytest.mark.parametrize(
    ("goal", "parameters"), [("minimize", RANGES), ("minimize", CHOICES), ("boundary", RANGES)]
)
@pytest.mark.parametrize(
    ("runs", "noisy"),
    [
        ({"seeds": "locked"}, False),
        ({"seeds": "locked", "noisy": True, "replications": 2}, False),
        ({"noisy": False, "replications": 2}, False),
        ({"noisy": True}, True),
        ({"replications": 2}, True),
    ],
)
def test_noisy_means_the_same_under_every_goal(goal, parameters, runs, noisy):
    search = finish(lambda x, rng, **_: x + rng.normal(), goal, parameters, most=10, runs=runs)
    assert search.result().noisy is noisy
