"""Selection: regret beside sequential halving, calibration, the stop rule and the cost of a step.

The regret tables drive the methods directly, which takes half as long as going through `Search`.
"""

import argparse
import heapq
import json
import math
import time
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.problems.selection import AWKWARD, FAMILIES, make, normal, yes_or_no
from benchmarks.virtual_clock import SIGMA, run_to_end
from simseek_core.budget import Budget
from simseek_core.methods import method_class
from simseek_core.methods.selection.standings import standings
from simseek_core.search import Search
from simseek_core.study import Stop

HALVING_SEEDS = 1000
NEAR = (0.85, 0.95)


class Trial(NamedTuple):
    regret: float
    covered: bool
    stated: list[tuple[float, bool]]
    """The winner's probability and whether it was best, at four points of the budget."""


def halving(problem, rng):
    """Sequential halving (Karnin et al. 2013), keeping earlier runs; of a sample if need be."""
    alive = np.arange(min(problem.size, problem.budget // 2))
    totals, left = np.zeros(problem.size), problem.budget
    while len(alive) > 1 and left >= len(alive):
        runs = max(left // (len(alive) * math.ceil(math.log2(len(alive)))), 1)
        totals[alive] += problem.sample(np.tile(alive, (runs, 1)), rng).sum(axis=0)
        left -= runs * len(alive)
        alive = alive[np.argsort(totals[alive], kind="stable")[: (len(alive) + 1) // 2]]
    return alive[0]


def results(method, problem, width, rng):
    """Yield the number of results so far, with `width` runs out that take random times."""
    stop, tally, out, now = Stop(runs=problem.budget), method.tally, [], 0.0
    lengths = rng.lognormal(0, SIGMA, problem.budget).tolist()
    for done in range(problem.budget):
        while len(out) < width and (spent := done + len(out)) < problem.budget:
            candidate = method.choose(problem.size - tally.tried, Budget(stop, spent, width))
            if candidate == tally.tried:
                tally.admit()
            method.issue(candidate)
            heapq.heappush(out, (now + lengths[spent], candidate))
        now, candidate = heapq.heappop(out)
        method.observe(candidate, float(problem.sample(candidate, rng)))
        yield done + 1


@cache
def trial(family, name, seed, width=1):
    problem, kind, stated = make(family, seed), method_class("selection", name), []
    method = kind(kind.Options(), exact=False)
    for done in results(method, problem, width, np.random.default_rng([seed, 1000])):
        if done % (problem.budget // 4) == 0:
            winner = standings(method, 10, problem.size - method.tally.tried, 0.0)[0]
            stated.append((winner.probability_best, problem.regret(winner.candidate) == 0))
    low, high = winner.interval
    return Trial(
        problem.regret(winner.candidate), low <= problem.means[winner.candidate] <= high, stated
    )


def with_error(values):
    return f"{np.mean(values):.3g} ± {np.std(values) / math.sqrt(len(values)):.2g}"


def table(title, *heads):
    print(f"\n## {title}\n")
    row(*heads)
    row(*["---"] * len(heads))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def papers_table(seeds):
    table(f"The paper's Table 1, {seeds} seeds", "Method", "Runs at once", "Mean regret", "Target")
    for name, width, target in (("selection", 1, 0.25), ("auto", 1, 0.09), ("auto", 256, 0.13)):
        regrets = [trial("paper", name, seed, width).regret for seed in range(seeds)]
        row(name, width, with_error(regrets), target)


def seeds_for(family, seeds):
    """Families with long budgets get fewer, but for the one that Table 1 has run already."""
    if family == "paper":
        return seeds
    if family == "slip100":  # wrong picks are so rare there that fewer would say nothing
        return 2 * seeds
    if family in AWKWARD:
        return max(seeds // 10, 2)
    budget = make(family, 0).budget
    return seeds if budget <= 500 else max(seeds // (3 if budget <= 5000 else 5), 2)


def families_table(seeds, families=FAMILIES + AWKWARD):
    heads = ["Family", "Seeds", "Halving", "selection", "auto", "Ratio to the better"]
    table("Mean regret", *heads, "auto right near 0.9", "Interval covers")
    for family in families:
        count = seeds_for(family, seeds)
        paper, auto = (
            [trial(family, name, seed, 1) for seed in range(count)]
            for name in ("selection", "auto")
        )
        problems = (make(family, seed) for seed in range(min(HALVING_SEEDS, 10 * count)))
        rng = np.random.default_rng(0)
        regrets = [[problem.regret(halving(problem, rng)) for problem in problems]]
        regrets += [[each.regret for each in trials] for trials in (paper, auto)]
        better = min(map(np.mean, regrets[:2]))
        ratio = f"{np.mean(regrets[2]) / better:.2f}" if better else "-"
        near = [right for each in auto for p, right in each.stated if NEAR[0] <= p <= NEAR[1]]
        right = f"{np.mean(near):.0%} of {len(near)}" if near else "-"
        covered = f"{np.mean([each.covered for each in auto]):.0%}"
        row(family, count, *map(with_error, regrets), ratio, right, covered)


def stopping_table(seeds):
    table("stop.confidence = 0.9", "Candidates", "Tolerance", "Seeds", "Right", "Median runs")
    cases = {
        "slip10": (lambda seed: make("slip10", seed), 0.499),
        "mono10": (lambda seed: make("mono10", seed), 0.249),
        "two, 0.5 apart": (lambda seed: normal(np.array([0, 0.5]), 1.0, 0), 0.0),
        "yes/no, 0.1 and four of 0.2": (lambda seed: yes_or_no(np.r_[0.1, [0.2] * 4], 0), 0.099),
    }
    for name, (build, tolerance) in cases.items():
        right, runs = [], []
        for seed in range(seeds):
            problem = build(seed)
            search = Search(
                problem.study(seed=seed, stop={"confidence": 0.9, "tolerance": tolerance})
            )
            run_to_end(search, problem.simulate)
            result = search.result()
            right.append(problem.regret(result.best.candidate) <= tolerance)
            runs.append(result.runs.done)
        row(name, tolerance, seeds, f"{np.mean(right):.1%}", round(np.median(runs)))


def cost_table(most):
    heads = ["Method", "Candidates", "Runs", "CPU a run, µs", "result(), ms", "State, kB"]
    table("Cost through Search", *heads)
    sizes = ((1000, 1000), (100_000, 1000), (100_000, most))
    for name, size, runs in [("auto", *each) for each in sizes] + [("selection", *sizes[-1])]:
        rng = np.random.default_rng(0)
        means, noise = rng.normal(size=size), rng.normal(size=runs).tolist()
        search = Search(normal(means, 1.0, runs).study(name))
        start = time.process_time()
        while not search.finished:
            for run in search.ask():
                search.tell(run.id, means.item(run.params["number"]) + noise[run.id - 1])
        ran = time.process_time()
        search.result()
        read, state = time.process_time() - ran, len(json.dumps(search.snapshot()))
        figures = (ran - start) / runs * 1e6, read * 1e3, state / 1e3
        row(name, f"{size:,}", f"{runs:,}", *(f"{figure:,.0f}" for figure in figures))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--families", nargs="+", help="print only the regret on these")
    given = parser.parse_args()
    if given.families:
        families_table(given.seeds, given.families)
        return
    seeds = given.seeds
    papers_table(seeds)
    families_table(seeds)
    stopping_table(max(seeds // 3, 2))
    cost_table(100_000 if seeds >= 100 else 10_000)


if __name__ == "__main__":
    main()
