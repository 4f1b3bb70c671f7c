"""Why there is a Gaussian process beside the `Emulator`: python -m benchmarks.surrogates

Both are fitted to the same 120 random runs. The error is the root mean square at 300 others, as a
share of the outputs' standard deviation, in a geometric mean over the problems.
"""

import time

import numpy as np

from benchmarks.peers import print_rows
from benchmarks.problems import rugged
from simseek_core.algorithms.global_.model import RippleProcess
from simseek_core.numerics.emulator import Emulator
from simseek_core.numerics.likely_lengths import likely_lengths

RUNS, TESTS = 120, 300
TIMES = np.linspace(0, 3, 40)


def by_process(x, y, new):
    def one(column):
        scores, logs = (column - column.mean()) / column.std(), None
        for _ in range(3):  # each tuning goes on from the last, as in a search
            logs = (model := RippleProcess(x, scores, logs, tune=True)).logs
        return column.mean() + column.std() * model.mean(new)

    return np.column_stack([one(column) for column in y.T])


def by_emulator(x, y, new):
    lengths = likely_lengths(x, y.mean(axis=1), np.ones(x.shape[1]), 2, smooth=True)
    return Emulator(x, y, smooth=True, lengths=lengths).predict(new)


def two_decays(x):
    return (1 + x[0]) * np.exp(-(1 + 4 * x[1]) * TIMES) + (1 + x[2]) * np.exp(-x[3] * TIMES)


def error_and_cpu(predict, simulate, size):
    points = np.random.default_rng(0).random((RUNS + TESTS, size))
    outputs = np.array([np.atleast_1d(simulate(x)) for x in points])
    began = time.process_time()
    misses = predict(points[:RUNS], outputs[:RUNS], points[RUNS:]) - outputs[RUNS:]
    return np.sqrt(np.mean(misses**2 / outputs.var(axis=0))), time.process_time() - began


def row(title, cases):
    cells = [title]
    for predict in (by_process, by_emulator):
        logs = np.log([error_and_cpu(predict, *case) for case in cases])
        error, seconds = np.exp(logs.mean(axis=0))
        cells += [f"{error:.2g}", f"{1e3 * seconds:.0f}"]
    return cells


if __name__ == "__main__":
    problems = [rugged.make(name) for name in rugged.HELD_OUT]
    rows = [
        row("Many optima, not rotated", [(p, p.n) for p in problems if "_rot" not in p.name]),
        row("Many optima, rotated", [(p, p.n) for p in problems if "_rot" in p.name]),
        row("A smooth series of 40 outputs", [(two_decays, 4)]),
    ]
    print_rows(["Simulator", "Gaussian process: error", "ms", "Emulator: error", "ms"], rows)
