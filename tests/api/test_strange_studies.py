"""Whatever a study and its runs hold, it can be looked at: in words, figures and tables."""

import json
import math
import random

import pytest
from fastapi.testclient import TestClient
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from simseek import Result
from simseek.cli.printing import print_result, print_studies
from simseek_api.rest.app import create_app
from simseek_api.service import Service
from simseek_core.figures.evidence import thin
from tests.pictured import SIMULATORS, STUDIES, outcome

VIEWS = ("summary", "figures", "figures?sweep=true", "report", "failures", "runs.csv")
NAMES = ["x", "X", "value", "a=b", "<b>{0}%{y}$", "日本\n語", " ", "1", "=1+1", "n" * 200]
EXTREMES = [0.0, -0.0, 5e-324, 1e-300, 1e-160, 1e154, 1.7976931348623157e308, -1.79e308, 2**62]
NUMBERS = st.sampled_from([*EXTREMES, 1, 1 + 2**-52, -3.5, True]) | st.floats()
FINITE = st.sampled_from([*EXTREMES, 1, 2, 7.5]) | st.floats(allow_nan=False, allow_infinity=False)
POSITIVE = st.sampled_from([5e-324, 1e-300, 0.1, 1, 1e300, 1.79e308])
BOUNDED = [
    {"min": 0, "max": 1},
    {"min": 3, "max": 3},
    {"min": -1e100, "max": 1e100},
    {"min": 0, "max": 1e-99},
    {"min": 1, "max": 1 + 1e-15},
    {"min": 7, "max": 7 + 1e-14, "log": True},
    {"min": 1e-100, "max": 1e100, "log": True},
    {"min": 0, "max": 1, "integer": True},
    {"min": 1, "max": 1e30, "integer": True, "log": True},
]
UNBOUNDED = [{"start": 0}, {"start": 1e100}, {"start": 1e-100, "log": True}]
PLAIN = ["text", "", True, 7, 1e308]
CHOICES = [{"choices": [1, 2, 3]}, {"choices": PLAIN}]
METHODS = {
    "optimum": ["auto", "asd", "spsa", "simplex"],
    "fit": ["auto", "least-squares", "asd"],
    "boundary": ["auto", "igbdoe", "lhs"],
    "selection": ["auto", "selection"],
}


@st.composite
def goals(draw, question, names):
    if question == "boundary":
        goal = {"kind": "boundary", "output": "y", "above": draw(st.sampled_from([0, 1, 1e308]))}
        cost = {"cost": {names[0]: draw(FINITE)}} if draw(st.booleans()) else {}
        return goal | cost | {"probability": draw(st.sampled_from([0.5, 1e-9, 1 - 1e-9]))}
    if question != "fit":
        return {"kind": draw(st.sampled_from(["minimize", "maximize"])), "output": "y"}
    cells = st.lists(st.none() | FINITE.map(abs), min_size=3, max_size=3)
    data = {"y": draw(cells), draw(st.sampled_from(["z", "unused"])): draw(cells)}
    data["t"] = draw(st.sampled_from([[0, 1, 2], [1, 1, 1]]))
    loss = draw(st.sampled_from(["squares", "absolute", "log-squares", "poisson"]))
    more = st.fixed_dictionaries({}, optional={"sigma": st.fixed_dictionaries({"y": POSITIVE})})
    along = draw(st.sampled_from([{"along": "t"}, {"match": {"y": "y"}}]))
    return {"kind": "fit", "data": data, "loss": loss} | along | draw(more)


@st.composite
def studies(draw):
    question = draw(st.sampled_from(list(METHODS)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=7, unique=True))
    free = {"boundary": BOUNDED, "selection": CHOICES}.get(question, BOUNDED + UNBOUNDED)
    kinds = [st.sampled_from(free), *[st.sampled_from(free * 2 + PLAIN)] * (len(names) - 1)]
    limits = [[], [], [{"sum": names[:2], "at_most": 4}], [{"sum": names[:3], "equals": 1}]]
    limits += [] if question == "boundary" else [[{"output": "Z", "at_most": 1}]]
    rules = {"tolerance": POSITIVE, "seconds": st.sampled_from([1e6, 1e308])}
    runs = {"noisy": st.booleans(), "replications": st.just(2)}
    return {
        "name": draw(st.sampled_from(NAMES)),
        "seed": 1,
        "parameters": {name: draw(kind) for name, kind in zip(names, kinds, strict=True)},
        "goal": draw(goals(question, names)),
        "constraints": draw(st.sampled_from(limits)),
        "method": draw(st.sampled_from(METHODS[question])),
        "runs": draw(st.fixed_dictionaries({}, optional=runs)),
        "stop": draw(st.fixed_dictionaries({"runs": st.sampled_from([1, 40, 99])}, optional=rules)),
    }


