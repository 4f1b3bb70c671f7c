"""PEtab files as people write them: ordinary ones are read, and faults are named."""

import pytest

import simseek
from simseek_core.errors import StudyError
from simseek_formats.tables import rows
from tests.petab.problems import FORMAT_1, at_start, write_problem

OBSERVABLES = "observableId observableFormula noiseFormula"
MEASUREMENTS = "observableId simulationConditionId time measurement"
PARAMETERS = FORMAT_1["parameter"].splitlines()[0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"measurement": f"{MEASUREMENTS}\nx c 1 2\ny c 1 2"},
            "line 3.*observable table has no 'y'",
        ),
        ({"measurement": f"{MEASUREMENTS}\nx d 1 2"}, "line 2.*condition table has no 'd'"),
        ({"measurement": f"{MEASUREMENTS}\nx c -1 2"}, "line 2.*before the simulation starts"),
        ({"measurement": f"{MEASUREMENTS}\nx c 1 _"}, "line 2, column 'measurement': is empty"),
        ({"measurement": f"{MEASUREMENTS}\nx c 1 high"}, "'high' is not a number"),
        ({"measurement": f"{MEASUREMENTS} noiseParameters\nx c 1 2 3"}, "1 value for the 0 place"),
        ({"measurement": MEASUREMENTS}, "holds no measurements"),
        ({"measurement": "observableId time measurement\nx 1 2"}, "no column 'simulationCond"),
        ({"observable": f"{OBSERVABLES}\nx X+ 1"}, "line 2.*is no formula"),
        ({"observable": f"{OBSERVABLES}\nx __import__('os') 1"}, "line 2.*is no formula"),
        ({"observable": f"{OBSERVABLES}\nx Z 1"}, "line 2.*'Z' is neither in the model nor"),
        ({"observable": f"{OBSERVABLES}\nx X 0"}, "'noiseFormula': makes the noise 0"),
        ({"observable": f"{OBSERVABLES}\nx X 1\nx Y 1"}, "line 3.*line 2 already"),
        ({"observable": f"{OBSERVABLES}\nx X noiseParameter2_x"}, "has no noiseParameter1_x"),
        ({"observable": f"{OBSERVABLES} noiseDistribution\nx X 1 cauchy"}, "'cauchy' is not supp"),
        ({"condition": "conditionId suply\nc 1"}, "sets 'suply'.*Did you mean 'supply'"),
        ({"condition": "conditionId X\nc x0"}, "line 2, column 'X': 'x0' is neither"),
        ({"condition": "conditionId k\nc 1"}, "parameter table.*k"),
        ({"condition": "conditionId Y\nc 1", "model": {"rules": {"Y": "X"}}}, "rule.*computes Y"),
        ({"parameter": f"{PARAMETERS}\nk lin 0 1 2 1"}, "line 2, column 'nominalValue'.*outside"),
        ({"parameter": f"{PARAMETERS}\nk log -1 1 1 1"}, "line 2, column 'lowerBound'.*above 0"),
        ({"parameter": f"{PARAMETERS}\nkk lin 0 1 1 1"}, "kk"),
        ({"parameter": f"{PARAMETERS} objectivePriorType\nk lin 0 1 1 1 normal"}, "numbers of a"),
        ({"model": {"rules": {"Y": "delay(X, 1)"}}}, "model.xml: uses the function delay"),
        ({"model": {"rules": {"Y": "nothing"}}}, "model.xml: line .*nothing"),
    ],
)
def test_a_fault_is_named_before_any_run(tmp_path, tables, message):
    with pytest.raises(StudyError, match=message):
        at_start(write_problem(tmp_path, **tables))


@pytest.mark.parametrize(
    ("version", "old", "new", "message"),
    [
        (1, "format_version: 1", "format_version: 3", "format 3 is not supported"),
        (1, "format_version: 1", "name: mine", "not a PEtab problem"),
        (1, "format_version: 1", "format_version: [1", "not valid YAML"),
        (1, "parameter_file:", "parameters:", "'parameter_file' is a required"),
        (1, "- model.xml", "- model.xml\n  - other.xml", "2 models; only one"),
        (1, "conditions.tsv", "condition.tsv", "no such file.*conditions.tsv"),
        (2, "language: sbml", "language: pysb", "pysb models are not supported"),
        (2, "model_files", "extensions: {sciml: {required: true}}\nmodel_files", "'sciml' is not"),
    ],
)
def test_what_the_yaml_file_asks_in_vain_is_refused_by_name(tmp_path, version, old, new, message):
    path = write_problem(tmp_path, version)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(StudyError, match=message):
        simseek.load_study(path)


def test_without_the_extra_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr("simseek_formats.extras.find_spec", lambda name: None)
    with pytest.raises(StudyError, match=r"pip install '\.\[sbml\]'"):
        simseek.load_study(write_problem(tmp_path))


def test_a_table_from_a_spreadsheet_gives_the_same_value(tmp_path):
    path = write_problem(tmp_path, measurement=f"{MEASUREMENTS}\nx c 0.5 3.25\nx c 2 3")
    expected, _ = at_start(path)
    saved = "Messung;;;\r\nObservableID;Simulation condition id;Time;measurement\r\n;;;\r\n"
    (tmp_path / "measurements.tsv").write_bytes(
        f"{saved}x;c;0,5;3,25\r\n x ;c;2;3\r\n".encode("utf-16")
    )
    assert at_start(path)[0] == expected


def test_rows_that_look_like_units_totals_or_gaps_are_kept(tmp_path):
    path = write_problem(
        tmp_path,
        observable=f"{OBSERVABLES}\nx X 1\ntotal X+Y 1",
        condition="conditionId X Y\nnone supply k\na 1 2\nb 3 4",
        measurement=f"{MEASUREMENTS}\nx a 0 1\nx b 0 3\nx none 0 1\ntotal none 0 5",
    )
    assert at_start(path)[1]["total[none]"] == [1.25]


def test_a_problem_is_fitted_from_its_yaml_file(tmp_path):
    rows = "".join(
        f"x {name} {time} {2 + (start - 2) * 0.5**time}\n"
        for name, start in (("low", 1), ("high", 6))
        for time in (1, 2, 3)
    )
    path = write_problem(
        tmp_path,
        parameter=f"{PARAMETERS}\nk log10 0.1 10 0.3 1\nsupply lin 0 5 1 1",
        condition="conditionId X\nlow 1\nhigh 6",
        measurement=f"{MEASUREMENTS}\n{rows}",
    )
    loaded = simseek.load_study(path, ["stop.runs=120", "seed=1"])
    result = simseek.run(loaded, workers=1, store=tmp_path / "store")
    assert result.best.params == pytest.approx({"k": 0.693147, "supply": 1.386294}, rel=1e-4)


def test_a_table_past_the_limit_is_refused_before_its_rows_are_parsed(tmp_path, monkeypatch):
    path, parsed = write_problem(tmp_path), []
    with (tmp_path / "measurements.tsv").open("a") as file:
        file.write("x\tc\t2\t3\n" * 110_000)
    monkeypatch.setattr(rows, "require_few_cells", lambda count, shown: parsed.append(count))
    with pytest.raises(StudyError, match="more than 100,000 rows, the limit for a PEtab table"):
        simseek.load_study(path)
    assert len(parsed) < 2000


def test_a_huge_yaml_file_is_refused_unread(tmp_path):
    (tmp_path / "a.yaml").write_text("[" * 2**21)
    with pytest.raises(StudyError, match="larger than the limit, 1 MB"):
        simseek.load_study(tmp_path / "a.yaml")
