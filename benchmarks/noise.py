"""Noisy studies: how often the winner's interval holds the truth, and `auto` beside ASTRO-DF.

python -m benchmarks.noise coverage
python -m benchmarks.noise simopt      (needs `pip install simoptlib`)
"""

import argparse
import statistics

from benchmarks.problems.noisy import PROBLEMS, vector
from simseek_core.search import Search

# Start, min and max. SimOpt's own upper bounds are infinite.
SIMOPT_PARAMETERS = {
    "SAN-1": [(8, 0.01, 10)] * 13,
    "MM1-1": [(5, 1, 10)],
    "CNTNEWS-1": [(0, 0, 1)],
}
SIMOPT_TEST_RUNS = {"SAN-1": 4000, "MM1-1": 400, "CNTNEWS-1": 20_000}


def solve(study, simulate, width=1):
    search = Search(study, keep_runs=False)
    while not search.finished:
        for run in search.ask(width):
            search.tell(run.id, simulate(run))
    return search.result()


def holds_truth(problem, seed):
    best = solve(problem.study(seed), problem.simulator(seed), width=8).best
    low, high = best.interval
    return low <= problem.truth(vector(best.params)) <= high


def coverage(seeds):
    print(f"| Problem | Intervals that hold the truth, of {seeds} |\n|---|---|")
    for name, problem in PROBLEMS.items():
        share = statistics.mean(float(holds_truth(problem, seed)) for seed in range(seeds))
        print(f"| {name} | {share:.1%} |", flush=True)


def simopt_mean(problem, x, stream, seed, count=1):
    """The mean of `count` replications. Streams keep the search's seeds apart from the test's."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    solution = Solution(tuple(map(float, x)), problem)
    rngs = [MRG32k3a(s_ss_sss_index=[stream, i, seed]) for i in range(problem.model.n_rngs)]
    solution.attach_rngs(rngs, copy=False)
    problem.simulate(solution, count)
    return float(solution.objectives_mean[0])


def by_simseek(name, problem, seed):
    ranges = [dict(zip(("start", "min", "max"), p, strict=True)) for p in SIMOPT_PARAMETERS[name]]
    study = {
        "seed": seed,
        "parameters": {f"x{index}": each for index, each in enumerate(ranges)},
        "goal": {"kind": "maximize" if problem.minmax[0] > 0 else "minimize"},
        "stop": {"runs": problem.factors["budget"]},
    }
    result = solve(study, lambda run: simopt_mean(problem, vector(run.params), 0, run.seed))
    return vector(result.best.params)


def by_astro_df(problem, seeds):
    from simopt.experiment.run_solver import run_solver
    from simopt.solvers.astrodf import ASTRODF

    history, _ = run_solver(ASTRODF(), problem, seeds, n_jobs=1)
    return list(history.groupby("mrep")["solution"].last())


def simopt(seeds, names):
    from simopt.models.cntnv import CntNVMaxProfit
    from simopt.models.mm1queue import MM1MinMeanSojournTime
    from simopt.models.san import SANLongestPath

    print("| Problem | Runs | `auto`: mean (range) | ASTRO-DF: mean (range) |\n|---|---|---|---|")
    for kind in (SANLongestPath, MM1MinMeanSojournTime, CntNVMaxProfit):
        name, problem = kind.class_name_abbr, kind()
        if name not in names:
            continue
        ours = [by_simseek(name, problem, seed) for seed in range(seeds)]
        cells = []
        for answers in (ours, by_astro_df(problem, seeds)):
            values = [simopt_mean(problem, x, 1, 0, SIMOPT_TEST_RUNS[name]) for x in answers]
            cells.append(f"{statistics.mean(values):.5g} ({min(values):.5g} to {max(values):.5g})")
        goal = "maximise" if problem.minmax[0] > 0 else "minimise"
        print(
            f"| {name}, {goal} | {problem.factors['budget']:,} | {' | '.join(cells)} |", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", nargs="?", choices=["coverage", "simopt"], default="coverage")
    parser.add_argument("--seeds", type=int, help="default: 400 for coverage, 10 for simopt")
    names = list(SIMOPT_PARAMETERS)
    parser.add_argument("--problems", nargs="+", choices=names, default=names, help="for simopt")
    arguments = parser.parse_args()
    if arguments.table == "coverage":
        coverage(arguments.seeds or 400)
    else:
        simopt(arguments.seeds or 10, arguments.problems)


if __name__ == "__main__":
    main()
