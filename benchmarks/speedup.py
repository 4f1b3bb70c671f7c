"""How much sooner W workers reach the same error as one, on a virtual clock.

    python -m benchmarks.speedup [--seeds 7] [--methods asd spsa simplex auto] [--held-out]

The errors to reach are the median ones of a single worker after 20n, 50n and 100n runs. A speed-up
is the ratio of the median times.
"""

import argparse
import math

import numpy as np

from benchmarks.peers import make
from benchmarks.virtual_clock import errors
from simseek_core.search import Search

WORKERS = (4, 16, 64)
MARKS = (20, 50, 100)  # runs for each parameter
SMALLEST_ERROR = 1e-8
SMOOTH = ("rosen10", "ellipsoid10_rot", "powell12", "powell20", "scaled20")
HELD_OUT = ("dose4", "peaks7", "powers8", "zakharov10", "tridiagonal16")
PROBLEMS = {
    "asd": (*SMOOTH, "powell100"),
    "spsa": ("sphere20_noisy",),
    "simplex": SMOOTH,
    "auto": (*HELD_OUT, *SMOOTH),
}


def history(method, name, workers, seed):
    problem = make(name, seed)
    # More workers may spend more runs; but under noise the gains are planned by the budget.
    runs = MARKS[-1] * problem.n * (1 if problem.noise else min(workers, 32))
    return errors(Search(problem.study(method, seed, workers, runs=runs)), problem, workers, seed)


def until_solved(history):
    for now, error in history:
        yield now, error
        if error <= SMALLEST_ERROR:
            return


def times(history, levels):
    """When each of the falling `levels` is first reached."""
    found = []
    for now, error in history:
        while len(found) < len(levels) and error <= levels[len(found)]:
            found.append(now)
        if len(found) == len(levels):
            break
    return found + [math.inf] * (len(levels) - len(found))


def speed_ups(method, name, seeds):
    """The error levels, one worker's times to them, and the speed-ups for each of `WORKERS`."""
    n = make(name, 0).n
    serial = [list(until_solved(history(method, name, 1, seed))) for seed in seeds]
    reached = [[min(error for _, error in runs[: mark * n]) for mark in MARKS] for runs in serial]
    levels = np.maximum(np.median(reached, axis=0), SMALLEST_ERROR)
    alone = np.median([times(runs, levels) for runs in serial], axis=0)
    together = (
        np.median([times(history(method, name, workers, seed), levels) for seed in seeds], axis=0)
        for workers in WORKERS
    )
    return levels, alone, [alone / time for time in together]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=7, help="made odd, so a median is a search")
    parser.add_argument("--methods", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--held-out", action="store_true", help="only those problems, for `auto`")
    arguments = parser.parse_args()
    print(
        "| Method | Problem | Errors | Time on 1 |",
        *(f"{workers} workers |" for workers in WORKERS),
    )
    print("|---" * (4 + len(WORKERS)) + "|")
    for method in arguments.methods:
        for name in HELD_OUT if arguments.held_out and method == "auto" else PROBLEMS[method]:
            levels, alone, ratios = speed_ups(method, name, range(arguments.seeds | 1))
            cells = [", ".join(f"{level:.0e}" for level in levels)]
            cells += [", ".join(f"{time:.0f}" for time in alone)]
            cells += [", ".join(f"{r:.1f}" if r else "never" for r in row) for row in ratios]
            print(f"| `{method}` | {name} |", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
