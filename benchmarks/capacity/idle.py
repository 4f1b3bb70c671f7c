"""Simulators that cost nothing, so that only simseek is measured."""

import time
from functools import cache


@cache
def instance(problem, seed):
    from benchmarks.problems.local import make

    return make(problem, seed)


def nothing(params):
    return params["x0"] > 0.5


def sleeper(params, seed):
    time.sleep(params["seconds"])
    return instance(params["problem"], params["instance"]).simulate(params, seed)
