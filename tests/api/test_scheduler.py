import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from simseek_api.lifecycle import StudyChange
from simseek_core.errors import ConflictError
from simseek_core.messages import Report
from simseek_core.methods.optimum.asd import Asd
from tests.api.bench import bowl
from tests.servers import until

BOX = {name: {"min": -5, "max": 5} for name in "ab"}
QUESTIONS = {
    "asd": {},
    "auto": {"method": {"name": "auto"}},
    "boundary": {
        "parameters": BOX,
        "goal": {"kind": "boundary", "probability": 0.5, "below": 9},
        "method": {"name": "auto"},
        "stop": {"runs": 70},
    },
    "selection": {
        "parameters": BOX,
        "candidates": 30,
        "method": {"name": "auto"},
        "stop": {"runs": 70},
    },
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_restart_changes_no_run(bench, open_bench, question, monkeypatch, caplog):
    monkeypatch.setattr("simseek_api.scheduler.step._JOURNAL_STEPS", 15)
    bench.start(**QUESTIONS[question])
    bench.work()
    straight, answer = bench.path(), bench.result()
    bench.start(**QUESTIONS[question])
    while bench.result()["state"] == "running":
        bench.work(most=13)
        bench = open_bench(like=bench)
    assert bench.path() == straight
    assert (bench.result()["best"], bench.result()["reason"]) == (answer["best"], answer["reason"])
    assert "runs alone" not in caplog.text


def test_a_result_stored_just_before_a_crash_reaches_the_method(bench, open_bench):
    bench.start(stop={"runs": 1})
    (run,) = bench.claim()
    bench.service.wakeups.close()
    bench.send(reports=[Report(run=run.run, attempt=1, outputs={"value": 4.0})])
    assert bench.result()["state"] == "running"
    successor = open_bench(like=bench)
    successor.service.start()
    until(lambda: successor.result()["state"] == "finished")
    assert successor.result()["best"]["value"] == 4.0


def test_two_servers_make_each_run_once(bench, open_bench):
    bench.start(stop={"runs": 120})
    servers = [bench, open_bench(like=bench)]

    def work(slot):
        choose = random.Random(slot).choice
        while bench.result()["state"] == "running":
            for run in choose(servers).claim(str(slot)):
                choose(servers).report(run, str(slot))

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(work, range(3)))
    runs = bench.runs()
    assert [(run.id, run.attempts) for run in runs] == [(n, 1) for n in range(1, 121)]
    assert all(run.value == bowl(run.params) for run in runs)
    assert bench.result()["runs"] == {"done": 120, "failed": 0, "running": 0, "pending": 0}


@pytest.mark.parametrize("change", ["version", "decisions"])
def test_a_study_outlives_a_changed_method(bench, open_bench, monkeypatch, change):
    bench.start(stop={"runs": 100})
    bench.work(most=20)
    before = bench.path()[:20]
    if change == "version":
        monkeypatch.setattr(Asd, "version", 99)
    else:
        propose = Asd.propose
        monkeypatch.setattr(Asd, "propose", lambda s, *a: s.rng.random() and propose(s, *a))
    bench = open_bench(like=bench)
    bench.work()
    assert bench.path()[:20] == before
    assert bench.result()["runs"]["done"] == 100
    assert bench.result()["best"]["value"] < min(value for *_, value in before)


def test_a_method_that_raises_fails_its_own_study_which_can_be_resumed(bench, monkeypatch):
    sound = bench.start(method={"name": "simplex"})
    bench.service.lifecycle.act(sound, "pause")
    broken = bench.start()
    bench.work(most=10)
    with monkeypatch.context() as patch:
        patch.setattr(Asd, "observe", lambda *_: 1 / 0)
        bench.work()
        assert bench.result()["state"] == "failed"
        assert "ZeroDivisionError" in bench.result()["error"]
        bench.entry = sound
        bench.service.lifecycle.act(sound, "resume")
        bench.work()
        assert bench.result()["state"] == "finished"
    bench.entry = broken
    bench.service.lifecycle.act(broken, "resume")
    bench.work()
    assert (bench.result()["error"], bench.result()["runs"]["done"]) == (None, 40)


def test_a_slow_method_stalls_nothing_else(bench, monkeypatch):
    slow, entered, release = bench.start(runs={"parallel": 1}), threading.Event(), threading.Event()
    monkeypatch.setattr(Asd, "observe", lambda *_: entered.set() or release.wait(60))
    (run,) = bench.claim()
    bench.send(reports=[Report(run=run.run, attempt=1, outputs={"value": 1.0})])
    assert entered.wait(60)
    bench.start(method={"name": "simplex"})
    bench.work()
    assert (bench.result()["state"], bench.result(slow)["runs"]["done"]) == ("finished", 1)
    release.set()


def test_a_paused_study_takes_in_results_and_starts_nothing(bench):
    entry = bench.start()
    (run,) = bench.claim()
    bench.service.lifecycle.act(entry, "pause")
    bench.report(run)
    assert bench.claim() == []
    result = bench.result()
    assert (result["state"], result["best"]["value"]) == ("paused", bowl(run.params))
    assert result["runs"] == {"done": 1, "failed": 0, "running": 0, "pending": 3}


def test_cancel_withdraws_runs_and_resume_brings_them_back(bench):
    entry = bench.start()
    (run,) = bench.claim()
    bench.service.lifecycle.act(entry, "cancel")
    assert bench.beat(run).cancel
    assert {run.state for run in bench.runs()} == {"cancelled"}
    bench.service.lifecycle.act(entry, "resume")
    bench.work()
    assert [run.state for run in bench.runs()] == ["done"] * 40


def test_more_runs_continue_the_same_path(bench):
    bench.start(runs={"parallel": 1}, stop={"runs": 60})
    bench.work()
    straight = bench.path()
    entry = bench.start(runs={"parallel": 1}, stop={"runs": 30})
    bench.work()
    with pytest.raises(ConflictError):
        bench.service.lifecycle.act(entry, "pause")
    bench.service.lifecycle.change(entry, StudyChange(stop={"runs": 60}))
    assert (bench.result()["state"], bench.result()["reason"]) == ("finished", "runs")
    bench.service.lifecycle.act(entry, "resume")
    bench.work()
    assert bench.path() == straight


def test_seconds_end_a_study_whose_runs_hang_but_not_one_that_has_no_worker(bench):
    bench.start(stop={"seconds": 0.3})
    bench.step()
    assert bench.result()["seconds"] == 0
    bench.join()
    (run,) = bench.claim()
    bench.service.start()
    until(lambda: bench.result()["reason"] == "seconds")
    assert bench.beat(run).cancel


def test_an_outage_is_not_charged_to_a_study(bench, open_bench):
    bench.join()
    bench.start(stop={"seconds": 3600, "runs": 5})
    bench.sql("UPDATE studies SET since = since - 86400")
    bench = open_bench(like=bench)
    bench.service.start()
    bench.work()
    assert (bench.result()["reason"], bench.result()["seconds"] < 600) == ("runs", True)


def test_by_default_a_study_keeps_the_slots_on_line_busy(bench):
    bench.start(runs={"replications": 50}, stop={"runs": 1000})
    assert bench.result()["runs"]["pending"] == 1
    bench.join(slots=7)
    bench.service.start()
    until(lambda: bench.result()["runs"]["pending"] == 7)


def test_a_warm_start_reads_an_earlier_study(bench):
    earlier = bench.start()
    bench.work()
    bench.start(name="later", warm_start={"study": "bowl"})
    assert bench.result()["best"]["value"] == bench.result(earlier)["best"]["value"]
