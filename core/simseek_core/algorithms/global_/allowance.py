"""Which problems and budgets allow a global search, and how many runs one gets."""

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.space.box import Box

MOST_PARAMETERS = 20  # beyond this, the runs that a surrogate can hold say little of the box
_FEWEST_IN_ALL = 50  # runs: fewer say little of a box, however small
# These count runs for each parameter, plus one.
_FEWEST = 12  # in a study
_SHORTEST, _USUAL = 7, 22  # in a surrogate search; several of these beat one long one
_STRETCH = 1.6  # times the usual runs, where the rest would be too few for another
_FEWEST_ROUNDS = 6  # each learns from the last
_WIDEST, _LONGEST = 4, 0.12  # many slots lengthen a search so many times, or to this of the runs


def suits(box: Box) -> bool:
    with np.errstate(over="ignore"):
        return box.size <= MOST_PARAMETERS and bool(np.isfinite(box.upper - box.lower).all())


def allows_global(budget: Budget, size: int) -> bool:
    """A tolerance asks for one optimum to that accuracy, and ends the study there."""
    stop = budget.stop
    if stop.tolerance is not None or stop.relative_tolerance is not None:
        return False
    if stop.runs is None:
        return stop.seconds is not None
    return stop.runs >= max(_FEWEST * (size + 1), _FEWEST_IN_ALL)


def usual_runs(size: int) -> int:
    return _USUAL * (size + 1)


def surrogate_runs(size: int, room: float, budget: Budget) -> int:
    """The length of the next surrogate search, if it may take `room` runs; 0 for none."""
    longest = min(_WIDEST * usual_runs(size), _LONGEST * (budget.stop.runs or np.inf))
    usual = int(max(min(_FEWEST_ROUNDS * budget.width, longest), usual_runs(size)))
    if room < _SHORTEST * (size + 1):
        return 0
    return int(room) if room < _STRETCH * usual else usual


def slots(runs: int) -> int:
    return max(runs // _FEWEST_ROUNDS, 1)


def sentence(searches: int) -> str:
    times = "once" if searches == 1 else f"{searches} times"
    return f"It searched the whole range {times}, on a model of the runs."
