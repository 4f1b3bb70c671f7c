"""`runs.reproducible`: one history, whatever the workers, the order of finishing and restarts."""

import math

import numpy as np
import pytest

from simseek_core.search import Search
from tests.core.minimising import through_json

RANGES = {name: {"start": 0.9, "min": 0, "max": 1} for name in "xy"}
WHOLE = {name: {"min": 0, "max": 6, "integer": True} for name in "xy"}
MINIMIZE = {"kind": "minimize", "output": "smooth"}
NOISY = {"kind": "minimize", "output": "noisy"}
STUDIES = {
    **{name: {"goal": MINIMIZE, "method": name} for name in ("auto", "asd", "spsa", "simplex")},
    "noise found": {"goal": NOISY},
    "replications": {"goal": NOISY, "method": "asd", "runs": {"replications": 3}},
    "fit": {"goal": {"kind": "fit", "data": {"curve": [0.1, 0.5, 0.4]}}},
    "failing start": {"goal": {"kind": "minimize", "output": "patchy"}},
    "limit": {"goal": MINIMIZE, "constraints": [{"output": "total", "at_least": 1}]},
    "integers": {"goal": MINIMIZE, "parameters": WHOLE},
    "target": {"goal": MINIMIZE, "method": "asd", "stop": {"target": 1e-3}},
    "boundary": {"goal": {"kind": "boundary", "output": "yes", "probability": 0.5}},
    "selection": {"goal": NOISY, "candidates": 12},
}


def simulate(run):
    x, y = run.params.values()
    smooth, noise = (x - 0.3) ** 2 + (y - 0.2) ** 4, np.random.default_rng(run.seed).normal(0, 0.1)
    return {
        "smooth": smooth,
        "noisy": smooth + noise * (1 + x),
        "patchy": math.nan if x > 0.6 else smooth,
        "curve": [x * y, x, math.sin(y)],
        "total": x + y,
        "yes": smooth + noise > 0.3,
    }


def history(tables, workers, order, restart_chance=0.0):
    runs = tables.get("runs", {}) | {"reproducible": True, "parallel": 6}
    search = Search(
        {"seed": 3, "parameters": RANGES, "stop": {"runs": 70}} | tables | {"runs": runs}
    )
    rng, out = np.random.default_rng(order), []
    while not search.finished:
        for _ in range(rng.integers(1, 3)):
            out += search.ask(workers - len(out))
        run = out.pop(rng.integers(len(out)))
        search.tell(run.id, simulate(run))
        if rng.random() < restart_chance:
            search.result()
            search = through_json(search)
    return search.runs(), search.result()


@pytest.mark.parametrize("name", STUDIES)
def test_the_history_and_the_result_do_not_depend_on_timing(name):
    alone = history(STUDIES[name], workers=1, order=0)
    assert history(STUDIES[name], workers=3, order=1) == alone
    assert history(STUDIES[name], workers=50, order=2, restart_chance=0.1) == alone
