"""Under each goal and method, a key acts, is refused, or is named in a warning.

A key that is added to the schema fails here until it has a trial.
"""

import json
from itertools import zip_longest

import numpy as np
import pytest

from simseek_core.algorithms.registry import METHODS, method_class
from simseek_core.errors import StudyError
from simseek_core.schema import GOAL_KEYS
from simseek_core.search import Search
from simseek_core.study.parameters import Parameter
from simseek_core.study.rules import Constraint, Runs, Stop

DATA = {"t": [0, 1, 2, 4], "y": [1.2, 2.9, 5.3, 8.6]}
DATED = DATA | {"t": ["2020-01-02", "2020-01-03", "2020-01-04", "2020-01-06"]}
GROUPED = DATA | {"g": [1, 1, 2, 1]}
PERIODS = {
    "goal.data": DATA | {"t": [2, 3, 4, 5]},
    "goal.along": "t",
    "goal.compare": "change",
    "goal.period": 1,
}
TRADED = {"value": "minimize", "other": "minimize"}
GOALS = {
    "minimize": ("optimum", {"goal": {"kind": "minimize"}}),
    "fit": ("optimum", {"goal": {"kind": "fit", "data": DATA}}),
    "boundary": ("boundary", {"goal": {"kind": "boundary", "probability": 0.5}}),
    "selection": ("selection", {"goal": {"kind": "minimize"}, "candidates": 12}),
    "posterior": (None, {"goal": {"kind": "posterior", "data": DATA}}),
    "sweep": (None, {"goal": {"kind": "sweep", "points": 50}}),
    "pareto": (None, {"goal": {"kind": "pareto", "objectives": TRADED}}),
    "sensitivity": (None, {"goal": {"kind": "sensitivity"}}),
}
TABLES = {
    "parameters.a": Parameter,
    "runs": Runs,
    "stop": Stop,
    "constraints": Constraint,
}
# The search never sees these at work. The tests of the worker and of the readers do.
ELSEWHERE = {"runs.timeout", "runs.retries", "goal.reading", "goal.source"}
ELSEWHERE |= {"runs.priority", "runs.cores", "runs.needs"}
OVERSHOOTING = {"method.first_move": 20, "method.gain": 1e3}
# A key's trial: its value, and the keys that it needs beside it, with or without it.
TRIALS = {
    "goal.kind": ("maximize", {}),
    "goal.output": ("other", {}),
    "goal.data": (DATA | {"y": [2, 3, 4, 5]}, {}),
    "goal.along": ("t", {}),
    "goal.origin": (
        "2020-01-01",
        {"goal.data": DATED, "goal.along": "t", "goal.origin": "2020-01-02"},
    ),
    "goal.match": ({"y": "z"}, {}),
    "goal.sigma": ({"y": 3}, {}),
    "goal.loss": ("absolute", {}),
    "goal.errors": ("laplace", {}),
    "goal.by": (["g"], {"goal.data": GROUPED, "goal.along": "t"}),
    "goal.conditions": (["g"], {"goal.data": GROUPED, "goal.along": "t"}),
    "goal.compare": ("change", PERIODS | {"goal.compare": "mean"}),
    "goal.period": (2, PERIODS),
    "goal.stamp": ("start", PERIODS),
    "goal.window": ([0, 2], {"goal.along": "t"}),
    "goal.validation": ([2, 4], {"goal.along": "t"}),
    "parameters.a.prior": ({"normal": [2, 0.1]}, {"goal.errors": "normal"}),
    "parameters.a.per": ("g", {"goal.data": GROUPED, "goal.along": "t", "goal.conditions": ["g"]}),
    "goal.forecast": (["other"], {}),
    "goal.scenarios": ({"act": {"a": 1}}, {"goal.forecast": ["other"]}),
    "goal.forecast_draws": (2, {"goal.forecast": ["other"]}),
    "goal.probability": (0.8, {}),
    "goal.above": (3, {"goal.output": "other", "goal.above": 6}),
    "goal.below": (3, {"goal.output": "other", "goal.below": 6}),
    "goal.objectives": (TRADED | {"other": "maximize"}, {}),
    "goal.points": (7, {}),
    "goal.cost": ({"a": 1}, {}),
    "parameters.a.start": (3, {}),
    "parameters.a.min": (1.5, {}),
    "parameters.a.max": (3, {}),
    "parameters.a.log": (True, {}),
    "parameters.a.integer": (True, {}),
    "parameters.a.step": (0.75, {"parameters.a": {"min": 1, "max": 4}}),
    "parameters.a.first_step": (0.1, {}),
    "parameters.a.choices": ([1, 2], {"parameters.a": {}}),
    "runs.parallel": (2, {}),
    "runs.noisy": (False, {"runs.noisy": True}),
    "runs.replications": (2, {}),
    "runs.seeds": ("locked", {}),
    "runs.reproducible": (True, {"runs.parallel": 2}),
    "stop.runs": (7, {}),
    "stop.iterations": (1, {"stop.runs": 80}),
    "stop.seconds": (2, {}),
    "stop.target": (1e3, {}),
    "stop.tolerance": (0.9, {"stop.runs": 110}),
    "stop.relative_tolerance": (1e3, {}),
    "stop.confidence": (0.3, {"stop.runs": 200}),
    "constraints.sum": (["a"], {"constraints": {"sum": ["a", "b"], "at_most": 3}}),
    "constraints.output": ("other", {"constraints": {"output": "value", "at_most": 3}}),
    "constraints.equals": (3, {"constraints": {"sum": ["a", "b"], "equals": 4}}),
    "constraints.at_most": (3, {"constraints": {"sum": ["a", "b"], "at_most": 9}}),
    "constraints.at_least": (6, {"constraints": {"sum": ["a", "b"], "at_least": 1}}),
    "method.starts": (3, {"method.starts": 1}),
    "method.step_increase": (3, {}),
    "method.step_decrease": (3, {}),
    "method.probability_increase": (50, {}),
    "method.probability_decrease": (50, {}),
    "method.acceptance": (0.9, {}),
    "method.step_growth": (0.45, {}),
    "method.steps": ({"a": {"up": 0.01, "down": 0.02}}, {}),
    "method.priors": ({"a": 100}, {}),
    "method.parameters_per_move": (2, {}),
    "method.pattern": (False, {"method.pattern": True}),
    "method.adaptive": (False, {}),
    "method.first_move": (0.01, {}),
    "method.gain": (1e-3, {}),
    "method.first_move_in": ("range", {}),
    "method.perturbation": (0.3, {}),
    "method.reduction": (0.1, OVERSHOOTING),
    "method.strict": (True, OVERSHOOTING),
    "method.difference": (0.1, {}),
    "method.density_bandwidth": (2, {}),
    "method.density_neighbours": (3, {}),
    "method.inference_neighbours": (1, {}),
    "method.neighbour_exponent": (0.9, {"stop.runs": 50}),
    "method.counting_scale": (0.05, {}),
    "method.batch": (5, {}),
    "method.initial": (5, {}),
    "method.test_points": (5, {"method.batch": 8}),
    "method.candidates_per_point": (9, {"method.batch": 8}),
    "method.guided_share": (0.9, {"method.batch": 8}),
    "method.blur": (0.3, {"method.batch": 8}),
    "method.first_candidates": (2, {"method.first_runs": 2}),
    "method.first_runs": (2, {}),
}
CASES = [
    (goal, method)
    for goal, (question, _) in GOALS.items()
    for method in METHODS.get(question, ["auto"])
    if goal == "fit"
    or not question
    or not getattr(method_class(question, method), "needs_residuals", False)
]


