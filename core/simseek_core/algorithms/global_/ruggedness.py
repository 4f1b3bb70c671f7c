"""Tells from a descent's own runs, and a few more, whether it is caught in one of many basins."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from simseek_core.algorithms.global_.line_test import LineTest
from simseek_core.numerics.arrays import Vector
from simseek_core.saved import Saved
from simseek_core.space.box import Box

_SHRUNK = 0.5  # first steps: a descent with longer steps is still on its way
_STEEP = 0.45  # of the slope over the first steps; near a smooth minimum the slope fades
# These are shares of the first runs' height over the best point.
_SLOW = 0.15  # a descent whose recent runs gained more is still on its way too
_LEVEL = 1e-5  # recent runs within this leave only digits to gain
_CEILING = 2.0  # higher ground is no rival
_RETEST = 3  # times the runs at the last test


@dataclass(eq=False)
class RuggednessTest(Saved, tag="ruggedness-test"):
    """Watches the first descent, which costs a goal nothing while it looks like one smooth bowl.

    If the steps shrink while the ground stays steep, the descent is on a ripple or at a kink. A
    `LineTest` from its best point tells which.
    """

    box: Box
    opening: list[tuple[Vector, float]] = field(default_factory=list)
    """The descent's first runs, which lie about a first step apart."""
    recent: deque[tuple[Vector, float]] = field(init=False)
    lowest: deque[float] = field(init=False)
    """The best value before the recent runs, and after each."""
    results: int = 0
    due: int = field(init=False)
    line: LineTest | None = None

    def __post_init__(self) -> None:
        self.recent = deque(maxlen=self.box.size + 1)
        self.lowest = deque([math.inf], maxlen=self.box.size + 2)
        self.due = 3 * self.box.size + 2

    def record(self, x: Vector, value: float) -> None:
        if np.isfinite(value):
            is_opening = len(self.opening) <= 2 * self.box.size
            (self.opening if is_opening else self.recent).append((x, value))
            self.lowest.append(min(self.lowest[-1], value))
            self.results += 1

    def review(self, x: Vector, value: float, rng: np.random.Generator, *, is_short: bool) -> None:
        """Begin a line test if the runs around the descent's best point call for one.

        On a short budget so does a descent that has only its last digits left, as those can wait.
        """
        if self.results < self.due:
            return
        height = max(each for _, each in self.opening) - value
        is_level = max(each for _, each in self.recent) - value < _LEVEL * height
        is_slow = self.lowest[0] - value < _SLOW * height
        if (is_short and is_level) or (is_slow and self._is_steep_nearby(x, value)):
            self.line = LineTest.outward(self.box, x, value, value + _CEILING * height, rng)
            self.due = _RETEST * self.results

    def _is_steep_nearby(self, x: Vector, value: float) -> bool:
        distances, slopes = _slopes([*self.recent], x, value)
        first_slope = np.median(_slopes(self.opening, x, value)[1])
        return bool(np.median(distances) < _SHRUNK and slopes.max() > _STEEP * first_slope)

    @property
    def is_rugged(self) -> bool:
        return self.line is not None and self.line.finds_bulge

    @property
    def runs(self) -> list[tuple[Vector, float]]:
        """Those that tell of the box. The descent's own would draw a search into its basin."""
        return self.line.runs[2:] if self.line else []


def _slopes(runs: list[tuple[Vector, float]], x: Vector, value: float) -> tuple[Vector, Vector]:
    """Each run's distance from `x`, and its rise over that distance."""
    distances = np.linalg.norm([point - x for point, _ in runs], axis=1)
    rises = np.array([each - value for _, each in runs])
    return distances, rises / np.where(distances > 0, distances, np.inf)
