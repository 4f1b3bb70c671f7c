import pytest

from simseek.study_files import load_study
from simseek_core.errors import StudyError
from simseek_formats.tables import SizeLimit, parse_table, rows
from tests.formats.workbooks import ods, xls, xlsx

LONG = "n" * 300  # makes a file of few rows large enough to be counted first


@pytest.fixture
def parsed(monkeypatch):
    """An entry for each row that is parsed."""
    seen = []
    monkeypatch.setattr(rows, "require_few_cells", lambda count, shown: seen.append(count))
    return seen


@pytest.mark.parametrize(
    ("key", "count", "words"),
    [
        ("data", 1_000_001, "2,000,000 cells, the limit for a fit's data"),
        ("candidates", 1_000_001, "1,000,000 rows, the limit for candidates"),
        ("warm_start", 200_001, "200,000 rows, the limit for a warm start"),
    ],
)
def test_one_row_too_many_is_refused_before_the_rows_are_parsed(
    tmp_path, parsed, key, count, words
):
    (file := tmp_path / "t.csv").write_text("Title\n\nx,value\n" + "1,2.5\n" * count)
    study = {"parameters": {"x": {"start": 1}}, "goal": {"kind": "minimize"}}
    study |= {"goal": {"kind": "fit", "data": file}} if key == "data" else {key: file}
    with pytest.raises(StudyError, match=rf"t\.csv: has more than {words}"):
        load_study(study)
    assert len(parsed) < 2000


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_a_workbook_is_counted_first_too(write, parsed):
    book = write(A=[["x"], *[[1]] * 1000])
    with pytest.raises(StudyError, match="more than 800 rows"):
        parse_table(book, "t", limit=SizeLimit(rows=800))
    assert len(parsed) < 500
    assert len(parse_table(book, "t", limit=SizeLimit(rows=1000)).lines) == 1000


@pytest.mark.parametrize(
    "text",
    [
        "Title\n\nx,note\n[d],[-]\n" + f"1,{LONG}\n" * 1000 + "Total,\n\nSource: ours\n",
        "x,note\n" + f"1,{LONG}\n\n,\n# a remark\n" * 1000,
        "x,note\n" + f'1,"{LONG}\n2,more"\n' * 1000,
        ",x,note,,\r" + f"0,1,{LONG},,\r" * 1000,
        "note,x\n" + (f"{LONG},1\n" * 10 + "Subtotal,10\n") * 100,
    ],
    ids=["title and footnotes", "empty rows", "lines in a cell", "index", "subtotals"],
)
def test_only_data_count_towards_a_limit(text):
    table = parse_table(text.encode(), "t", limit=SizeLimit(rows=1000, columns=2, cells=2000))
    assert len(table.lines) == 1000
    for limit in (SizeLimit(rows=999), SizeLimit(columns=1), SizeLimit(cells=1999)):
        with pytest.raises(StudyError, match="has more than"):
            parse_table(text.encode(), "t", limit=limit)


def test_one_condition_too_many_is_refused():
    data = {"dose": list(range(10_001)), "y": [1] * 10_001}
    goal = {"kind": "fit", "data": data, "conditions": ["dose"]}
    with pytest.raises(StudyError, match=r"goal\.conditions: make more than 10,000 combinations"):
        load_study({"parameters": {"x": {"start": 1}}, "goal": goal})
