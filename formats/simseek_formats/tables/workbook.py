"""From a workbook to rows of cells: its format, the sheet with the table, and each cell's text."""

import io
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from zipfile import ZipFile

from simseek_core import limits
from simseek_core.errors import StudyError, suggest
from simseek_core.outputs import match_name
from simseek_core.study.goal import Reading
from simseek_formats.tables.rows import Row, Source, filled_rows, is_value, names_found
from simseek_formats.tables.sheet import Sheet

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # an .xls, or an .xlsx with a password
_STRICT = b"purl.oclc.org/ooxml"
_SAMPLE_ROWS = 300
# Rows at a sheet's end that may be totals or footnotes.
_CLOSING_ROWS = 100
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND_FILE))


@contextmanager
def open_sheet(
    content: bytes, shown: str, reading: Reading, expected: Collection[str]
) -> Iterator[Source]:
    """The sheet that is asked for, or else the one with the table."""
    try:
        # openpyxl warns about styles and extensions, which hold no data.
        with warnings.catch_warnings(action="ignore"):
            sheets = _eligible(_sheets(content, shown), reading.sheet, shown)
            sheet, rows = _with_table(sheets, shown, reading.decimal or ".", expected)
            form = f"sheet {sheet.name!r} of a workbook"
            yield Source(rows, "", form, lambda most: sheet.count_rows() - _CLOSING_ROWS)
    except StudyError:
        raise
    except Exception:  # A damaged workbook raises almost anything.
        raise StudyError(
            shown,
            "is not a readable .xlsx, .xls or .ods workbook; save it as one of those with no "
            "password, or as CSV",
        ) from None


def without_margin(rows: list[Row]) -> list[Row]:
    """The rows without the empty columns to the left of them all."""
    margin = min((next(n for n, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows] if margin else rows


def _sheets(content: bytes, shown: str) -> list[Sheet]:
    """Each format's reader is imported only when it is needed."""
    if content.startswith(_COMPOUND_FILE):
        from simseek_formats.tables import xls

        return xls.sheets(content)
    with ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > 4 * limits.FILE_BYTES:
            raise StudyError(shown, "is too large; save the one sheet as CSV")
        if "xl/workbook.bin" in archive.namelist():
            raise StudyError(shown, "is an .xlsb workbook; save it as .xlsx, or as CSV")
        if "content.xml" in archive.namelist():
            from simseek_formats.tables import ods

            return ods.sheets(archive)
        # openpyxl would find no sheets in it.
        if any(_STRICT in archive.read(n) for n in archive.namelist() if n.endswith(".rels")):
            raise StudyError(shown, "is a Strict Open XML workbook; save it as a plain .xlsx")
        from simseek_formats.tables import xlsx

        return xlsx.sheets(content, archive)


def _eligible(sheets: list[Sheet], wanted: str | None, shown: str) -> list[Sheet]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.is_visible]
    names = [sheet.name for sheet in sheets]
    if found := match_name(wanted, names):
        return [sheets[names.index(found)]]
    raise StudyError(shown, f"has no sheet {wanted!r}. {suggest(wanted, names)}")


def _with_table(
    sheets: list[Sheet], shown: str, mark: str, expected: Collection[str]
) -> tuple[Sheet, Iterator[Row]]:
    """The sheet whose first rows look most like the table, and all its rows."""
    found = []
    for sheet in sheets:
        texts = (
            (line, ["" if value is None else _text(value, mark) for value in values])
            for line, values in sheet.cells()
        )
        rows = filled_rows(texts, shown)
        if head := list(islice(rows, _SAMPLE_ROWS)):
            found.append((_table_score(without_margin(head), expected), sheet, chain(head, rows)))
    if not found:
        raise StudyError(shown, "is empty")
    highest = max(score for score, _, _ in found)
    best = [(sheet, rows) for score, sheet, rows in found if score == highest]
    if len(best) > 1:
        names = ", ".join(repr(sheet.name) for sheet, _ in best)
        raise StudyError(shown, f"has tables in the sheets {names}; name one in goal.reading.sheet")
    return best[0]


def _text(value: object, mark: str) -> str:
    text = str(value).removesuffix(" 00:00:00")
    if not isinstance(value, float):
        return text
    # A true number must not be mistaken for digits with a thousands separator.
    if _LIKE_THOUSANDS.fullmatch(text):
        text += "0"
    return text.replace(".", mark)


def _table_score(head: list[Row], expected: Collection[str]) -> tuple[int, bool, bool]:
    has_numbers = sum(any(map(is_value, row.cells[:50])) for row in head) > 1
    has_columns = sum(row.reach > 1 for row in head) > 1
    return max(names_found(row, expected) for row in head), has_numbers, has_columns
