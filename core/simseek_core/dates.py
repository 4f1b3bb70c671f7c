"""Dates as people write them, and a column of them as days since an origin.

General date parsers guess cell by cell, and so read 03/04 and 13/04 in different orders.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Literal

Order = Literal["day-first", "month-first"]

ORDERS: tuple[Order, Order] = ("day-first", "month-first")
_MONTHS = [
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_CLOCK = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAMED_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_FORMS = [
    re.compile(_WEEKDAY + form + _CLOCK, re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<year>(?:1[6-9]|2[01])\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>\d{4})[-/](?P<month>\d\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<next>\d\d?)(?P=mark) ?" + _YEAR,
        _DAY + r"\.?[- /]?" + _NAMED_MONTH + r",?[- /]?" + _YEAR,
        _NAMED_MONTH + r"[- /]" + _DAY + r"(?:,? |[-/,])" + _YEAR,
        _NAMED_MONTH + r"[- ](?P<year>\d{4})",
    )
]
_LONGEST = 60


class DateError(ValueError):
    """What is wrong with the date in one row of a column."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def is_date(text: str) -> bool:
    return any(read_date(text, order) for order in ORDERS)


def read_date(text: str, order: Order, near_year: int = 2000) -> datetime | None:
    """The moment in UTC, if it is one. A two-digit year is the one closest to `near_year`."""
    text = text.strip().lower()
    for form in _FORMS if len(text) <= _LONGEST else ():
        if found := form.fullmatch(text):
            with suppress(ValueError, OverflowError):
                parts = found.groupdict()
                return _midnight(parts, order, near_year) + _time_of_day(parts)
    return None


def days_since(
    origin: datetime, cells: Sequence[str | None], order: Order | None
) -> list[float | None]:
    """Each date in days, all read in one order. Raises `DateError`."""
    readings = [
        [read_date(cell, each, origin.year) if cell else None for cell in cells]
        for each in ([order] if order else ORDERS)
    ]
    best = min(readings, key=lambda dates: dates.count(None))
    for row, cell in enumerate(cells):
        if cell and not best[row]:
            kind = "a date in the column's order" if is_date(cell) else "a date"
            raise DateError(row, f"{cell!r} is not {kind}; write it like 2020-04-23")
    if readings[0].count(None) == readings[-1].count(None):
        _require_agreement(cells, readings[0], readings[-1])
    return [(date - origin) / timedelta(days=1) if date else None for date in best]


def _require_agreement(
    cells: Sequence[str | None], one: list[datetime | None], other: list[datetime | None]
) -> None:
    for row, (first, second) in enumerate(zip(one, other, strict=True)):
        if first != second:
            raise DateError(
                row,
                f"{cells[row]!r} could be {first:%d %B} or {second:%d %B}; "
                'set goal.reading.dates = "day-first" or "month-first"',
            )


def _midnight(parts: dict[str, str], order: Order, near_year: int) -> datetime:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 100 * round((near_year - year) / 100)
    if "first" not in parts:
        return datetime(year, _month(parts["month"]), int(parts.get("day", 1)), tzinfo=UTC)
    first, second = int(parts["first"]), int(parts["next"])
    day, month = (first, second) if order == "day-first" else (second, first)
    return datetime(year, month, day, tzinfo=UTC)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return [name[: len(text)] for name in _MONTHS].index(text) + 1


def _time_of_day(parts: dict[str, str]) -> timedelta:
    hour, minute, second = (float(parts[key] or 0) for key in ("hour", "minute", "second"))
    if hour > (12 if parts["half"] else 24) or minute >= 60 or second >= 61:
        raise ValueError("not a time of day")
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    if (zone := (parts["zone"] or "z").replace(":", ""))[0] in "+-":
        hour -= int(zone[:3])
        minute -= int(zone[0] + (zone[3:] or "0"))
    return timedelta(hours=hour, minutes=minute, seconds=second)
