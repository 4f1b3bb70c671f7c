"""How many runs `auto` needs under limits on outputs: `python -m benchmarks.constraints`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simseek_core.search import Search


@dataclass(frozen=True)
class Problem:
    parameters: list[dict]
    function: Callable
    """Gives the value, then the outputs that may be at most 0."""
    least: float
    limits: int = 1


def ranges(starts, low, high):
    return [{"start": start, "min": low, "max": high} for start in starts]


def heat_sink(x):
    fins, thickness, flow = x
    cost = 100 * fins * thickness + 0.05 * fins + 200 * flow
    return cost, 3 / (fins * thickness**0.5 * flow**0.4) - 20


def spring(x):
    """Arora's tension spring (Introduction to Optimum Design, 1989)."""
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4) + 1e-30)
    return (
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


def cantilever(x):
    """Svanberg (1987), Int J Numer Methods Eng 24: 359."""
    return 0.0624 * x.sum(), ([61, 37, 19, 7, 1] / x**3).sum() - 1


def hock_schittkowski_100(x):
    a, b, c, d, e, f, g = x
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return (
        value + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    )


PROBLEMS = {
    "heat sink": Problem(
        [
            {"start": 20, "min": 4, "max": 40, "integer": True},
            {"start": 0.003, "min": 0.0005, "max": 0.01, "log": True},
            {"min": 1e-4, "max": 0.1, "log": True},
        ],
        heat_sink,
        6.23299,
    ),
    "spring": Problem(
        [*ranges([0.1], 0.05, 2), *ranges([0.5], 0.25, 1.3), *ranges([8], 2, 15)],
        spring,
        0.0126652,
        limits=4,
    ),
    "cantilever": Problem(ranges([3] * 5, 0.1, 100), cantilever, 1.339956),
    "Rosenbrock in a disc": Problem(
        ranges([-1.2, 1], -2, 2),
        lambda x: (1 + 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, x @ x - 1),
        1.0456748,
    ),
    "thin shell": Problem(
        ranges([2] * 3, -5, 5), lambda x: ((x - 3) @ (x - 3), x @ x - 3, 2.99 - x @ x), 12, limits=2
    ),
    "limit with corners": Problem(
        ranges([2] * 4, -5, 5), lambda x: (((x - [3, 4, 2, 0.5]) ** 2).sum(), abs(x).max() - 1), 14
    ),
    "Hock-Schittkowski 100": Problem(
        ranges([1, 2, 0, 4, 0, 1, 1], -10, 10), hock_schittkowski_100, 680.630057, limits=4
    ),
}


def search_for(problem, stop, width):
    limited = [f"c{index}" for index in range(problem.limits)]
    search = Search(
        {
            "seed": 1,
            "parameters": {f"x{index}": each for index, each in enumerate(problem.parameters)},
            "goal": {"kind": "minimize", "output": "value"},
            "constraints": [{"output": name, "at_most": 0} for name in limited],
            "stop": stop,
        }
    )
    while not search.finished:
        for run in search.ask(width):
            numbers = problem.function(np.array([*run.params.values()], float))
            search.tell(run.id, dict(zip(["value", *limited], numbers, strict=True)))
    return search


def first_feasible(runs, below=math.inf):
    kept = (run for run in runs if all(v <= 0 for k, v in run.outputs.items() if k != "value"))
    return next((run.id for run in kept if run.value < below), "never")


def main():
    print("| Problem | Parameters | Limits | First feasible | Within 1% | Within 0.1% | Ends |")
    print("|---|---|---|---|---|---|---|")
    for name, problem in PROBLEMS.items():
        runs = search_for(problem, {}, 1).runs()
        firsts = [first_feasible(runs, share * problem.least) for share in (math.inf, 1.01, 1.001)]
        cells = [name, len(problem.parameters), problem.limits, *firsts, len(runs)]
        print(f"| {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
