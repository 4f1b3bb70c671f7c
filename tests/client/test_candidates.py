"""A selection's table by candidate, from each place where a study can be."""

import io
import random

import pandas
import pytest

import simseek
from simseek.cli import app
from tests import servers
from tests.pictured import SIMULATORS, STUDIES, advance, searched

DESIGNS = [{"runs": size, "name": f"={size}"} for size in range(40)]
STUDY = {"name": "designs", "seed": 1, "candidates": DESIGNS, "stop": {"runs": 150}}
STUDY |= {"goal": {"kind": "maximize", "output": "profit"}}


def design(params, seed):
    size = params["runs"]
    profit = -float("inf") if size == 7 else size + random.Random(seed).gauss(0, 2)
    return {"profit": profit, "weight": 2 * size}


def test_the_table_agrees_with_the_runs_and_with_the_result():
    result = searched(STUDY, design).result()
    table, runs = result.to_pandas("candidates"), result.to_pandas()
    assert sorted(table.index) == list(range(40))
    assert table["param.runs"].tolist() == table.index.tolist()
    assert table["dropped"].dropna().to_dict() == {7: "forbidden"}
    ranked = table.drop(7)
    by_hand = runs.groupby("runs")["profit"].agg(["mean", "size"]).loc[ranked.index]
    assert ranked["runs"].tolist() == by_hand["size"].tolist()
    assert ranked["average"].tolist() == pytest.approx(by_hand["mean"].tolist())
    assert ranked["weight"].tolist() == (2 * ranked.index).tolist()
    assert ranked["value"].is_monotonic_decreasing
    assert ranked["value"].between(ranked["low"], ranked["high"]).all()
    winner, best = table.iloc[0], result.best
    assert (winner.name, winner["probability_best"]) == (best.candidate, best.probability_best)
    assert [winner["low"], winner["high"]] == best.interval


def test_a_server_a_store_and_the_command_line_give_one_table(tmp_path):
    store, file = tmp_path / "studies.db", tmp_path / "designs.csv"
    server = servers.Server(tmp_path, "--store", store).start().ready()
    try:
        with simseek.Client(server.url, servers.TOKEN) as client:
            study = client.submit(STUDY)
            assert study.result().to_pandas("candidates")["value"].isna().all()
            advance(server, study.id, lambda params, seed: design(params | {"runs": 1}, seed), 60)
            served = study.candidates()
        text = server.http.get(f"/v1/studies/{study.id}/candidates.csv").text
    finally:
        server.kill()
    app(["export", "--candidates", f"--store={store}", f"--output={file}"], standalone_mode=False)
    assert file.read_bytes().decode() == text
    with simseek.Store(store) as opened:
        assert opened.find().candidates() == served
    table = pandas.read_csv(io.StringIO(text))
    values = [each.value for each in served if each.value is not None]
    assert table["value"].dropna().tolist() == pytest.approx(values)
    assert table["name"].tolist() == [f"'={each.candidate}" for each in served]


def test_a_table_that_a_study_lacks_is_refused():
    result = searched(STUDIES["budget"], SIMULATORS["budget"], 1).result()
    with pytest.raises(simseek.StudyError, match="only a selection"):
        result.to_pandas("candidates")
    with pytest.raises(simseek.StudyError, match="Did you mean 'candidates'"):
        result.to_pandas("candidate")
