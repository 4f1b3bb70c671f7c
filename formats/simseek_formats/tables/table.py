"""A table that has been read, and the meaning of its cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from simseek_core.data.censoring import split_sign
from simseek_core.data.table_keys import mistyped_row
from simseek_core.errors import StudyError
from simseek_core.outputs import Value
from simseek_formats.tables.numbers import (
    NEVER_COMPUTED,
    Mark,
    evident_mark,
    is_missing,
    read_number,
)

# By separator. Text in a workbook has no separator, and no custom.
_CUSTOMARY = {";": ",", "": None}
_BOOLEANS = {"true": True, "false": False}


@dataclass(frozen=True)
class Table:
    file: str
    lines: list[int]
    """Where each row starts in the file."""
    columns: dict[str, list[str]]
    """The trimmed text of every cell, by heading."""
    repeated: list[str]
    """Headings that stand above different columns. `columns` holds the first."""
    form: str
    """How the file is written, in words."""
    separator: str
    decimal: Mark | None
    """The decimal mark, where the caller knows it."""
    ungrouped: bool
    """Whether the caller knows that no number has a thousands separator."""
    notes: Sequence[str] = ()
    """Which rows were left out, and which are in doubt."""

    def refusal(self, row: int, name: str, message: str) -> StudyError:
        return StudyError(f"{self.file}, line {self.lines[row]}, column {name!r}", message)

    def require_computed(self, name: str) -> None:
        if NEVER_COMPUTED in (cells := self.columns[name]):
            raise self.refusal(
                cells.index(NEVER_COMPUTED),
                name,
                "is a formula without its value, as in a workbook that a script wrote. Open the "
                "workbook in a spreadsheet program, recalculate it and save it",
            )

    def values(self, name: str) -> list[Value | None]:
        """A column's numbers, booleans and text, with None for the missing ones."""
        if name in self.repeated:
            raise StudyError(self.file, f"has several columns called {name!r}; rename one")
        mark = self._mark(name)
        cells = self.columns[name]
        meanings = {cell: _value(cell, mark) for cell in set(cells)}  # a long table repeats most
        return [meanings[cell] for cell in cells]

    def checked(self, name: str, numeric: bool = False) -> Sequence[Value | None]:
        """As `values`, but text is refused if the column is mostly numbers, or must be."""
        values = self.values(name)
        if (row := mistyped_row(values, numeric)) is not None:
            self.require_computed(name)
            text = str(values[row])[:80]
            raise self.refusal(
                row, name, f"{text!r} is not a number; correct it, or remove the row"
            )
        return values

    @cached_property
    def _marks(self) -> dict[str, Mark | None]:
        return {name: evident_mark(cells) for name, cells in self.columns.items()}

    def _mark(self, name: str) -> Mark:
        """The decimal mark: as given, as the column or the file shows it, or as is customary."""
        if mark := self.decimal or self._marks[name]:
            return mark
        if len(shown := {mark for mark in self._marks.values() if mark}) == 1:
            return shown.pop()
        for row, cell in enumerate(self.columns[name]):
            if "." not in cell and "," not in cell:
                continue
            point, comma = read_number(_bare(cell), "."), read_number(_bare(cell), ",")
            if point is None and comma is None:
                continue
            if point is None or comma is None:
                return "." if comma is None else ","
            return self._customary_mark(row, name, f"{point} or {comma}")
        return "."

    def _customary_mark(self, row: int, name: str, readings: str) -> Mark:
        cell = self.columns[name][row]
        written: Mark = "." if "." in cell else ","
        if self.separator == ",":
            return "."
        if self.ungrouped or written == _CUSTOMARY.get(self.separator, "."):
            return written
        raise self.refusal(
            row, name, f'{cell!r} could be {readings}; set goal.reading.decimal = "." or ","'
        )


def _bare(cell: str) -> str:
    """Without the sign of a censored reading."""
    return parts[1] if (parts := split_sign(cell)) else cell


def _value(cell: str, mark: Mark) -> Value | None:
    if is_missing(cell):
        return None
    number = read_number(cell, mark)
    if number is None and (parts := split_sign(cell)):
        limit = read_number(parts[1], mark)
        return cell if limit is None else f"{parts[0]}{limit!r}"
    return _BOOLEANS.get(cell.lower(), cell) if number is None else number
