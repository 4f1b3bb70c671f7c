"""Stores that a release made, with every goal and method both finished and half-way."""

import re
from functools import cache

import numpy as np
import pytest

from tests.api.old_stores.record_cases import Case, read, restore, serving
from tests.released.cases import CASES
from tests.released.test_searches import assert_holds

NUMBER = re.compile(r"\d+\.?\d*(?:e[-+]?\d+)?")
ANSWER = ("state", "reason", "runs", "best", "boundary", "selection", "fit", "optima")
WITHDRAWN_FIGURES = ["importance"]
NEW_TABLE, NEW_TRACE, NEW_WORDS = "Other outputs there", "95% of measurements", "The band is"
recorded = cache(read)
each_case = pytest.mark.parametrize("name", CASES)


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def stored(request, tmp_path_factory):
    """Gives a study of the migrated store, and what the release showed of it."""
    kind, place = request.param, tmp_path_factory.mktemp("store") / "studies.db"
    if kind == "postgres":
        place = request.getfixturevalue("postgres").new_database()
    dump = recorded("0.1.0", kind)
    restore(place, dump["sql"])

    def find(name, stage):
        shown = dump["cases"][name][stage]
        return Case(http, name, shown["result"]["id"]), shown

    with serving(place) as http:
        yield find


def numbers(words):
    """A later release may word things otherwise."""
    return [float(number) for number in NUMBER.findall(str(words))]


def at_the_same_places(trace, old):
    """The release drew a fit's line through more points than it has corners."""
    if trace.get("mode") != "lines" or len(trace.get("x", ())) == len(old.get("x", ())):
        return trace
    return trace | {"x": old["x"], "y": np.interp(old["x"], trace["x"], trace["y"]).tolist()}


@each_case
def test_a_finished_study_keeps_its_answer_summary_and_figures(stored, name, monkeypatch):
    # A state that cannot be read would be rebuilt from its runs, which would hide the fault.
    monkeypatch.delattr("simseek_core.search.Search.from_runs")
    study, shown = stored(name, "finished")
    assert_holds(study.get(), shown["result"])
    assert_holds(study.get("/spec"), shown["spec"])
    assert_holds(study.runs(), shown["runs"])
    summary = study.get("/summary")
    summary["tables"] = [t for t in summary["tables"] if not t["title"].startswith(NEW_TABLE)]
    for part, before in shown["summary"].items():
        assert numbers(summary[part]) == numbers(before), part
    figures = {item["key"]: item for item in study.get("/figures")["items"]}
    for before in shown["figures"]["items"]:
        if before["key"] in WITHDRAWN_FIGURES:
            continue
        figure = figures[before["key"]]
        traces = [trace for trace in figure["figure"]["data"] if trace.get("name") != NEW_TRACE]
        for trace, old in zip(traces, before["figure"]["data"], strict=True):
            if before["key"] in ("progress", "time") and old["name"] == "Answer":
                # The release put the star at the last run, and not at the one that found it.
                assert_holds(trace["y"][:1], old["y"], before["key"])
            else:
                assert_holds(at_the_same_places(trace, old), old, before["key"])
        assert numbers(figure["caption"].partition(NEW_WORDS)[0]) == numbers(before["caption"])
    # A change makes the server load the method's state, and work the answer out again.
    study.http.patch(f"/v1/studies/{study.id}", json={"notes": "read"}).raise_for_status()
    assert_holds(study.get(), {key: shown["result"][key] for key in ANSWER})


@each_case
def test_a_halfway_study_opens_whole_and_finishes(stored, name):
    study, shown = stored(name, "halfway")
    assert_holds(study.get(), shown["result"])
    assert_holds(study.runs(), shown["runs"])
    study.tell([run for run in shown["runs"] if run["state"] == "running"])
    study.work(at_once=16)
    result, runs = study.get(), study.runs()
    assert result["state"] == "finished"
    assert result["runs"]["done"] > shown["result"]["runs"]["done"]
    for before, after in zip(shown["runs"], runs, strict=False):
        kept = before if before["state"] in ("done", "failed") else ("id", "params", "seed")
        assert [after[key] for key in kept] == [before[key] for key in kept]
    assert (result["best"] is None) == (stored(name, "finished")[1]["result"]["best"] is None)
    if (best := shown["result"]["best"]) and not result["noisy"] and result["goal"] != "maximize":
        assert result["best"]["value"] <= best["value"] or "constraints" in CASES[name][0]
