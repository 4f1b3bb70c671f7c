"""What the searches that `auto` is built from have in common."""

import math
from dataclasses import dataclass, field

import numpy as np

from simseek_core.budget import Budget
from simseek_core.methods.optimum.base import Minimizer, Trial
from simseek_core.series import Vector
from simseek_core.study import Stop

ROUNDING = 4e-16
"""The share of a value that is lost in computing it."""

_MARGIN = 1e-3  # of the gap to a target, or of a tolerance: gains this small add up slowly


def empty() -> Vector:
    return np.zeros(0)


def negligible(gain: float, value: float, stop: Stop) -> float:
    """The gain not worth a run: `gain`, or less if the rules ask for more, down to rounding."""
    wanted = [
        None if stop.target is None else value - stop.target,
        stop.tolerance,
        None if stop.relative_tolerance is None else stop.relative_tolerance * abs(value),
    ]
    gain = min([gain, *(_MARGIN * gap for gap in wanted if gap is not None)])
    return max(gain, ROUNDING * abs(value))


def sound_trials(search: Minimizer, count: int, budget: Budget) -> list[Trial] | None:
    """The search's next trials; None if outputs too wild for floating point have broken it."""
    try:
        with np.errstate(all="ignore"):
            trials = search.propose(count, budget)
    except (np.linalg.LinAlgError, OverflowError, ZeroDivisionError):
        return None
    return trials if all(np.isfinite(trial.x).all() for trial in trials) else None


@dataclass(eq=False)
class LocalSearch(Minimizer):
    """Descends from `box.start` to one optimum."""

    x: Vector = field(default_factory=empty)
    """The best point so far."""
    value: float = math.inf
    ended: bool = False
    is_settled: bool = False
    """It ended at a true local optimum, and not because it was stuck."""

    def __post_init__(self) -> None:
        self.x = self.box.start

    def default_stop(self) -> Stop:
        return Stop()

    def end(self, *, settled: bool) -> None:
        self.ended, self.is_settled = True, settled
