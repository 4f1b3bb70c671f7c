"""Where the models of a goal over ranges and choices say to run next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from simseek_core.algorithms.categorical.model import CategoricalProcess
from simseek_core.algorithms.categorical.points import MixedPoints
from simseek_core.algorithms.selection.posterior import log_loss
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.gaussian_process import Forecast

_SCATTERED, _NEAR_LEADS, _NEIGHBOURS, _OFFSPRING, _PARENTS = 240, 160, 24, 100, 5
_UNDER_SUMS = 4  # times fewer candidates, since each must be mended
_SPREADS = (0.5, 0.25, 0.08)  # of the half widths: around the leads, then closing in
_BOLDNESS = (1.0, 1.0, 2.5)  # the deviations are widened so, for the picks in turn
_LIKELY = np.log(0.5)
_DOUBT = 2.5  # deviations
MOST_LEADS = 30


class Lead(NamedTuple):
    """A combination's most promising point, in the goal's own values."""

    x: Vector
    value: float
    hope: float
    """How low the combination may plausibly go."""


@dataclass
class ExpectedImprovement:
    """Expected improvement times the chance of keeping the limits (Schonlau et al. 1998)."""

    points: MixedPoints
    goal: CategoricalProcess
    limits: list[CategoricalProcess]
    """Of responses that must be at most 0."""
    incumbent: float
    """The best score of a feasible run, or the worst if none is."""
    rng: np.random.Generator

    def candidates(self, leads: Vector) -> Vector:
        """Anywhere, around the leads and beside the first; then closing in on the best of those."""
        points, rng, fewer = self.points, self.rng, _UNDER_SUMS if self.points.box.sums else 1
        around = leads[rng.integers(len(leads), size=_NEAR_LEADS // fewer)]
        found = [
            leads,
            points.neighbours(leads[0], _NEIGHBOURS, rng),
            points.scattered(points.balanced(_SCATTERED // fewer, rng), rng),
            points.nudged(around, _SPREADS[0], rng),
        ]
        latest = np.vstack(found)
        for spread in _SPREADS[1:]:
            forecast, safety = self._forecast(latest)
            by_gain = np.argsort(-self._gains(forecast, 1.0) - safety)[:_PARENTS]
            by_mean = np.lexsort((forecast.means, safety < _LIKELY))[:1]
            parents = latest[np.append(by_gain, by_mean)]
            found.append(
                points.nudged(
                    np.resize(parents, (_OFFSPRING // fewer, parents.shape[1])), spread, rng
                )
            )
            latest = np.vstack([parents, found[-1]])
        return np.vstack(found)

    def _forecast(self, x: Vector) -> tuple[Forecast, Vector]:
        """Of the goal; and the log of the chance that the limits are kept."""
        rows, safety = self.points.rows(x), np.zeros(len(x))
        for limit in self.limits:
            own = limit.predict(rows)
            safety += log_ndtr((limit.warp.score(0.0) - own.means) / own.deviations)
        return self.goal.predict(rows), safety

    def _gains(self, forecast: Forecast, boldness: float) -> Vector:
        """The log of the expected improvement, less the share that noise would hide."""
        deviations = boldness * forecast.deviations
        gaps = (forecast.means - self.incumbent) / deviations
        gains = np.logaddexp(log_loss(np.abs(gaps)), np.log(np.maximum(-gaps, 1e-300)))
        seen = 1 - np.sqrt(self.goal.noise / (self.goal.noise + deviations**2))  # Huang et al. 2006
        return np.asarray(gains + np.log(deviations * np.maximum(seen, 1e-300)))

    def plan(
        self, candidates: Vector, pending: Vector, turns: range, is_open: np.ndarray
    ) -> tuple[list[Vector], list[Lead]]:
        """A pick among the open candidates for each turn, and the leads, best first.

        A pending or picked run lowers the uncertainty around it (Desautels et al. 2014).
        """
        forecast, safety = self._forecast(np.vstack([candidates, pending]))
        leads = self._leads(candidates, forecast, safety[: len(candidates)])
        for place in range(len(pending)):
            forecast.expect_run(len(candidates) + place)
        picks: list[Vector] = []
        for turn in turns:
            merits = self._gains(forecast, _BOLDNESS[turn % len(_BOLDNESS)]) + safety
            if not is_open.any():
                break
            best = int(np.where(is_open, merits[: len(candidates)], -np.inf).argmax())
            picks.append(candidates[best])
            is_open = is_open & (candidates != picks[-1]).any(axis=1)
            forecast.expect_run(best)
        return picks, leads

    def _leads(self, candidates: Vector, forecast: Forecast, safety: Vector) -> list[Lead]:
        means, deviations = (
            each[: len(candidates)] for each in (forecast.means, forecast.deviations)
        )
        order = np.lexsort((means, np.maximum(_LIKELY - safety, 0)))
        places = candidates[order][:, ~self.points.ranged]
        _, firsts, groups = np.unique(places, axis=0, return_index=True, return_inverse=True)
        hopes = np.full(len(firsts), np.inf)
        lows = np.where(safety > np.log(0.01), means - _DOUBT * deviations, np.inf)
        np.minimum.at(hopes, groups.ravel(), lows[order])
        kept = np.argsort(firsts)[:MOST_LEADS]
        best, value = order[firsts[kept]], self.goal.warp.value
        values = np.where(safety[best] >= _LIKELY, value(means[best]), np.inf)
        return list(map(Lead, candidates[best], values.tolist(), value(hopes[kept]).tolist()))
