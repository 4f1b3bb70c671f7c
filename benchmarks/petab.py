"""Published PEtab problems, beside scipy from many starts: python -m benchmarks.petab [PROBLEM...]

SIMSEEK_OUTSIDE names the folder whose `petab/` holds the problems. A run is one execution of the
simulator, so a point of a problem with six experiments costs six, for either tool. Both get the
same residuals, bounds, start and budget, and are stopped once they reach the target.
"""

import argparse
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from simseek import load_study
from simseek_core.errors import RunError
from simseek_core.goals.fit.objective import Objective
from simseek_core.search import Search
from simseek_worker.simulators import open_simulator


class Case(NamedTuple):
    folder: str
    runs: int
    seeds: int
    target: float | None = None
    """By default, the value at the published parameters."""
    start: float | None = None
    """For every parameter. By default random, and uniform in the logarithm."""
    factor: float = np.inf
    """A random start lies within this factor of the published parameters."""


CASES = {
    "Boehm": Case("Boehm_JProteomeRes2014", 3_000, 10, target=138.3, start=1.0),
    "Bruno": Case("Bruno_JExpBot2016", 6_000, 3),
    "Fujita": Case("Fujita_SciSignal2010", 12_000, 1),
    "Fujita-near": Case("Fujita_SciSignal2010", 6_000, 2, factor=10),
    "Perelson": Case("Perelson_Science1996", 1_000, 5),
}
SLACK = 0.01  # a published fit is itself an optimum, which no search reaches to the last digit
FAILED = 1e12  # each of scipy's residuals where a run fails


class Finished(Exception):
    pass


class Problem:
    def __init__(self, case):
        self.case = case
        self.path = Path(os.environ["SIMSEEK_OUTSIDE"], "petab", case.folder, f"{case.folder}.yaml")
        loaded = load_study(self.path)
        self.study, self.objective = loaded.study, Objective(loaded.study)
        self.simulator = open_simulator(self.study.simulator, loaded.folder)
        free = self.study.free.values()
        self.low, self.high, nominal = np.log([(p.lower, p.upper, p.start) for p in free]).T
        reach = nominal + np.log(case.factor) * np.array([[-1], [1]])
        self.starts = np.clip(reach, self.low, self.high)
        self.target = case.target or self.published_value(nominal) + SLACK

    def published_value(self, nominal):
        """With the noise parameters at their best: Perelson's table leaves its own at 100,000."""
        is_noise = np.array([name.startswith("sd_") for name in self.study.free])

        def value(noise):
            return self.evaluate(np.where(is_noise, noise, nominal))[0]

        return minimize_scalar(value, bounds=(-10, 10)).fun if is_noise.any() else value(0)

    def point(self, x):
        values = np.exp(x)
        return {
            name: float(np.clip(value, parameter.lower, parameter.upper))
            for (name, parameter), value in zip(self.study.free.items(), values, strict=True)
        }

    def evaluate(self, x):
        """The value and the residuals at these logarithms of the parameters."""
        point, objective = self.point(x) | self.study.fixed, self.objective
        runs = [self.simulator.run(params, 0) for params in objective.conditions.runs(point)]
        outputs = objective.conditions.joined(runs)
        criterion, modelled = objective.fit.criterion(outputs), objective.fit.modelled(outputs)
        residuals = objective.residuals(criterion, modelled, point)
        return objective.value(float(residuals @ residuals), outputs), residuals

    def start(self, random):
        if self.case.start:
            return np.full(len(self.low), np.log(self.case.start))
        return random.uniform(*self.starts)


def by_simseek(problem, seed):
    """The best value, and the runs that it took."""
    start = problem.point(problem.start(np.random.default_rng(seed)))
    settings = [f"parameters.{name}.start={value!r}" for name, value in start.items()]
    settings += [f"seed={seed}", f"stop.runs={problem.case.runs}", f"stop.target={problem.target}"]
    search, runs = Search(load_study(problem.path, settings).study), 0
    while not search.finished:
        (run,) = search.ask(1)
        runs += 1
        try:
            search.tell(run.id, problem.simulator.run(run.params, run.seed))
        except RunError as error:
            search.fail(run.id, str(error))
    best = search.result().best
    return best.value if best else np.inf, runs


def by_scipy(problem, seed):
    """From the same start, and then from random ones."""
    random, values = np.random.default_rng(seed), []
    cost = len(problem.objective.conditions)
    size = len(problem.evaluate(np.log([p.start for p in problem.study.free.values()]))[1])

    def residuals(x):
        value, found = np.inf, np.full(size, FAILED)
        with suppress(RunError), np.errstate(all="ignore"):
            value, found = problem.evaluate(x)
        values.append(value)
        if value <= problem.target or cost * (len(values) + 1) > problem.case.runs:
            raise Finished
        return np.clip(found, -FAILED, FAILED)

    start = problem.start(random)
    with suppress(Finished):
        while True:
            # Its own step for differences, 1e-8, would drown in the solver's error.
            least_squares(
                lambda moved: residuals(moved + problem.low - 1),
                start - problem.low + 1,
                bounds=(1, problem.high - problem.low + 1),
                diff_step=1e-6,
                max_nfev=100,
            )
            start = random.uniform(problem.low, problem.high)
    return min(values), cost * len(values)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("problems", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--tools", nargs="+", default=["simseek", "scipy"])
    args = parser.parse_args()
    print(
        "| Problem | Target | Budget | Tool | Reached | Runs to reach it | Values of the others |"
    )
    print("|---" * 7 + "|")
    for name in args.problems:
        case = CASES[name]._replace(runs=args.runs or CASES[name].runs)
        problem = Problem(case)
        for tool in args.tools:
            solve = {"simseek": by_simseek, "scipy": by_scipy}[tool]
            found = [solve(problem, seed) for seed in range(args.seeds or case.seeds)]
            runs = sorted(runs for value, runs in found if value <= problem.target)
            others = sorted(value for value, _ in found if value > problem.target)
            print(
                f"| {name} | {problem.target:.2f} | {case.runs:,} | {tool} | {len(runs)} of "
                f"{len(found)} | {'; '.join(f'{n:,}' for n in runs)} "
                f"| {'; '.join(f'{value:.1f}' for value in others)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
