"""Results that plot themselves, the report, and a real notebook kernel."""

import base64
import copy
import json
import pickle
import re
import subprocess
import sys

import pytest
from jupyter_client.manager import run_kernel

import simseek
from tests import servers
from tests.pictured import SIMULATORS, STUDIES, advance, searched

STUDY = STUDIES["budget"] | {"stop": {"runs": 12}}


def test_a_result_reaches_its_runs_after_the_store_has_closed(tmp_path):
    store = tmp_path / "studies.db"
    result = simseek.run(STUDY, simulate=lambda params: params["testing"], store=store, workers=1)
    with simseek.Store(store) as opened:
        listed = opened.studies()[0]
    for same in (listed, copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert same == result
        assert same.to_pandas()["value"].min() == result.best.value
    assert result.plot()["progress"].layout.title.text == "Progress by run"
    plain = simseek.Result.model_validate_json(result.model_dump_json())
    assert plain == result
    with pytest.raises(simseek.SimseekError, match="without its runs"):
        plain.plot()
    store.unlink()
    with pytest.raises(simseek.SimseekError, match="is gone"):
        result.plot()


def test_a_result_from_a_server_plots_and_its_pickle_holds_no_token(tmp_path):
    server = servers.Server(tmp_path).start().ready()
    try:
        with simseek.Client(server.url, servers.TOKEN) as client:
            study = client.submit(STUDIES["slices"])
            advance(server, study.id, SIMULATORS["slices"], 20)
            result = study.result()
        figure = result.plot(("c", "a"), at={"d": 0.25})["probability"]
        assert (figure.layout.xaxis.title.text, figure.layout.yaxis.title.text) == ("c", "a")
        assert "d = 0.25" in figure.layout.meta["caption"]
        assert len(result.to_pandas()) == 20
        assert "Where does the chance of success reach 70%?" in result.report()
        assert servers.TOKEN.encode() not in pickle.dumps(result)
    finally:
        server.kill()


def test_the_table_keeps_clashing_names_apart_and_numbers_numeric():
    study = STUDIES["simplex"] | {"parameters": {"seed": {"start": 1}, "x": {"start": 2}}}
    outputs = {"value": 1.5, "x": float("inf"), "curve": [1, 2]}
    search = searched(study, lambda params, seed: outputs, runs=2)
    table = search.result().to_pandas()
    assert list(table.columns[:6]) == ["state", "param.seed", "x", "output.x", "curve", "seed"]
    assert table.loc[1, ["param.seed", "output.x", "curve"]].tolist() == [1, float("inf"), [1, 2]]
    assert simseek.Search(study).result().to_pandas().empty


def test_the_report_holds_the_method_and_a_study_that_repeats_it(tmp_path):
    example = servers.EXAMPLES / "influenza"
    first = simseek.run(example / "study.toml", store=tmp_path / "first.db", workers=1)
    done = servers.simseek("report", "--store", "first.db", "--scientific", cwd=tmp_path)
    text = done.stdout[: done.stdout.index("<script")]
    for part in ("Which parameters fit bed.csv best?", "4.1219e+03", "Moré", "BMJ", "Time taken"):
        assert part in text
    (link,) = re.findall(r'href="data:application/json;base64,([^"]*)', text)
    (tmp_path / "study.json").write_bytes(base64.b64decode(link))
    (tmp_path / "model.py").write_bytes((example / "model.py").read_bytes())
    again = simseek.run(tmp_path / "study.json", store=tmp_path / "again.db", workers=1)
    assert (again.best, again.simulator) == (first.best, first.simulator)


def test_a_notebook_runs_a_function_from_a_cell_and_shows_progress_and_figures(tmp_path):
    cells = [
        "import simseek\nshift = 2\ndef simulate(params): return (params['testing'] - shift) ** 2",
        f"result = simseek.run({STUDY | {'name': '<b>mine'}}, simulate=simulate, workers=1)",
        "result",
        "result.plot()",
    ]
    shown = [[] for _ in cells]
    with run_kernel(cwd=tmp_path) as kernel:
        for cell, outputs in zip(cells, shown, strict=True):
            reply = kernel.execute_interactive(cell, output_hook=outputs.append, timeout=200)
            assert reply["content"]["status"] == "ok", reply["content"]
    _, running, result, plots = (json.dumps([m["content"] for m in each]) for each in shown)
    assert "<progress" in running
    assert "The lowest value is" in result
    assert "&lt;b&gt;mine" in result
    assert plots.count("application/vnd.plotly.v1+json") >= 5


def test_a_search_loads_nothing_that_only_pictures_need():
    code = (
        f"import simseek, sys; simseek.Search({STUDY}).result()\n"
        "print({'plotly', 'jinja2', 'pandas', 'sqlalchemy', 'IPython'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_search_can_do_without_its_table_of_runs():
    search = simseek.Search(STUDY, keep_runs=False)
    search.tell(search.ask()[0].id, 2.0)
    assert (search.runs(), search.result().best.value) == ([], 2.0)
