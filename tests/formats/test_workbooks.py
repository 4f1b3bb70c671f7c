import io
import zipfile
from datetime import datetime

import pytest

from simseek_core.errors import StudyError
from tests.formats.test_read_table import read
from tests.formats.test_summaries import load
from tests.formats.workbooks import ods, xls, xlsx

each_format = pytest.mark.parametrize("write", [xlsx, xls, ods])


@each_format
def test_every_format_gives_the_same_values_and_types(write):
    rows = [
        [None, "Ward 3"],
        [],
        [None, "date", "n", "rate", "open", "name"],
        [None, datetime(2020, 4, 3), 1, 1.234, True, "Åsa"],
        [None, datetime(2020, 4, 4, 12), None, "#N/A", False, "a & b"],
        [None, datetime(2020, 4, 5), 0, -2.5e-20, True, "c"],
    ]
    assert repr(read(write(Notes=[["Read me"]], Data=rows, Hidden=rows))) == repr(
        {
            "date": ["2020-04-03", "2020-04-04 12:00:00", "2020-04-05"],
            "n": [1, None, 0],
            "rate": [1.234, None, -2.5e-20],
            "open": [True, False, True],
            "name": ["Åsa", "a & b", "c"],
        }
    )


@each_format
@pytest.mark.parametrize(("cell", "words"), [("#DIV/0!", "'#DIV/0!'"), ("=A2+1", "is a formula")])
def test_an_error_or_an_uncomputed_formula_is_never_an_empty_cell(write, cell, words):
    with pytest.raises(StudyError, match=f"line 4, column 'y': {words}"):
        read(write(A=[["x", "y"], [1, 5], [], [2, cell], [3, 7]]))


@each_format
def test_the_sheet_is_found_by_its_columns_or_named(write):
    book = write(A=[["x"], [1], [2]], B=[["y"], [3], [4]], Hidden=[["z"], [5]])
    assert (read(book, ["y"]), read(book, sheet="hidden")) == ({"y": [3, 4]}, {"z": [5]})
    with pytest.raises(StudyError, match="'A', 'B'; name one"):
        read(book)
    with pytest.raises(StudyError, match="has no sheet 'C'"):
        read(book, sheet="C")


@each_format
def test_a_workbook_serves_as_data_and_as_candidates(write, tmp_path):
    book = write(A=[["day", "n"], [1, 10], [2, 20.5]])
    assert load(tmp_path, book, along="day").goal.table == {"day": [1, 2], "n": [10, 20.5]}
    assert load(tmp_path, book, "candidates").candidates[1] == {"day": 2, "n": 20.5}


@each_format
def test_a_workbook_that_was_cut_short_is_refused(write):
    with pytest.raises(StudyError, match="not a readable"):
        read(write(A=[["x"], [1]])[:700])


@pytest.mark.parametrize(
    ("part", "text", "kind"),
    [
        ("xl/workbook.bin", "", "xlsb"),
        ("_rels/.rels", "http://purl.oclc.org/ooxml/officeDocument", "Strict Open XML"),
    ],
)
def test_a_workbook_of_another_kind_is_refused_with_the_way_out(part, text, kind):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(part, text)
    with pytest.raises(StudyError, match=f"{kind} workbook; save it as"):
        read(content.getvalue())


def repeated(rows, cell):
    return (
        f'<table:table-row table:number-rows-repeated="{rows}">'
        f'<table:table-cell table:number-columns-repeated="2" {cell}/></table:table-row>'
    )


def test_repeated_rows_and_cells_of_an_ods_count_as_often_as_they_stand(tmp_path):
    seven = 'office:value-type="float" office:value="7"'
    book = ods(A=[["x", "y"], repeated(2, seven), repeated(10**6, ""), [1, 2]])
    study = load(tmp_path, book)
    assert study.goal.table == {"x": [7, 7, 1], "y": [7, 7, 2]}
    assert study.goal.source.lines == [2, 3, 1_000_004]
    with pytest.raises(StudyError, match="more than 2,000,000 cells"):
        load(tmp_path, ods(A=[["x", "y"], repeated(10**9, seven)]))