def options(goal, method):
    if not GOALS[goal][0]:
        return []
    return [f"method.{key}" for key in method_class(GOALS[goal][0], method).Options.model_fields]


def study_with(goal, method, keys):
    study = {
        "seed": 4,
        "parameters": {name: {"min": 0.5, "max": 4} for name in "abc"},
        "method": {"name": method},
        "stop": {"runs": 20 if goal == "boundary" else 40},
    } | GOALS[goal][1]
    for path, value in keys.items():
        *tables, key = path.split(".")
        table = study
        for name in tables:
            table[name] = dict(table.get(name, {}))
            table = table[name]
        table[key] = value
    return study | {"constraints": [study["constraints"]] if "constraints" in study else []}


def simulate(run, goal, noise):
    a, b, c, *_ = run.params.values()
    error = noise * np.random.default_rng(run.seed).normal()
    value = (a - 1) ** 2 + 3 * (b - a) ** 2 + np.cosh(c - 3) + error
    y = [a + b * t + np.sin(c * t) + error for t in range(4)]
    yes = a + b + error > 4
    series = {"t": [0, 2, 3, 6], "y": y, "z": y[::-1], "g": [1, 2, 2, 1]}
    return {"value": yes if goal == "boundary" else value, "other": a + b + error} | series


def history(search, goal, noise):
    """What a user would see, lazily: each batch of runs, then the answer."""
    out = []
    while not search.finished:
        out += search.ask(4 - len(out))
        # Rounded, since a key that only moves the last digits does not act.
        yield [(run.seed, [round(value, 9) for value in run.params.values()]) for run in out]
        run = out.pop(-(out[-1].id % 2))
        search.tell(run.id, simulate(run, goal, noise))
        search.set_clock(run.id)
    yield [run.value and round(run.value, 9) for run in search.runs()]
    # These only repeat the study.
    echoes = {"stop": True, "goal": True, "output": True, "accuracy": {"required"}}
    text = search.result().model_dump_json(exclude=echoes)
    yield json.loads(text, parse_float=lambda number: round(float(number), 6))


