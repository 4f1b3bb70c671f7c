"""Noisy problems whose expected value is known at every point."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.problems.local import rosenbrock


@dataclass(frozen=True)
class Noisy:
    """`draw(x, rng)` gives one run's outputs, and `truth(x)` the mean of the goal's value."""

    starts: list[float]
    draw: Callable
    truth: Callable
    tables: dict = field(default_factory=dict)
    uses_seed: bool = False
    """Whether equal seeds give equal noise at different points."""

    def study(self, seed):
        parameters = {f"x{i}": {"start": x, "min": -5, "max": 5} for i, x in enumerate(self.starts)}
        return {"seed": seed, "parameters": parameters, "goal": {"kind": "minimize"}} | self.tables

    def simulator(self, seed):
        own = np.random.default_rng([seed, 1])
        return lambda run: self.draw(
            vector(run.params), np.random.default_rng(run.seed) if self.uses_seed else own
        )


def vector(params):
    return np.array(list(params.values()))


def bowl(x):
    return float(((x - 1) ** 2).sum())


def chance(x):
    return 0.1 + 0.8 * np.exp(-bowl(x) / 4)


TIMES = np.arange(6.0)
LINE = [0.9, 2.2, 2.8, 4.1, 5.2, 5.8]
FIT = {"goal": {"kind": "fit", "data": {"y": LINE}}}


def line(x):
    return x[0] + x[1] * TIMES


def line_loss(x, variance):
    return float(((line(x) - LINE) ** 2).sum() + len(LINE) * variance)


def runs(count, **more):
    return {"stop": {"runs": count}} | more


PROBLEMS = {
    "pure noise": Noisy([3, 3], lambda x, rng: rng.normal(), lambda x: 0, runs(100)),
    "pure noise, `asd`": Noisy(
        [3, 3],
        lambda x, rng: rng.normal(),
        lambda x: 0,
        runs(200, method="asd", runs={"noisy": True}),
    ),
    "bowl, `spsa`": Noisy(
        [3, 3],
        lambda x, rng: bowl(x) + rng.normal(),
        bowl,
        runs(200, method="spsa", runs={"noisy": True}),
    ),
    "bowl, `simplex`, 3 replications, no `stop.runs`": Noisy(
        [3, 3],
        lambda x, rng: bowl(x + rng.normal(0, 0.5, 2)),
        lambda x: bowl(x) + 0.5,
        {"method": "simplex", "runs": {"replications": 3}, "stop": {"iterations": 15}},
        uses_seed=True,
    ),
    "Rosenbrock": Noisy(
        [-1.2, 1], lambda x, rng: rosenbrock(x) + 0.1 * rng.normal(), rosenbrock, runs(150)
    ),
    "bowl, exponential noise": Noisy(
        [3, 3], lambda x, rng: bowl(x) + rng.exponential(), lambda x: bowl(x) + 1, runs(200)
    ),
    "yes or no, maximised": Noisy(
        [2, 2],
        lambda x, rng: bool(rng.random() < chance(x)),
        chance,
        runs(200, goal={"kind": "maximize"}, runs={"noisy": True}),
    ),
    "fit, 4 replications": Noisy(
        [2, 2],
        lambda x, rng: {"y": line(x) + rng.normal(0, 0.5, len(LINE))},
        lambda x: line_loss(x, 0.25 / 4),
        runs(300, runs={"replications": 4}) | FIT,
    ),
}
