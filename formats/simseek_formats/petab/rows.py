"""The rows of PEtab's tables, whose cells know their file and line.

Encodings, separators and decimal marks are read as in any data file. The layout is not guessed:
in a PEtab table a row of names among numbers is no row of units, and `total` is an identifier.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from simseek_core import limits
from simseek_core.errors import StudyError, suggest
from simseek_core.outputs import match_name
from simseek_formats.petab.formula import Formula
from simseek_formats.petab.index import Index
from simseek_formats.tables import SizeLimit, Table
from simseek_formats.tables import rows as text_rows
from simseek_formats.text import decode, read_bytes

_Entry = TypeVar("_Entry")
_ROWS = SizeLimit("a PEtab table", rows=limits.PETAB_ROWS)
_TITLE_ROWS = 100  # at most, with the header
# Fewer than in other data files: `Na` and `none` may be identifiers.
_EMPTY = {"", "NaN", "nan", "NAN", "NA", "N/A", "#N/A"}
_NUMBER = re.compile(r"[-+−]?(?:[\d.,' \xa0\u202f]+(?:e[-+]?\d+)?|inf(?:inity)?)", re.IGNORECASE)
_IDENTIFIER = re.compile(r"[A-Za-z_]\w*", re.ASCII)


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    cells: dict[str, str | float]
    """The filled ones."""

    def place(self, column: str) -> str:
        return f"{self.file}, line {self.line}, column {column!r}"

    def refusal(self, column: str, message: str) -> StudyError:
        return StudyError(self.place(column), message)

    def _required(self, column: str) -> str | float:
        if column not in self.cells:
            raise self.refusal(column, "is empty; fill it in, or remove the row")
        return self.cells[column]

    def identifier(self, column: str) -> str:
        if not _IDENTIFIER.fullmatch(cell := str(self._required(column))):
            fault = "is no identifier; use letters, digits and _, and begin with a letter"
            raise self.refusal(column, f"{cell[:80]!r} {fault}")
        return cell

    def reference(self, column: str, known: Collection[str], table: str) -> str:
        """An identifier that another table defines."""
        if (name := self.identifier(column)) not in known:
            raise self.refusal(column, f"the {table} table has no {name!r}. {suggest(name, known)}")
        return name

    def number(self, column: str) -> float:
        if isinstance(cell := self._required(column), str):
            raise self.refusal(column, f"{cell[:80]!r} is not a number; correct it")
        return cell

    def optional_number(self, column: str) -> float | None:
        return self.number(column) if column in self.cells else None

    def choice(self, column: str, options: Mapping[str, _Entry], default: str = "") -> _Entry:
        """What `options` gives for the cell, in any letter case."""
        cell = self.cells.get(column, default) if default else self._required(column)
        text = cell if isinstance(cell, str) else f"{cell:g}"
        if (found := match_name(text, options)) is None:
            fault = f"{text[:80]!r} is not supported; use one of {', '.join(options)}"
            raise self.refusal(column, fault)
        return options[found]

    def formula(self, column: str) -> Formula:
        return self._formula(column, self._required(column))

    def formulas(self, column: str) -> list[Formula]:
        """Those of a list with semicolons."""
        cell = self.cells.get(column)
        parts = cell.split(";") if isinstance(cell, str) else [] if cell is None else [cell]
        return [self._formula(column, part) for part in parts]

    def _formula(self, column: str, given: str | float) -> Formula:
        try:
            return Formula.of(given)
        except ValueError as error:
            raise self.refusal(column, f"{str(given)[:80]!r} is no formula: {error}") from None


def read_rows(
    index: Index, kind: str, required: Sequence[str], optional: Sequence[str] = ()
) -> list[Row]:
    """The rows of all tables of a kind. The columns named here may be in any letter case."""
    rows: list[Row] = []
    for name in index.tables[kind]:
        table = _table(read_bytes(index.path.parent / name, name), name, required, optional)
        columns = {column: list(_cells(table, column)) for column in table.columns}
        for n, line in enumerate(table.lines):
            filled = {key: cell for key, cells in columns.items() if (cell := cells[n]) is not None}
            rows.append(Row(name, line, filled))
    return rows


def by_identifier(rows: Sequence[Row], column: str) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        if (first := found.setdefault(name := row.identifier(column), row)) is not row:
            where = f"{first.file}, line {first.line}"
            raise row.refusal(column, f"{name!r} is in {where} already; remove or rename one")
    return found


def frame(rows: Sequence[Row], columns: Sequence[str] = ()) -> Any:
    """The rows as the `petab` library takes them, with at least these columns."""
    records = [
        {k: v.replace("**", "^") if isinstance(v, str) else v for k, v in row.cells.items()}
        for row in rows
    ]
    names = dict.fromkeys([*columns, *(name for record in records for name in record)])
    return pd.DataFrame(records, columns=list(names))


def _table(content: bytes, shown: str, required: Sequence[str], optional: Sequence[str]) -> Table:
    spellings = {
        text_rows.fold(spelt): name
        for name in (*required, *optional)
        for spelt in (name, re.sub("(?=[A-Z])", " ", name))
    }
    source = text_rows.split(*decode(content, shown), shown, spellings)
    _ROWS.check(shown, source.count_rows(_ROWS.rows + _TITLE_ROWS) - _TITLE_ROWS, 1)
    rows = list(source.rows)
    if not rows:
        raise StudyError(shown, "is empty")
    header = max(rows, key=lambda row: text_rows.names_found(row, spellings))
    headings = [spellings.get(text_rows.fold(cell), cell) for cell in header.cells]
    for name in required:
        if name not in headings:
            raise StudyError(shown, f"has no column {name!r}. {suggest(name, headings)}")
    body = [row for row in rows if row.line > header.line and not row.is_comment]
    _ROWS.check(shown, len(body), 1)
    for row in body:
        is_ragged = source.separator in text_rows.SPACED and len(row.cells) != len(headings)
        if is_ragged or row.reach > len(headings):
            fault = f"has {row.reach} cells but the table has {len(headings)} columns"
            raise StudyError(f"{shown}, line {row.line}", f"{fault}; separate cells by tabs")
    columns = {name: [row.cell(n) for row in body] for n, name in enumerate(headings) if name}
    repeated = [name for name in columns if headings.count(name) > 1]
    lines = [row.line for row in body]
    return Table(shown, lines, columns, repeated, source.form, source.separator, None, False)


def _cells(table: Table, column: str) -> Iterator[str | float | None]:
    try:
        values = table.values(column)
    except StudyError as error:
        field, message = error.mistakes[0]
        advised = re.sub("set goal.reading.*", "write it like 1234.5", message)
        raise StudyError(field, advised) from None
    for text, value in zip(table.columns[column], values, strict=True):
        if text in _EMPTY:
            yield None
        elif type(value) in (int, float) and _NUMBER.fullmatch(text):
            yield float(value or 0)
        else:
            yield text
