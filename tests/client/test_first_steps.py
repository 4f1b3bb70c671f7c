import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from simseek.checking import check_study
from simseek.starters import KINDS, write_starter
from simseek.study_files import load_study
from simseek_core.errors import SimseekError, StudyError
from simseek_core.search import Search
from simseek_worker.simulators import open_simulator


def checked(path, *overrides):
    return "\n".join(check_study(load_study(path, overrides), workers=4))


def simseek(folder, *words):
    command = [sys.executable, "-m", "simseek", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("kind", KINDS)
def test_every_starter_is_ready_to_run(tmp_path, kind):
    write_starter(kind, tmp_path)
    assert checked(tmp_path).endswith("The study is ready to run.")


def test_a_starter_for_a_model_file_runs_from_another_folder(tmp_path, monkeypatch):
    model = next((Path(__file__).parents[2] / "examples/pesticide").glob("*.ssd"))
    monkeypatch.chdir(tmp_path)
    shutil.copy(model, "my färm.ssd")
    write_starter("my färm.ssd", Path("new"))
    loaded = load_study("new", ["stop.runs=5"])
    search, simulator = Search(loaded.study), open_simulator(loaded.study.simulator, loaded.folder)
    while not search.finished:
        for run in search.ask(1):
            search.tell(run.id, simulator.run(run.params, run.seed))
    assert (search.result().state, search.result().runs.failed) == ("finished", 0)


def test_init_writes_nothing_where_a_file_is_in_the_way(tmp_path):
    (tmp_path / "model.py").write_text("mine")
    with pytest.raises(SimseekError, match=r"would replace .*model\.py"):
        write_starter("fit", tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("model.py", "mine")]


def test_init_suggests_the_nearest_kind(tmp_path):
    with pytest.raises(SimseekError, match="Did you mean 'minimize'"):
        write_starter("minimise", tmp_path)


def test_check_shows_what_it_read_and_how_it_was_matched(tmp_path):
    write_starter("fit", tmp_path)
    (tmp_path / "data.csv").write_text("Counts\nDay;POPULATION;rain\n0;13,5;1\n")
    report = checked(tmp_path)
    assert "separated by semicolons; 1 row, lines 3 to 3" in report
    assert "column 'POPULATION' is compared with the output 'population', along 'day'" in report
    assert "columns not used: rain" in report
    assert "the loss (squares) is 12.25" in report


def test_check_fills_templates_at_both_bounds_and_forecasts_the_time(tmp_path):
    write_starter("program", tmp_path)
    report = checked(tmp_path, "stop={runs=1000000000, seconds=600}")
    assert report.index("line 1: angle 1.0") < report.index("line 1: angle 89.0")
    assert "with 4 runs at once, it should take at most about 10.0 min" in report
    with pytest.raises(StudyError, match=r"input\.txt, line 2.*too narrow for 1000\.00"):
        checked(tmp_path, "parameters.speed={start=10, max=1000}")


def test_check_exits_with_1_for_a_failed_run_and_2_for_bad_input_and_stores_nothing(tmp_path):
    assert simseek(tmp_path, "init", "fit").returncode == 0
    (tmp_path / "data.csv").write_text("day,population\n1,12\n99,500\n")
    failed = simseek(tmp_path, "check", "study.toml")
    assert failed.returncode == 1
    assert "data.csv, line 3, column 'day': 99 lies beyond the simulated range" in failed.stderr
    assert simseek(tmp_path, "check", "study.toml", "--set", "stop.rnus=1").returncode == 2
    assert not (tmp_path / ".simseek").exists()
