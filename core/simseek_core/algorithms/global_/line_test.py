"""A cheap test for many optima: runs along a line, which one bowl would leave without a bulge."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from simseek_core.algorithms.minimizer import Outcome, Trial
from simseek_core.numerics.arrays import Vector
from simseek_core.saved import Saved
from simseek_core.space.box import Box
from simseek_core.space.region import Region

RUNS = 10
_OUTWARD = np.geomspace(0.03, 1, 5)  # shares of the way: a basin may have any width
_HILL = 0.03  # of the range of the values: a bent valley seldom shows a higher one
_BULGE = 0.08
_FINE = 0.012  # of the ceiling's height: a local search smooths over lower ripples
_PLAIN = 0.005  # of the range of the values
_FAR = 0.15  # of the way
_PAIRING = 0  # under noise the runs share their seeds, so that what they have in common cancels


@dataclass(eq=False)
class LineTest(Saved, tag="line-test"):
    """After the hill-valley test of Ursem (1999), on the way to a far, random point of the box."""

    trials: list[Trial]
    shares: Vector
    """Of the way along the line."""
    values: list[float]
    """NaN until known."""
    sent: int = 0
    ceiling: float = math.inf
    """Higher runs count only with a lower one beyond them, and two end the test."""

    @classmethod
    def from_start(cls, box: Box, rng: np.random.Generator) -> Self:
        """For a noisy goal, whose slope shows only over long distances."""
        # Even spacing could keep step with a ripple.
        shares = (np.arange(RUNS - 1) + rng.uniform(0.3, 1, RUNS - 1)) / (RUNS - 1)
        points = _line(box, box.start, shares, rng)
        trials = [Trial(x, place, _PAIRING) for place, x in enumerate(points)]
        return cls(trials, np.r_[0, shares], [math.nan] * RUNS)

    @classmethod
    def outward(
        cls, box: Box, x: Vector, value: float, ceiling: float, rng: np.random.Generator
    ) -> Self:
        """From a low point whose value is known, in growing steps."""
        trials = [Trial(point, place) for place, point in enumerate(_line(box, x, _OUTWARD, rng))]
        return cls(trials, np.r_[0, _OUTWARD], [value] + [math.nan] * len(_OUTWARD), 1, ceiling)

    def propose(self, count: int) -> list[Trial]:
        if sum(self.ceiling < value < math.inf for value in self.values) > 1:
            return []
        trials = self.trials[self.sent : self.sent + count]
        self.sent += len(trials)
        return trials

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        self.values[trial.note] = outcome.value

    @property
    def runs(self) -> list[tuple[Vector, float]]:
        pairs = zip(self.trials, self.values, strict=True)
        return [(trial.x, value) for trial, value in pairs if not math.isnan(value)]

    @property
    def is_done(self) -> bool:
        return not any(map(math.isnan, self.values))

    @property
    def finds_hill(self) -> bool:
        """Noise that hides the line's slope counts too: it would hide a local search's as well."""
        values = self._working()[1]
        left, right = np.minimum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1]
        heights = values - np.maximum(left, right)
        return len(values) > 2 and bool(heights.max() > _HILL * np.ptp(values))

    @property
    def finds_bulge(self) -> bool:
        """Whether a run lies above a chord, as on a plateau, and never in a bowl with kinks."""
        shares, values = self._working()
        if self.ceiling == math.inf:
            return len(values) > 2 and _bulge(shares, values) > _BULGE * float(np.ptp(values))
        # Going outward, the heights grow with the steps, so each stretch has its own scale.
        least = _FINE * (self.ceiling - self.values[0])
        return any(
            _bulge(shares[:end], values[:end]) > max(_BULGE * np.ptp(values[:end]), least)
            for end in range(3, len(values) + 1)
        )

    @property
    def finds_lower(self) -> bool:
        """Whether a run far along the line beats its first."""
        shares, values = self._working()
        return bool((values[shares > _FAR] < self.values[0]).any()) and self.values[0] < math.inf

    @property
    def is_parabola(self) -> bool:
        """Whether the runs leave no room for ripples, nor for noise that could hide them."""
        shares, values = self._working()
        if len(values) < RUNS or not 0 < (span := np.ptp(values)) < math.inf:
            return False
        heights = (values - values.min()) / span
        misses = heights - np.polyval(np.polyfit(shares, heights, 2), shares)
        return bool(np.abs(misses).max() < _PLAIN)

    @property
    def begins_low(self) -> bool:
        """Whether no run beats the first by much, on the scale of the whole line."""
        values = self._working()[1]
        return len(values) > 2 and bool(self.values[0] - values.min() < _HILL * np.ptp(values))

    def _working(self) -> tuple[Vector, Vector]:
        values = np.array(self.values)
        is_low_beyond = np.logical_or.accumulate(values[::-1] < self.ceiling)[::-1]
        works = np.isfinite(values) & is_low_beyond
        return self.shares[works], values[works]


def _bulge(places: Vector, values: Vector) -> float:
    """The most that a value lies above a chord between two others."""
    return max(
        float(values[j] - np.interp(places[j], places[[i, k]], values[[i, k]]))
        for i, j, k in combinations(range(len(values)), 3)
    )


def _line(box: Box, x: Vector, shares: Vector, rng: np.random.Generator) -> list[Vector]:
    """`x`, and the points at these shares of the way to the farthest of a few random ones."""
    region = Region(box)
    start, ends = region.unit(box.values(x)), region.draw(3, rng)
    end = ends[np.linalg.norm(ends - start, axis=1).argmax()]
    line = region.between(start[None], end[None], shares)
    return [x, *box.snap(box.scaled(region.values(line)))]
