"""A small study of each kind that has figures of its own, with its simulator."""

import math
import random
from functools import cache

from simseek import Search

UNIT = {"min": 0, "max": 1}
DAYS = list(range(12))


def bowl(params, seed):
    if params["x"] > 3.2:
        raise ValueError(f"diverged at x = {params['x']}")
    return 100 * (params["x"] - 1) ** 2 + (params["y"] + 2) ** 2 + 0 * params["z"]


def noisy_hill(params, seed):
    height = 5 - (params["x"] - 1) ** 2 + random.Random(seed).gauss(0, 0.3)
    return {"height": height, "reach": params["x"]}


def infections(params, seed):
    gains = {"condoms": 9, "testing": 2, "treatment": 5}
    return 4000 * math.exp(-sum(g * math.sqrt(params[n] / 1e6) for n, g in gains.items()) / 8)


def decay(params, seed):
    days = [day / 4 for day in range(48)]
    left = [params["amount"] * math.exp(-params["rate"] * day) for day in days]
    return {"day": days, "left": left, "gone": [params["amount"] - each for each in left]}


def success(params, seed):
    level = 12 * (sum(params.values()) / len(params) - 0.5)
    return random.Random(seed).random() < 1 / (1 + math.exp(-level))


def score(params, seed):
    bonus = {"red": 0, "green": 1, "blue": 0.4}[params["colour"]]
    return bonus - (params["size"] - 3) ** 2 / 4 + random.Random(seed).gauss(0, 0.7)


def _boundary(names):
    goal = {"kind": "boundary", "probability": 0.7}
    return {"parameters": dict.fromkeys(names, UNIT), "goal": goal, "stop": {"runs": 120}}, success


_scatter = random.Random(1)
_STUDIES = {
    "simplex": (
        {
            "parameters": {"x": {"start": 3}, "y": {"start": 3}, "z": {"start": 3}, "mode": "fast"},
            "goal": {"kind": "minimize"},
            "method": "simplex",
            "stop": {"tolerance": 1e-3, "runs": 400},
        },
        bowl,
    ),
    "noisy": (
        {
            "parameters": {"x": {"start": 3, "min": -5, "max": 5}},
            "goal": {"kind": "maximize", "output": "height"},
            "constraints": [{"output": "reach", "at_least": 1.3}],
            "runs": {"noisy": True},
            "stop": {"runs": 200},
        },
        noisy_hill,
    ),
    "budget": (
        {
            "parameters": {
                name: {"start": start, "min": 0}
                for name, start in {"condoms": 1e5, "testing": 6e5, "treatment": 3e5}.items()
            },
            "goal": {"kind": "minimize"},
            "constraints": [{"sum": ["condoms", "testing", "treatment"], "equals": 1e6}],
            "method": "asd",
            "stop": {"runs": 80},
        },
        infections,
    ),
    "fit": (
        {
            "parameters": {"amount": {"start": 5}, "rate": {"start": 0.1, "log": True}},
            "goal": {
                "kind": "fit",
                "along": "day",
                "data": {
                    "day": DAYS,
                    "left": [10 * math.exp(-0.3 * d) + _scatter.gauss(0, 0.3) for d in DAYS],
                    "gone": [10 - 10 * math.exp(-0.3 * d) + _scatter.gauss(0, 0.3) for d in DAYS],
                },
                "sigma": {"left": 0.3, "gone": 0.3},
            },
        },
        decay,
    ),
    "curve": _boundary("a"),
    "map": _boundary("ab"),
    "slices": _boundary("abcd"),
    "selection": (
        {
            "parameters": {
                "colour": {"choices": ["red", "green", "blue"]},
                "size": {"choices": [1, 2, 3, 4, 5]},
            },
            "goal": {"kind": "maximize"},
            "stop": {"runs": 150},
        },
        score,
    ),
    "posterior": (
        {
            "parameters": {"amount": {"min": 1, "max": 20}, "rate": {"min": 0.05, "max": 2}},
            "goal": {
                "kind": "posterior",
                "along": "day",
                "data": {"day": [0, 1, 2, 4, 6], "left": [10.2, 7.1, 5.7, 2.9, 1.8]},
                "forecast": ["gone", "half_life"],
                "scenarios": {"slower": {"rate": 0.1}},
            },
            "stop": {"runs": 60},
        },
        lambda params, seed: decay(params, seed) | {"half_life": math.log(2) / params["rate"]},
    ),
    "pareto": (
        {
            "parameters": {"amount": {"min": 1, "max": 20}, "rate": {"min": 0.05, "max": 2}},
            "goal": {"kind": "pareto", "objectives": {"left": "maximize", "gone": "maximize"}},
            "stop": {"runs": 24},
        },
        decay,
    ),
    "sensitivity": (
        {
            "parameters": {
                "amount": {"choices": [50, 100]},
                "rate": {"min": 0.05, "max": 2, "log": True},
            },
            "goal": {"kind": "sensitivity", "output": "left"},
            "stop": {"runs": 40},
        },
        decay,
    ),
    "sweep": (
        {
            "parameters": {
                "amount": {"choices": [50, 100]},
                "rate": {"min": 0.05, "max": 2, "log": True},
            },
            "goal": {"kind": "sweep", "points": 40},
        },
        decay,
    ),
}
STUDIES = {name: study | {"name": name, "seed": 1} for name, (study, _) in _STUDIES.items()}
SIMULATORS = {name: simulate for name, (_, simulate) in _STUDIES.items()}
_OPTIMUM = {"progress", "time", "paths", "parameters"}
_BOUNDARY = {"probability", "uncertainty", "runs"}
FIGURES = {
    "simplex": _OPTIMUM | {"accuracy"},
    "noisy": _OPTIMUM,
    "budget": _OPTIMUM | {"budget"},
    "fit": _OPTIMUM | {"fit", "residuals", "estimates"},
    "posterior": {"forecast", "effects", "predictive", "posterior", "pairs"},
    "pareto": {"front", "parameters"},
    "sensitivity": {"indices", "effects", "along"},
    "sweep": {"parameters", "parameters-2", "series", "distributions"},
    "selection": {"leaders", "chances", "effort"},
} | dict.fromkeys(("curve", "map", "slices"), _BOUNDARY)


def outcome(simulate, run_id, params, seed):
    try:
        return {"id": run_id, "outputs": simulate(params, seed)}
    except ValueError as error:
        return {"id": run_id, "error": f"ValueError: {error}\n  File model.py, line 3"}


def searched(study, simulate, runs=math.inf):
    search = Search(study)
    while not search.finished and runs > 0:
        for run in search.ask(min(4, runs)):
            told, runs = outcome(simulate, run.id, run.params, run.seed), runs - 1
            if "error" in told:
                search.fail(run.id, told["error"])
            else:
                search.tell(run.id, told["outputs"])
    return search


@cache
def finished(kind):
    return searched(STUDIES[kind], SIMULATORS[kind])


def advance(server, study_id, simulate, runs=math.inf, at_once=10):
    """Make up to this many of a study's runs, by ask and tell. Gives the result."""
    path = f"/v1/studies/{study_id}"
    while runs > 0 and (
        asked := server.post(f"{path}/ask", {"count": min(at_once, runs)})["items"]
    ):
        results = [outcome(simulate, run["id"], run["params"], run["seed"]) for run in asked]
        server.post(f"{path}/tell", {"results": results})
        runs -= len(asked)
    return server.get(path)
