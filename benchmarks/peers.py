"""`auto` beside five other optimisers: python -m benchmarks.peers [--seeds 3] [--plot FILE]

Errors are f / f(start) at the recommended point, after 20n, 50n and 100n runs for n parameters.
A peer that reaches its limit on CPU keeps the error that it had by then, and is marked.
"""

import argparse
import contextlib
import importlib
import json
from pathlib import Path

import numpy as np

from benchmarks.peer_optimisers import FLOOR, PEERS, Enough, Trace
from benchmarks.problems import local, mixed
from simseek_core.search import Search

BUDGETS = (20, 50, 100)
LEVELS = 10.0 ** -np.arange(1, 9)
SETS = {"Standard": local.NAMES, "Mixed units": mixed.TUNING, "Held out": mixed.HELD_OUT}
METHODS = ("auto", *PEERS)


def make(name, seed):
    return (local if name in local.NAMES else mixed).make(name, seed)


def auto_errors(problem, runs, seed):
    """The error of the best run so far, after each run; and that of the final answer."""
    search, errors = Search(problem.study("auto", seed, runs=runs)), []
    while not search.finished and (problem.noise or not errors or errors[-1] > FLOOR):
        (run,) = search.ask(1)
        search.tell(run.id, value := problem.simulate(run.params))
        errors.append(min([value / problem.f0, *errors[-1:]]))
    return errors, problem.error(problem.vector(search.result().best.params))


def measure(method, name, seed, seconds):
    """The errors at the three budgets, and whether the limit on CPU cut the search short."""
    problem = make(name, seed)
    budgets, is_capped = [each * problem.n for each in BUDGETS], False
    if method == "auto" and problem.noise:  # the end of a noisy study depends on its budget
        return [auto_errors(make(name, seed), runs, seed)[1] for runs in budgets], False
    if method == "auto":
        errors = auto_errors(problem, budgets[-1], seed)[0]
    else:
        trace = Trace(problem, budgets[-1], seconds)
        with contextlib.suppress(Enough):
            PEERS[method](trace, seed)
        errors, is_capped = trace.errors, trace.is_capped
    return [errors[min(runs, len(errors)) - 1] for runs in budgets], is_capped


def remembered(folder, *job):
    if folder is None:
        return measure(*job)
    file = folder / ("-".join(map(str, job)) + ".json")
    if not file.exists():
        file.write_text(json.dumps(measure(*job)))
    return json.loads(file.read_text())


def measure_all(options):
    """By method and problem: the errors (a row for each seed), and whether any was capped."""
    table = {}
    for method in options.methods:
        seconds = options.tpe_seconds if method == "TPE" else options.seconds
        seeds = range(options.slow_seeds if method in ("COBYQA", "TPE") else options.seeds)
        for name in (name for names in SETS.values() for name in names):
            found = [remembered(options.cache, method, name, seed, seconds) for seed in seeds]
            errors = np.maximum([errors for errors, _ in found], FLOOR)
            table[method, name] = errors, any(is_capped for _, is_capped in found)
    return table


def shares(table, method, names):
    """At each budget, the share of problems × seeds × error levels that were reached."""
    reached = [(table[method, name][0][..., None] <= LEVELS).mean(axis=(0, 2)) for name in names]
    return np.mean(reached, axis=0)


def print_rows(head, rows):
    for row in [head, ["---"] * len(head), *rows]:
        print("|", " | ".join(row), "|")
    print()


def print_tables(table, methods):
    rows = [
        [title, f"{budget}n", *(f"{shares(table, m, names)[column]:.2f}" for m in methods)]
        for title, names in SETS.items()
        for column, budget in enumerate(BUDGETS)
    ]
    print_rows(["Problems", "Runs", *methods], rows)
    rows = []
    for name in (name for names in SETS.values() for name in names):
        errors = [np.median(table[method, name][0][:, -1]) for method in methods]
        marks = ["†" * table[method, name][1] for method in methods]
        cells = [f"{error:.0e}{mark}" for error, mark in zip(errors, marks, strict=True)]
        rows.append([name, *cells, f"{errors[0] / min(errors[1:] or errors):.2g}"])
    print_rows(["Median error at 100n", *methods, f"{methods[0]} / best peer"], rows)


def plot(table, methods, file):
    import matplotlib.pyplot as plt

    plt.rcParams["svg.fonttype"] = "none"
    figure, panels = plt.subplots(1, len(SETS), figsize=(9, 3), sharey=True, layout="constrained")
    for panel, (title, names) in zip(panels, SETS.items(), strict=True):
        for method in methods:
            panel.plot(BUDGETS, shares(table, method, names), "o-", label=method)
        panel.set(title=title, xlabel="Runs for each parameter", xticks=BUDGETS, ylim=(0, 1))
    panels[0].set_ylabel("Share of error levels reached")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(file, metadata={"Date": None})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--slow-seeds", type=int, default=1, help="for COBYQA and TPE")
    parser.add_argument("--seconds", type=int, default=10, help="a peer's CPU for one search")
    parser.add_argument("--tpe-seconds", type=int, default=2)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--cache", type=Path, help="a folder in which finished searches are kept")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    for module in ("cma", "optuna", "sciris", "scipy.optimize"):
        importlib.import_module(module)  # so that loading is not counted against a peer
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    table = measure_all(options)
    print_tables(table, options.methods)
    if options.plot:
        plot(table, options.methods, options.plot)


if __name__ == "__main__":
    main()