def is_heeded(goal, method, key, noise, stated):
    value, beside = TRIALS[key]
    beside = stated | beside
    try:
        tried = Search(study_with(goal, method, beside | {key: value}))
    except StudyError:
        return True
    try:
        plain = Search(study_with(goal, method, beside))
    except StudyError:  # the key made a study of what was none
        return True
    pairs = zip_longest(history(plain, goal, noise), history(tried, goal, noise))
    return any(first != second for first, second in pairs)


@pytest.mark.parametrize(("goal", "method"), CASES)
def test_no_key_is_accepted_and_ignored(goal, method):
    keys = [f"{table}.{key}" for table, model in TABLES.items() for key in model.model_fields]
    keys += dict.fromkeys(f"goal.{k}" for model in GOAL_KEYS.values() for k in model.model_fields)
    keys = [key for key in keys + options(goal, method) if key not in ELSEWHERE]
    assert [key for key in keys if key not in TRIALS] == [], "give each new key a trial"
    noise = {"boundary": 0.3, "selection": 3}.get(goal, 0)
    assert [key for key in keys if not is_heeded(goal, method, key, noise, {})] == []


@pytest.mark.parametrize("stated", [{}, {"runs.noisy": True}])
@pytest.mark.parametrize("method", [method for goal, method in CASES if goal == "fit"])
def test_no_option_is_ignored_under_noise(method, stated):
    keys = options("fit", method)
    assert [key for key in keys if not is_heeded("fit", method, key, 0.3, stated)] == []


@pytest.mark.parametrize("goal", ["boundary", "selection"])
def test_a_start_is_warned_of_where_nothing_searches_from_it(goal):
    (warning,) = Search(study_with(goal, "auto", {"parameters.b.start": 2})).result().warnings
    assert warning.startswith("parameters.b.start has no effect")


@pytest.mark.parametrize("key", TRIALS)
def test_no_trial_passes_by_being_refused_everywhere(key):
    def is_accepted(goal, method):
        value, beside = TRIALS[key]
        try:
            return bool(Search(study_with(goal, method, beside | {key: value})))
        except StudyError:
            return False

    assert any(is_accepted(*case) for case in CASES)
