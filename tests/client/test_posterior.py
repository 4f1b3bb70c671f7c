"""A posterior from its study file to its draws, through the store and through a server."""

import csv
import io

import pytest
from typer.testing import CliRunner

import simseek
from simseek.cli import app
from tests import servers

MODEL = 'def simulate(p):\n    return {"y": [p["a"], 2 * p["a"]], "total": p["a"] - p["cut"]}\n'
STUDY = """
seed = 1
simulator = { python = "model.py:simulate" }
parameters = { a = { min = 0, max = 9 }, cut = 0 }
[goal]
kind = "posterior"
data = { y = [1.1, 1.9] }
sigma = { y = 0.2 }
forecast = "total"
forecast_draws = 10
[goal.scenarios]
"""


def test_running_the_file_with_another_scenario_runs_only_that_and_draws_export(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    results = []
    for scenario in ("small = { cut = 1 }", "large = { cut = 5 }"):
        (tmp_path / "study.toml").write_text(STUDY + scenario)
        results.append(simseek.run("study.toml", workers=1))
    first, second = results
    assert (second.id, second.runs.done) == (first.id, first.runs.done + 10)
    assert list(second.posterior.effects) == ["large"]
    assert second.posterior.parameters == first.posterior.parameters

    exported = CliRunner().invoke(app, ["export", "--draws"]).stdout
    rows = csv.DictReader(io.StringIO(exported.lstrip("\ufeff")))
    assert [{"a": float(row["a"])} for row in rows] == second.draws()
    assert len(second.draws()) == 4000


def finish(server, path):
    """Make a study's runs, many to a request. Gives their parameters."""
    made = []
    while runs := server.post(f"{path}/ask", {"count": 16})["items"]:
        results = []
        for run in runs:
            a, cut = run["params"]["a"], run["params"]["cut"]
            outputs = {"t": [1, 2], "y": [a, 2 * a], "total": a - cut}
            results.append({"id": run["id"], "outputs": outputs})
            made.append(run["params"])
        server.post(f"{path}/tell", {"results": results})
    return made


def test_a_server_shows_a_posterior_with_conditions_and_runs_only_an_added_scenario(tmp_path):
    data = {"site": ["n", "n", "s", "s"], "t": [1, 2, 1, 2], "y": [2, 4, 5, 10]}
    goal = {"kind": "posterior", "data": data, "along": "t", "conditions": "site"}
    goal |= {"sigma": {"y": 0.2}, "forecast": "total", "forecast_draws": 10}
    parameters = {"a": {"min": 0, "max": 9, "per": "site"}, "cut": 0}
    given = {"seed": 1, "parameters": parameters, "goal": goal, "method": {"starts": 1}}
    server = servers.Server(tmp_path, "--store", tmp_path / "studies.db").start().ready()
    try:
        with simseek.Client(server.url, servers.TOKEN) as client:
            study = client.submit(given)
            finish(server, path := f"/v1/studies/{study.id}")
            before = study.result().draws()

            study.change(goal={"scenarios": {"act": {"cut": 3}}})
            assert [params["cut"] for params in finish(server, path)] == [3] * 20
            result = study.result()
            assert result.draws() == before
        text = server.http.get(f"{path}/draws.csv").text
        summary, figures = server.get(f"{path}/summary"), server.get(f"{path}/figures")["items"]
    finally:
        server.kill()
    assert (result.state, result.posterior.reliable) == ("finished", True)
    medians = {name: each.median for name, each in result.posterior.parameters.items()}
    assert medians == pytest.approx({"a[n]": 2, "a[s]": 5}, abs=0.02)
    assert result.posterior.effects["act"]["total[s]"].median == pytest.approx(-3)
    rows = csv.DictReader(io.StringIO(text.lstrip("\ufeff")))
    assert [{name: float(cell) for name, cell in row.items()} for row in rows] == before
    assert "act lowers total[n] by 3" in summary["headline"]
    assert {"effects", "predictive", "posterior", "pairs"} <= {each["key"] for each in figures}
