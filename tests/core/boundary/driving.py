"""Small boundary studies, and a loop that runs them."""

import math

import numpy as np

from simseek import Search

METHODS = ["auto", "igbdoe", "lhs"]
UNIT = {"min": 0, "max": 1}


def study(method="auto", budget=200, parameters=None, goal=None, **more):
    return {
        "seed": 3,
        "parameters": parameters or {"x": UNIT, "y": UNIT},
        "goal": {"kind": "boundary", "probability": 0.5} | (goal or {}),
        "method": method,
        "stop": {"runs": budget},
    } | more


def coin(margin, seed):
    """Yes with chance 1/2 where the margin is 0, and 0.88 where it is 1."""
    return bool(np.random.default_rng(seed).random() < (1 + math.tanh(margin)) / 2)


def diagonal(params, seed):
    return coin(6 * (params["x"] + params["y"] - 1), seed)


def finish(search, simulate=diagonal, at_once=50):
    search = search if isinstance(search, Search) else Search(search)
    while not search.finished:
        runs = search.ask(at_once)
        assert runs
        for run in runs:
            search.tell(run.id, simulate(run.params, run.seed))
    return search


def column(points, name):
    return np.array([point[name] for point in points])


def ran(search, name):
    return column([run.params for run in search.runs()], name)