def strange_result(run, numbers, failing, rng):
    if rng.random() < failing:
        return {"id": run["id"], "error": rng.choice(["", "\n", "\0 1e999", *NAMES])}
    slope = sum(value for value in run["params"].values() if not isinstance(value, str))
    length = 3 if rng.random() > failing else rng.randrange(5)
    series = [rng.choice(numbers) * rng.choice([1, 1, math.tanh(slope)]) for _ in range(length)]
    times = rng.choice([[0, 1, 2], [2, 1, 0], [-1e308, 0, 1e308]])
    return {"id": run["id"], "outputs": {"y": series, "Z": series[::-1], "t": times}}


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("strange") / "studies.db") as service:
        app = create_app(service, "token")
        with TestClient(app, headers={"Authorization": "Bearer token"}) as client:
            yield client


def look_at(http, path):
    result = Result.model_validate(http.get(path).json())
    for view in VIEWS + ("candidates", "candidates.csv") * bool(result.selection):
        reply = http.get(f"{path}/{view}")
        assert reply.status_code == 200, reply.text
        if reply.headers["content-type"] == "application/json":
            json.loads(reply.text, parse_constant=refuse)
    other = started(http, TWO | {"goal": {"kind": "minimize"}}).rpartition("/")[2]
    reply = http.get("/v1/comparison", params={"study": [result.id, other]})
    json.loads(reply.raise_for_status().text, parse_constant=refuse)
    print_result(result, as_json=False)
    print_studies([result], as_json=False)
    assert result.state in result._repr_html_()


TWO = {"seed": 1, "parameters": {"a": {"start": 1}, "b": {"start": 1}}, "method": "asd"}
LINE = {"kind": "fit", "along": "t", "data": {"t": [0, 1, 2], "y": [1, 2, 3]}}


def started(http, study):
    return http.post("/v1/studies", json=study).raise_for_status().headers["Location"]


def tell(http, path, results):
    http.post(f"{path}/tell", content=json.dumps({"results": results})).raise_for_status()


@settings(max_examples=25)
@given(
    studies(),
    st.lists(NUMBERS, min_size=1, max_size=4),
    st.sampled_from([0, 0.3, 1]),
    st.sampled_from([40, 12, 3, 2, 1, 0]),
)
@example(TWO | {"goal": LINE, "runs": {"replications": 4}}, [1, 2], 0, 12)
def test_any_study_is_summarised_drawn_and_reported(http, study, numbers, failing, runs):
    created = http.post("/v1/studies", json=study)
    assume(created.status_code != 422)
    path, rng = created.headers["Location"], random.Random(0)
    while runs and (
        asked := http.post(f"{path}/ask", json={"count": min(runs, 8)}).json()["items"]
    ):
        tell(http, path, [strange_result(run, numbers, failing, rng) for run in asked])
        runs -= len(asked)
    http.post(f"{path}/ask")
    look_at(http, path)


def test_two_runs_at_the_ends_of_the_floats_are_drawn(http):
    path = started(http, TWO | {"goal": {"kind": "minimize"}})
    for value in (1.7e308, -1.7e308):
        (run,) = http.post(f"{path}/ask").json()["items"]
        tell(http, path, [{"id": run["id"], "outputs": value}])
    look_at(http, path)


@pytest.mark.parametrize("view", ["figures", "report"])
@pytest.mark.parametrize("kind", ["budget", "fit", "curve", "selection"])
def test_a_study_that_is_deleted_while_it_is_drawn_is_no_fault(http, monkeypatch, kind, view):
    def delete_first(*given):
        service.lifecycle.delete(service.reader.find("default", path.rpartition("/")[2]))
        return thin(*given)

    path, service = started(http, STUDIES[kind]), http.app.state.service
    asked = http.post(f"{path}/ask", json={"count": 4}).json()["items"]
    tell(http, path, [outcome(SIMULATORS[kind], r["id"], r["params"], r["seed"]) for r in asked])
    monkeypatch.setattr("simseek_api.views.study.thin", delete_first)
    assert http.get(f"{path}/{view}").status_code in (200, 404)
    assert http.get(path).status_code == 404
