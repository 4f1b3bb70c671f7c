"""Numbers, times and points as text, rounded to the digits that mean something."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from simseek_core.outputs import Params, Value

MOST_NAMED = 4
_CELLS_SHOWN = 4
_DIGITS = 5
_GROUPED_FROM = 10_000  # four digits read well as they are, and may be a year
_MOST_WHOLE_DIGITS = 15
_DUST = 1e-9  # of a number's uncertainty


def number(
    value: Value, error: float | None = None, *, scientific: bool = False, grouped: bool = True
) -> str:
    """Five digits; or, given its uncertainty, down to that uncertainty's second digit."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value
    comma = "," if grouped and abs(value) >= _GROUPED_FROM else ""
    if isinstance(value, int) or not math.isfinite(value):
        return f"{value:{comma}}"
    digits = _DIGITS
    if error and math.isfinite(error):
        if abs(value) < _DUST * error:
            return "0"
        digits = min(max(_magnitude(value) - _magnitude(error) + 2, 1), 15)
    if scientific or (value and not -4 <= _magnitude(value) < _MOST_WHOLE_DIGITS):
        return f"{value:.{digits - 1}e}"
    places = digits - 1 - _magnitude(value or 1)
    text = f"{(round(value, places) if error else value) + 0.0:{comma}.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text and not error else text


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def time_unit(seconds: float) -> tuple[str, int]:
    """The unit that suits this length of time, and its seconds."""
    units = (("days", 86400), ("h", 3600), ("min", 60))
    return next((unit for unit in units if seconds >= 2 * unit[1]), ("s", 1))


def duration(seconds: float) -> str:
    unit, size = time_unit(seconds)
    return f"{seconds / size:.1f} {unit}"


def varying(points: Sequence[Params]) -> list[Params]:
    """The points without the values that they all share, if that leaves any."""
    shared = {n for n, value in points[0].items() if all(p.get(n) == value for p in points)}
    return [{n: value for n, value in p.items() if n not in shared} or p for p in points]


def point(
    params: Params,
    errors: Mapping[str, float | None] | None = None,
    *,
    scientific: bool = False,
    plus_minus: bool = False,
) -> str:
    named = []
    for name, value in params.items():
        error = (errors or {}).get(name)
        shown = f" ± {rough(error, scientific=scientific)}" if error and plus_minus else ""
        named.append(f"{name} = {number(value, error, scientific=scientific)}{shown}")
    more = f" and {len(named) - MOST_NAMED} more" if len(named) > MOST_NAMED else ""
    return ", ".join(named[:MOST_NAMED]) + more


def half_width(interval: Sequence[float] | None) -> float | None:
    return (interval[1] - interval[0]) / 2 if interval else None


def span(interval: Sequence[float], *, scientific: bool = False) -> str:
    return " to ".join(number(end, half_width(interval), scientific=scientific) for end in interval)


def estimate(value: float, interval: list[float] | None, *, scientific: bool = False) -> str:
    text = number(value, half_width(interval), scientific=scientific)
    return f"{text} (95% interval {span(interval, scientific=scientific)})" if interval else text


def rough(value: float, *, scientific: bool = False) -> str:
    """Two digits, for an uncertainty."""
    return number(value, value, scientific=scientific)


def percent(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if share > 0.999 else f"{100 * share:.3g}%"


def abridged(value: Any) -> str:
    """A value; of a list, its ends and its length."""
    if not isinstance(value, list):
        return number(value) if isinstance(value, int | float) else repr(value)[:80]
    shown = ["(empty)" if cell is None else abridged(cell) for cell in value[:_CELLS_SHOWN]]
    if len(value) > _CELLS_SHOWN:
        shown[-1] = f"..., {'(empty)' if value[-1] is None else abridged(value[-1])}"
    return f"{', '.join(shown)} ({counted(len(value), 'value')})"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Such as "a, b and c", or "a, b and 12 more"."""
    shown = (
        list(names)
        if len(names) <= most
        else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
