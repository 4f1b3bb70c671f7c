"""Extreme values of each parameter, with which a study's templates are checked."""

import math

from simseek_core import limits
from simseek_core.outputs import Value
from simseek_core.schema import Study
from simseek_core.study import Parameter

# A share of the range that gives a value with all of a float's digits.
_AWKWARD_SHARE = 1 / math.pi


def extremes(study: Study) -> dict[str, list[Value]]:
    """For the seed and each parameter: its bounds and a value between, or its listed values."""
    values: dict[str, list[Value]] = {"seed": [0, limits.LARGEST_COUNT]}
    values |= {name: [value] for name, value in study.fixed.items()}
    columns: dict[str, list[Value]] = {}
    for point in (*study.listed_candidates, *study.calibration_rows):
        for name, value in point.items():
            columns.setdefault(name, []).append(value)
    values |= {name: _span(parameter) for name, parameter in study.free.items()}
    return values | {name: _ordered(column) for name, column in columns.items()}


def _ordered(values: list[Value]) -> list[Value]:
    return sorted(set(values), key=lambda value: (isinstance(value, str), value))


def _span(parameter: Parameter) -> list[Value]:
    if parameter.choices:
        return _ordered(parameter.choices)
    given = (parameter.lowest, parameter.start, parameter.highest)
    known = [value for value in given if value is not None and math.isfinite(value)]
    if parameter.steps:  # the second value has as many decimals as any
        known = sorted({*known, parameter.steps.value(1)})
    if parameter.is_whole or parameter.steps:
        return [int(value) if parameter.is_whole else value for value in known]
    low, high = known[0], known[-1]
    if low == high:
        high += (abs(high) or 1) * (0.1 if parameter.max is None else -0.1)
    return sorted([*known, low * (1 - _AWKWARD_SHARE) + high * _AWKWARD_SHARE])
