"""Yes/no problems on the unit cube whose true chance of success is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr


@dataclass(frozen=True)
class Problem:
    name: str
    size: int
    level: float
    chance: Callable
    """From a matrix with a point in each row to the true chances of success."""

    @property
    def names(self):
        return [f"x{axis}" for axis in range(self.size)]

    def study(self, method="auto", runs=1500, seed=0, **more):
        return {
            "seed": seed,
            "parameters": {name: {"min": 0, "max": 1} for name in self.names},
            "goal": {"kind": "boundary", "probability": self.level},
            "method": method,
            "stop": {"runs": runs},
        } | more

    def matrix(self, points):
        return np.array([[point[name] for name in self.names] for point in points])

    def named(self, matrix):
        return [dict(zip(self.names, row, strict=True)) for row in matrix.tolist()]

    def simulate(self, params, seed):
        return bool(np.random.default_rng(seed).random() < self.chance(self.matrix([params]))[0])

    def true_boundary(self, count):
        """Points on it, by bisection between random points on opposite sides."""
        rng = np.random.default_rng(0)
        points = rng.random((20_000, self.size))
        above = self.chance(points) > self.level
        high, low = rng.choice(points[above], count), rng.choice(points[~above], count)
        for _ in range(40):
            middle = (low + high) / 2
            up = (self.chance(middle) > self.level)[:, None]
            high, low = np.where(up, middle, high), np.where(up, low, middle)
        return (low + high) / 2

    def error(self, search, count=10_000):
        """The misclassified share of the cube. In 1-D: how far off the middle reported point is."""
        if self.size == 1:
            found = self.matrix(search.result().boundary.points)
            return abs(np.median(found) - self.true_boundary(1)[0, 0])
        points = np.random.default_rng(1).random((count, self.size))
        said = np.array([guess.probability for guess in search.predict(self.named(points))])
        return np.mean((said > self.level) != (self.chance(points) > self.level))

    def coverage(self, search, count=200):
        """The share of the true boundary that lies in the 95% band."""
        guesses = search.predict(self.named(self.true_boundary(count)))
        return np.mean([guess.low <= self.level <= guess.high for guess in guesses])


def _step(t):
    return (1 + np.tanh(t)) / 2


def _tanh_1d(x):
    """Example 1 of Klein, Baym and Eckhoff (2014)."""
    return _step(10 * (x[:, 0] - 0.6))


def _tanh_2d(x):
    """Their example 2."""
    return _step(10 * x[:, 0] - 5) * _step(3 * x[:, 1] - 0.9)


def _disc(x):
    return _step(10 * (0.25 - np.hypot(x[:, 0] - 0.55, x[:, 1] - 0.45)))


def _outbreak(x):
    """The chance that three cases die out, by transmission, nets and vaccine. It has a kink."""
    spread = (1.2 + 2.8 * x[:, 0]) * (1 - 0.7 * x[:, 1]) * (1 - 0.6 * x[:, 2])
    return np.minimum(1.0, 1 / spread) ** 3


_DEPTHS = np.array([2.0, 2.2, 2.8, 3.0])
_SHARPNESS = np.array(
    [[8, 3, 10, 3.5, 1.7, 6], [0.5, 8, 10, 1, 6, 9], [3, 3.5, 1.7, 8, 10, 6], [10, 6, 0.5, 8, 1, 9]]
)
_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def _hartmann(x):
    """The yes/no Hartmann-6 function of Letham et al. (2022)."""
    wells = np.exp(-(_SHARPNESS * (x[:, None, :] - _CENTRES) ** 2).sum(axis=2))
    return ndtr(1 - 3 * wells @ _DEPTHS)


def _islands(x):
    large = _step(20 * (0.2 - np.hypot(x[:, 0] - 0.3, x[:, 1] - 0.3)))
    small = _step(30 * (0.08 - np.hypot(x[:, 0] - 0.8, x[:, 1] - 0.8)))
    return np.maximum(large, small)


def _wave(x):
    return x[:, 1] - 0.5 - 0.2 * np.sin(7 * x[:, 0])


PROBLEMS = {
    problem.name: problem
    for problem in [
        Problem("1-D", 1, 0.7, _tanh_1d),
        Problem("2-D", 2, 0.6, _tanh_2d),
        Problem("Disc", 2, 0.5, _disc),
        Problem("3-D", 3, 0.5, _outbreak),
        Problem("Hartmann-6", 6, 0.5, _hartmann),
    ]
}
HARDER_KINDS = {
    problem.name: problem
    for problem in [
        Problem("Two islands", 2, 0.5, _islands),
        Problem("95% level", 2, 0.95, lambda x: _step(5 * _wave(x))),
        Problem("No noise", 2, 0.5, lambda x: 1.0 * (_wave(x) > 0)),
        Problem("3 of 10 axes", 10, 0.5, _outbreak),
    ]
}
