"""Sobol indices beside SALib's: their errors, and how often their intervals hold the truth.

python -m benchmarks.sensitivity [--runs 256] [--seeds 10] [--noise 0.25] [--only Step Cliffs]
"""

import argparse
import time
import warnings

import numpy as np

from benchmarks.problems.sensitivity import PROBLEMS, true_indices
from simseek_core.search import Search

SLACK = 3e-4  # about the error of the true indices themselves
PEERS_LONG_BUDGET = 4096


def simseek_indices(simulate, size, runs, seed):
    """First-order and total: estimates, lower ends and upper ends."""
    names = [f"x{index}" for index in range(size)]
    parameters = {name: {"min": 0, "max": 1} for name in names}
    study = {"seed": seed, "parameters": parameters, "goal": {"kind": "sensitivity"}}
    search = Search(study | {"stop": {"runs": runs}})
    while not search.finished:
        batch = search.ask(16)
        values = simulate(np.array([list(run.params.values()) for run in batch]))
        for run, value in zip(batch, values, strict=True):
            search.tell(run.id, value)
    part = search.result().sensitivity
    ends = np.array([list(part.first_interval.values()), list(part.total_interval.values())])
    values = np.array([list(part.first.values()), list(part.total.values())])
    return values, ends[..., 0], ends[..., 1]


def salib_indices(simulate, size, runs, seed):
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    problem = {"num_vars": size, "names": list(map(str, range(size))), "bounds": [[0, 1]] * size}
    with warnings.catch_warnings(action="ignore"):  # it prefers a power of 2
        points = sample(problem, max(runs // (size + 2), 2), calc_second_order=False, seed=seed)
        found = analyze(problem, simulate(points), calc_second_order=False, seed=seed)
    values = np.array([found["S1"], found["ST"]])
    reach = np.array([found["S1_conf"], found["ST_conf"]])
    return values, values - reach, values + reach


def measure(method, problem, truth, runs, options):
    """The largest error of any index (median and worst seed), coverage, mean width, and CPU."""
    (function, size), (first, total, variance) = problem, truth
    true = (1 - options.noise) * np.array([first, total])
    sd = np.sqrt(variance * options.noise / (1 - options.noise))
    began, found = time.process_time(), []
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        rng = np.random.default_rng(seed)

        def simulate(u, rng=rng):
            return function(u) + sd * rng.standard_normal(len(u))

        found.append(method(simulate, size, runs, seed))
    values, low, high = np.moveaxis(found, 1, 0)
    errors = np.abs(values - true).max(axis=(1, 2))
    matters = true[1] > 0.01  # an index of 0 is too easy to cover
    covered = ((low - SLACK <= true) & (true <= high + SLACK))[..., matters].mean()
    cost = 1e3 * (time.process_time() - began) / options.seeds / runs
    return np.median(errors), errors.max(), covered, (high - low)[..., matters].mean(), cost


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=256)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1001, help="lower ones served in tuning")
    parser.add_argument("--noise", type=float, default=0.0, help="its share of the variance")
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    options = parser.parse_args()
    print(
        "| Function | Parameters | Error | Worst seed | Coverage | Width | CPU a run (ms) "
        f"| SALib's error | Its coverage | Its error at {PEERS_LONG_BUDGET:,} |\n{'|---' * 10}|"
    )
    for name in options.only:
        problem = PROBLEMS[name]
        truth = true_indices(*problem)
        own = measure(simseek_indices, problem, truth, options.runs, options)
        peer = measure(salib_indices, problem, truth, options.runs, options)
        later = measure(salib_indices, problem, truth, PEERS_LONG_BUDGET, options)
        cells = "{:.3f} | {:.3f} | {:.0%} | {:.3f} | {:.0f}".format(*own)
        peers = f"{peer[0]:.2f} | {peer[2]:.0%} | {later[0]:.3f}"
        print(f"| {name} | {problem[1]} | {cells} | {peers} |", flush=True)


if __name__ == "__main__":
    main()
