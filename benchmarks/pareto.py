"""Pareto fronts beside pymoo's NSGA-II and Optuna's samplers, as shares of the true hypervolume.

python -m benchmarks.pareto [--seeds 5] [--only ZDT1] [--at-once 16] [--no-peers]
python -m benchmarks.pareto --noise 0.05 --runs 400

The reference point lies a tenth of the true front's range beyond its worst values.
"""

import argparse
import time
from functools import partial

import numpy as np
from moocore import filter_dominated, hypervolume

from benchmarks.problems.pareto import PROBLEMS
from simseek_core.search import Search

RUNS, LONG = 200, 2000


def simseek_points(problem, seed, runs=RUNS, at_once=1, noise=0.0):
    """`noise`: its standard deviation, as a share of the true front's range in each objective."""
    names = [f"f{index}" for index in range(problem.front.shape[1])]
    parameters = {f"x{index}": {"min": 0, "max": 1} for index in range(problem.size)}
    goal = {"kind": "pareto", "objectives": dict.fromkeys(names, "minimize")}
    search = Search({"seed": seed, "parameters": parameters, "goal": goal, "stop": {"runs": runs}})
    spread = noise * np.ptp(filter_dominated(problem.front), axis=0)
    while not search.finished:
        for run in search.ask(at_once):
            values = np.random.default_rng(run.seed).normal(true_values(problem, run), spread)
            search.tell(run.id, dict(zip(names, values, strict=True)))
    return search.result().pareto.points


def true_values(problem, point):
    return np.array(problem.objectives(np.array(list(point.params.values()))))


def simseek_front(problem, seed, **more):
    return [true_values(problem, point) for point in simseek_points(problem, seed, **more)]


def nsga2_runs(problem, seed, runs, population):
    """All that it ran, not only its last population."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    seen = []

    class Wrapped(Problem):
        def _evaluate(self, x, out):
            out["F"] = np.array([problem.objectives(row) for row in x])
            seen.extend(out["F"])

    wrapped = Wrapped(n_var=problem.size, n_obj=problem.front.shape[1], xl=0.0, xu=1.0)
    minimize(wrapped, NSGA2(pop_size=population), ("n_eval", runs), seed=seed)
    return seen[:runs]


def optuna_runs(problem, seed, sampler):
    import optuna

    def objectives(trial):
        u = [trial.suggest_float(f"x{index}", 0, 1) for index in range(problem.size)]
        return problem.objectives(np.array(u))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    directions = ["minimize"] * problem.front.shape[1]
    made = getattr(optuna.samplers, sampler)(seed=seed)
    study = optuna.create_study(directions=directions, sampler=made)
    study.optimize(objectives, n_trials=RUNS)
    return [trial.values for trial in study.trials]


PEERS = {
    "NSGA-II": partial(nsga2_runs, runs=RUNS, population=20),
    "NSGA-II, 2,000 runs": partial(nsga2_runs, runs=LONG, population=100),
    "The same, population 40": partial(nsga2_runs, runs=LONG, population=40),
    "Optuna's TPE": partial(optuna_runs, sampler="TPESampler"),
    "Optuna's NSGA-II": partial(optuna_runs, sampler="NSGAIISampler"),
}


def shares(method, problem, seeds):
    true = filter_dominated(problem.front)
    reference = true.max(axis=0) + 0.1 * np.ptp(true, axis=0)
    found = [hypervolume(np.array(method(problem, seed)), ref=reference) for seed in seeds]
    return np.array(found) / hypervolume(true, ref=reference)


def plain_row(problem, seeds, options):
    method = partial(simseek_front, runs=options.runs, at_once=options.at_once)
    began, own = time.process_time(), shares(method, problem, seeds)
    cost = 1e3 * (time.process_time() - began) / len(seeds) / options.runs
    row = {"simseek": f"{np.median(own):.1%}", "Worst seed": f"{own.min():.1%}"}
    row["CPU a run (ms)"] = f"{cost:.0f}"
    for name, peer in {} if options.no_peers else PEERS.items():
        row[name] = f"{np.median(shares(peer, problem, seeds)):.1%}"
    return row


def noisy_row(problem, seeds, options):
    """The hypervolume is that of the points' true values."""
    more = {"runs": options.runs, "at_once": options.at_once, "noise": options.noise}
    fronts = {seed: simseek_points(problem, seed, **more) for seed in seeds}
    own = shares(lambda _, seed: [true_values(problem, p) for p in fronts[seed]], problem, seeds)
    covered = [
        low <= value <= high
        for points in fronts.values()
        for point in points
        for value, (low, high) in zip(
            true_values(problem, point), point.intervals.values(), strict=True
        )
    ]
    return {
        "simseek": f"{np.median(own):.1%}",
        "Points": f"{np.median(list(map(len, fronts.values()))):.0f}",
        "Intervals": str(len(covered)),
        "Coverage": f"{np.mean(covered):.1%}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS, help="simseek's")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1001, help="lower ones served in tuning")
    parser.add_argument("--at-once", type=int, default=1)
    parser.add_argument("--noise", type=float, default=0.0, help="a share of the front's range")
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name in options.only:
        row = {"Problem": name, "Parameters": str(PROBLEMS[name].size)}
        row |= (noisy_row if options.noise else plain_row)(PROBLEMS[name], seeds, options)
        if name == options.only[0]:
            print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(row.values())} |", flush=True)


if __name__ == "__main__":
    main()
