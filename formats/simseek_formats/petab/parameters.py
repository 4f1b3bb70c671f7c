"""A row of PEtab's parameter table as an entry of a study's `[parameters]`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from simseek_core.errors import StudyError
from simseek_core.study import Parameter, validate
from simseek_formats.petab.rows import Row

COLUMNS = ("parameterId", "estimate")
NUMBERS = ("lowerBound", "upperBound", "nominalValue")
_COLUMN_OF = {"min": "lowerBound", "max": "upperBound", "start": "nominalValue"}
# Between bounds so far apart a nominal value may be wrong by orders of magnitude, and the usual
# first step of 20% spends many runs on growing.
_WIDE_RANGE, _WIDE_FIRST_STEP = 1e6, 3.0

Keys = dict[str, Any]
Priors = Mapping[str, Callable[..., Keys]]
"""By PEtab's name: from a distribution's numbers to the keys of a parameter."""


def bounds(*ends: float) -> Keys:
    """A prior that gives no ends has those of the parameter."""
    low, high = ends or (-math.inf, math.inf)
    return {"min": low, "max": high}


def uniform(*ends: float) -> Keys:
    """Flat in the value itself, which a study's default with `log` is not."""
    return bounds(*ends) | prior("beta", 1.0, 1.0)


def prior(kind: str, first: float, second: float) -> Keys:
    return {"prior": {kind: [first, second]}}


def is_estimated(row: Row) -> bool:
    return row.choice("estimate", {"1": True, "0": False, "true": True, "false": False})


def stated_prior(row: Row, kind_column: str, numbers_column: str, priors: Priors) -> Keys:
    if kind_column not in row.cells or not is_estimated(row):
        return {}
    keys, numbers = row.choice(kind_column, priors), row.formulas(numbers_column)
    try:
        return keys(*(float(each({})) for each in numbers))
    except (TypeError, ValueError, KeyError, OverflowError):
        fault = f"must hold the numbers of a {row.cells[kind_column]} prior, with ; between them"
        raise row.refusal(numbers_column, fault) from None


def parameter(row: Row, *, is_log: bool, stated: Keys) -> Keys | float:
    """`stated` holds what its prior says. A uniform one narrows the bounds."""
    if not is_estimated(row):
        return row.number("nominalValue")
    low = max(row.number("lowerBound"), stated.get("min", -math.inf))
    high = min(row.number("upperBound"), stated.get("max", math.inf))
    keys = stated | {"min": low, "max": high, "start": row.optional_number("nominalValue")}
    if is_log:
        keys |= {"log": True, "min": low or None}  # a logarithm never reaches 0
        if 0 < _WIDE_RANGE * low <= high:
            keys["first_step"] = _WIDE_FIRST_STEP
    if "min" in stated and not (keys["min"] is not None and high - low < math.inf):
        keys.pop("prior", None)  # a flat one has no density without both bounds
    try:
        return validate(Parameter, keys).model_dump(exclude_defaults=True)
    except StudyError as error:
        field, message = error.mistakes[0]
        raise row.refusal(_COLUMN_OF.get(field, "parameterId"), message) from None
