"""Simulators that cost nothing, so that only simseek is measured."""

import time

from benchmarks.problems.local import make


def nothing(params):
    return params["x0"] > 0.5


def sleeper(params, seed):
    time.sleep(params["seconds"])
    return make(params["problem"], params["instance"]).simulate(params, seed)
