from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from simseek_api.endings import MOST_LAPSES
from simseek_core.messages import Offer, Report
from tests.api.bench import OFFER

OTHER_FILES = Offer(simulator=OFFER.simulator, fingerprint="second")


def test_a_report_counts_once(bench):
    bench.start()
    (run,) = bench.claim()
    bench.report(run, outputs={"value": 7.0})
    bench.report(run, outputs={"value": 1.0})
    assert (bench.result()["runs"]["done"], bench.runs()[0].value) == (1, 7.0)


def test_a_lapsed_run_comes_again_with_its_seed_and_the_old_holder_is_refused(bench):
    bench.start()
    (first,) = bench.claim("frozen")
    bench.lapse()
    (second,) = bench.claim("other")
    assert (second.run, second.seed, second.attempt) == (first.run, first.seed, 2)
    assert bench.beat(first, "frozen").cancel
    bench.report(first, "frozen", outputs={"value": 1.0})
    bench.report(second, "other", outputs={"value": 2.0})
    assert bench.runs()[0].value == 2.0


def test_a_late_slot_keeps_its_run_if_no_other_has_taken_it(bench):
    bench.start()
    beating, reporting = bench.claim(want=2)
    bench.lapse()
    assert not bench.beat(beating).cancel
    bench.report(reporting)
    assert [(run.state, run.attempts) for run in bench.runs()[:2]] == [("running", 1), ("done", 1)]


def test_a_starting_server_extends_every_lease(bench, open_bench):
    bench.start()
    bench.claim()
    bench.sql("UPDATE runs SET lease = 0 WHERE lease IS NOT NULL")
    open_bench().service.sweep()
    assert bench.runs()[0].state == "running"


def test_a_run_that_keeps_being_lost_is_given_up_alone(bench):
    bench.start()
    assert len(bench.claim(want=4)) == 4
    for _ in range(MOST_LAPSES - 1):
        bench.lapse()
        assert [run.run for run in bench.claim(want=4)] == [1]
    bench.lapse()
    first, *others = bench.runs()[:4]
    assert (first.state, first.attempts) == ("failed", MOST_LAPSES)
    assert "Given up" in first.error
    assert {run.state for run in others} == {"pending"}


def test_retries_follow_a_simulators_own_failures(bench):
    bench.start(runs={"parallel": 1, "retries": 2})
    for failure in ({"error": "first"}, {"outputs": {"value": "nan"}}, {"error": "third"}):
        (run,) = bench.claim()
        assert run.run == 1
        bench.report(run, **failure)
    first = bench.runs()[0]
    assert (first.state, first.error, first.attempts) == ("failed", "third", 3)


def test_runs_in_a_lost_reply_are_not_left_waiting(bench):
    bench.start()
    lost = bench.claim(want=2)
    assert bench.claim(want=2, repeated=True) == lost


def test_runs_that_are_handed_back_are_free_at_once(bench):
    bench.start()
    started, waiting = bench.claim(want=2)
    endings = {started.run: "interrupted", waiting.run: "unstarted"}
    bench.send(reports=[Report(run=run, attempt=1, ending=how) for run, how in endings.items()])
    assert [run.attempt for run in bench.claim("other", want=2)] == [2, 1]


def test_a_batch_of_reports_is_stored_exactly(bench):
    bench.start()
    results = [{"outputs": {"value": value}} for value in (5e-324, "inf", 0.1 + 0.2)]
    results.append({"error": 'a "quoted" \\u0000 \N{GREEK SMALL LETTER BETA}'})
    claimed = zip(bench.claim(want=4), results, strict=True)
    bench.send(reports=[Report(run=run.run, attempt=1, **result) for run, result in claimed])
    stored = [run.error or run.value for run in bench.runs()[:4]]
    assert stored == [5e-324, float("inf"), 0.1 + 0.2, results[3]["error"]]


def test_no_run_goes_to_two_slots(bench):
    bench.start(runs={"parallel": 60, "replications": 60}, stop={"runs": 1000})
    with ThreadPoolExecutor(6) as threads:
        claims = threads.map(lambda slot: bench.claim(str(slot), want=3), range(30))
    claimed = [run.run for claim in claims for run in claim]
    assert sorted(claimed) == list(range(1, 61))


def test_a_claim_leaves_work_for_idle_slots(bench):
    bench.join(slots=4)
    bench.start()
    assert len(bench.claim(want=100)) == 1


def test_studies_share_the_slots_evenly(bench):
    for parallel in (40, 8, 8):
        bench.start(runs={"parallel": parallel, "replications": 40}, stop={"runs": 1000})
    served = Counter(bench.send(str(slot), want=1).study for slot in range(12))
    assert list(served.values()) == [4, 4, 4]


def test_a_study_says_which_worker_it_waits_for(bench):
    bench.start()
    assert "simulator 'bowl'" in bench.result()["waiting"]
    bench.join()
    assert bench.result()["waiting"] is None


def test_workers_with_other_files_are_named_and_never_mixed_in(bench):
    bench.start()
    assert bench.claim()
    bench.join("edited", offer=OTHER_FILES)
    assert bench.claim("other", offer=OTHER_FILES) == []
    assert "edited" in bench.result()["waiting"]
    bench.join("original")
    assert "edited" in bench.result()["warnings"][-1]


def test_another_teams_worker_can_neither_claim_nor_report(bench):
    bench.start()
    assert bench.claim(team="strangers") == []
    (run,) = bench.claim()
    forged = Report(run=run.run, attempt=run.attempt, outputs={"value": 0.0})
    bench.send(team="strangers", reports=[forged], repeated=True)
    assert bench.runs()[0].state == "running"


def test_among_many_studies_a_slot_stays_with_the_neediest_and_none_is_left_out(bench):
    ids = [bench.start(runs={"parallel": 2, "replications": 2}).id for _ in range(20)]
    first = [bench.send(f"first {study}", want=1, study=study).study for study in ids]
    assert len([study for study in first if study]) == 20
    rest = [bench.send(f"second {slot}", want=1).study for slot in range(21)]
    assert Counter(first + rest) == dict.fromkeys(ids, 2) | {None: 1}
    held = next(run for run in bench.runs() if run.state == "running")
    bench.sql(
        f"UPDATE runs SET state = 'pending' WHERE id = {held.id} OR study = {bench.entry.key}"
    )
    assert bench.send("returning", want=1).study == bench.entry.id
