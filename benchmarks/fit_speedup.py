"""How much sooner W workers find a fit's optimum than one, with `auto` on a virtual clock.

    python -m benchmarks.fit_speedup [--seeds 5]

SIMSEEK_OUTSIDE names a folder whose `data/` holds the data sets. A search has 1,000 runs, and has
found the optimum when its loss is within 1e-5 of the least, relatively. Figures are medians.
"""

import argparse
import math
import os
from pathlib import Path

import numpy as np

from benchmarks.problems import fits
from benchmarks.virtual_clock import finishes
from simseek_core.search import Search

WORKERS = (1, 4, 16)
RUNS = 1000
CLOSE = 1e-5


def losses(fit, search, workers, seed):
    """Yield (time, loss) as each run ends."""
    for now, _, outputs in finishes(search, fit.simulate, workers, seed):
        with np.errstate(all="ignore"):
            yield now, float(np.sum((outputs["y"] - fit.data) ** 2))


def time_to_find(fit, least, workers, seed):
    found = losses(fit, Search(fit.study("auto", seed, runs=RUNS)), workers, seed)
    return next((now for now, loss in found if loss <= least * (1 + CLOSE)), math.inf)


def cases(folder, seeds):
    """Yield a name, a fit for each seed, and the least loss."""
    for name in fits.NIST:
        near = fits.nist(folder, name, 2)[0]
        for start in (1, 2):
            fit = fits.nist(folder, name, start)[0]
            yield f"{name}, start {start}", [fit] * seeds, least_loss(near)
    influenza = fits.influenza(folder)
    yield "Influenza", [influenza] * seeds, least_loss(influenza)
    from_anywhere = [fits.lynx_and_hare(folder, seed) for seed in range(seeds)]
    yield "Lynx and hare, random starts", from_anywhere, fits.LYNX_OPTIMUM


def least_loss(fit):
    return np.nanmin([loss for _, loss in losses(fit, Search(fit.study("least-squares")), 1, 0)])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    seeds, folder = parser.parse_args().seeds, Path(os.environ["SIMSEEK_OUTSIDE"]) / "data"
    print("| Fit | n |", *(f"Time on {workers} |" for workers in WORKERS), "Not found |")
    print("|---" * (3 + len(WORKERS)) + "|")
    for name, each, least in cases(folder, seeds):
        times = [[time_to_find(each[k], least, w, k) for k in range(seeds)] for w in WORKERS]
        cells = [name, len(each[0].names), *(f"{time:.0f}" for time in np.median(times, axis=1))]
        missed = ", ".join(map(str, np.isinf(times).sum(axis=1)))
        print("|", *(f"{cell} |" for cell in [*cells, missed]), flush=True)


if __name__ == "__main__":
    main()
