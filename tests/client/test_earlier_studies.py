"""Naming a stored study or a file as a warm start or a calibration."""

import pytest

import simseek
from simseek.calibration import calibrated
from simseek.checking import check_study
from simseek.store import Store
from simseek_api.studies.lifecycle import Origin
from simseek_api.work.ask_tell import ToldResult
from simseek_core.messages import Offer
from simseek_core.schema import Study

FREE = {"min": 0, "max": 9}
FIT = {"kind": "fit", "data": {"y": [2.1, 1.9]}}
POLICY = {"parameters": {"x": FREE, "n": 1}, "goal": {"kind": "minimize"}}


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Store() as opened:
        yield opened


def made(store, study, simulate=lambda p: {"y": [p["a"]] * 2}, files=None):
    """A stored study, with its runs made here."""
    origin = files and Origin({}, Offer(simulator="model", fingerprint=files))
    given = Study.parse({"name": "mine", "seed": 1, "parameters": {"a": FREE, "n": 1}} | study)
    entry = store.service.lifecycle.create("default", given, origin=origin)
    stored = store.study(entry.id)
    while simulate and stored.result().state == "running":
        runs = store.service.ask_tell.ask(entry, 32)
        store.service.ask_tell.tell(
            entry, [ToldResult(id=run.id, outputs=simulate(run.params)) for run in runs]
        )
    return stored.result()


def policy(name="mine", **keys):
    return calibrated(simseek.load_study(POLICY | {"calibration": {"study": name}} | keys), Store)


def test_a_warm_start_skips_a_failed_namesake_and_brings_its_own_along(store):
    sweep = made(store, {"goal": {"kind": "sweep", "points": 8}})
    made(store, {"goal": FIT, "stop": {"runs": 3}}, lambda _: {"other": 1})
    fit = made(store, {"goal": FIT, "warm_start": {"study": "mine"}, "stop": {"runs": 2}})
    assert (fit.warm_start.study, fit.warm_start.suited) == (sweep.id, 8)
    last = made(store, {"goal": FIT, "warm_start": {"study": fit.id[:6]}}, None)
    assert (last.warm_start.study, last.warm_start.suited) == (fit.id, 10)


def test_a_warm_start_from_a_simulator_that_has_changed_is_warned_of_down_the_chain(store):
    first = made(store, {"goal": FIT, "stop": {"runs": 2}}, files="one")
    again = {"goal": FIT, "stop": {"runs": 2}, "warm_start": {"study": "mine"}}
    for files, is_warned in (("one", False), ("two", True), ("two", True)):
        warnings = made(store, again, files=files).warnings
        assert any("files have changed" in each for each in warnings) == is_warned
    assert not first.warm_start


def test_a_name_means_the_newest_fit_though_later_steps_share_it(store):
    fit = made(store, {"goal": FIT})
    made(store, {"goal": {"kind": "sweep", "points": 2}})
    study = policy().study
    assert study.calibration == [{"a": pytest.approx(2)}]
    assert (study.sources["calibration"].study, study.sources["calibration"].warnings) == (
        fit.id,
        [],
    )
    (warning,) = simseek.Search(policy(parameters={"x": FREE}).study).result().warnings
    assert "set 'n', and this study does not" in warning


def test_a_posterior_that_is_not_reliable_says_so_in_the_policys_result(store):
    goal = FIT | {"kind": "posterior", "sigma": {"y": 0.2}}
    posterior = made(store, {"goal": goal, "stop": {"runs": 16}})
    result = simseek.Search(policy().study).result()
    assert result.calibration.rows == len(posterior.draws()) > 1
    assert "The posterior is not reliable" in result.warnings[0]


def test_a_study_that_cannot_calibrate_is_refused_with_the_reason(store):
    made(store, {"name": "swept", "goal": {"kind": "sweep", "points": 2}})
    made(store, {"name": "begun", "goal": FIT}, None)
    sites = {"kind": "fit", "data": {"site": ["n", "s"], "y": [1, 2]}, "conditions": "site"}
    per = {"name": "sites", "goal": sites, "parameters": {"a": FREE | {"per": "site"}}}
    made(store, per, lambda p: {"y": p["a"]})
    for name, why in [
        ("swept", "is a sweep; name a fit or a posterior"),
        ("begun", "is not finished"),
        ("sites", "'a' has a value for each condition"),
        ("swpt", "There is no study 'swpt'.*export --draws"),
    ]:
        with pytest.raises(simseek.StudyError, match=why):
            policy(name)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("a,b\n1.5,2\n2.5,3\n", "utf-8-sig"), ("Draws\r\n\r\na;b\r\n1,5;2\r\n2,5;3\r\n", "utf-16")],
)
def test_a_file_of_draws_fills_a_programs_placeholders(tmp_path, monkeypatch, text, encoding):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "draws.csv").write_bytes(text.encode(encoding))
    keys = {"calibration": "draws.csv", "seed": 1, "simulator": {"command": ["echo", "{{a}}"]}}
    loaded = simseek.load_study(POLICY | keys)
    assert loaded.study.calibration == [{"a": 1.5, "b": 2}, {"a": 2.5, "b": 3}]
    assert "  value = 2.5" in list(check_study(loaded, 1))


@pytest.mark.parametrize("cell", ["2.S", ""])
def test_a_slip_in_a_file_of_draws_is_refused_by_its_line(tmp_path, monkeypatch, cell):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "draws.csv").write_text(f"a,b\n1.5,2\n{cell},3\n3.5,4\n")
    with pytest.raises(simseek.StudyError, match=r"calibration: draws\.csv, line 3"):
        simseek.load_study(POLICY | {"calibration": "draws.csv"})
