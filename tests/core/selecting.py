"""Small selection studies, and a loop that runs them."""

import numpy as np

from simseek_core.search import Search


def listed(count, method="auto", *, seed=0, **more):
    """Candidates with x = 0, 1, 2..."""
    rows = [{"x": x} for x in range(count)]
    return {"seed": seed, "candidates": rows, "goal": {"kind": "minimize"}, "method": method} | more


def noisy_x(params, seed):
    return params["x"] + np.random.default_rng(seed).normal()


def finish(study, simulate=noisy_x, width=1, between=lambda search: search):
    """Run a study to its end, with `width` runs out that come back in random order."""
    search = study if isinstance(study, Search) else Search(study)
    rng, out = np.random.default_rng(width), []
    while not search.finished:
        out += search.ask(width - len(out))
        run = out.pop(rng.integers(len(out)))
        search.tell(run.id, simulate(run.params, run.seed))
        search = between(search)
    return search


def history(search):
    return [(run.params, run.seed) for run in search.runs()]
