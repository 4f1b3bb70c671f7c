"""Keeping huge numbers, such as a penalty of 1e308, from overflowing in a method's arithmetic."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from simseek_core.methods.optimum.base import Outcome
from simseek_core.score import Score

# Beyond this, numbers grow with their logarithm, which keeps their order and their squares finite.
_HUGE = 1e120

AnyOutcome = TypeVar("AnyOutcome", bound=Outcome)


def tame(value: float) -> float:
    if not _HUGE < abs(value) < math.inf:
        return value
    return math.copysign(_HUGE * (1 + math.log(abs(value) / _HUGE)), value)


def untame(value: float) -> float:
    if not _HUGE < abs(value) < math.inf:
        return value
    with np.errstate(over="ignore"):
        return math.copysign(_HUGE * np.exp(abs(value) / _HUGE - 1), value)


def tamed(outcome: AnyOutcome) -> AnyOutcome:
    if (value := tame(outcome.value)) != outcome.value:
        residuals = outcome.residuals
        shrunk = None if residuals is None else residuals * math.sqrt(value / outcome.value)
        outcome = replace(outcome, value=value, residuals=shrunk)
    excess = outcome.excess if isinstance(outcome, Score) else None
    if excess is not None and np.abs(excess).max() > _HUGE:
        return replace(outcome, excess=np.array([tame(each) for each in excess]))  # type: ignore[call-arg]
    return outcome
