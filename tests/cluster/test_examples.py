import pytest

import simseek
from tests.servers import EXAMPLES, TOKEN, Cluster, Server, until

NAMES = ("influenza", "outbreak", "staffing", "towns")
STUDIES = {name: EXAMPLES / name / "study.toml" for name in NAMES}


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory, postgres):
    folder = tmp_path_factory.mktemp("examples")
    with Cluster(folder, postgres) as cluster, pytest.MonkeyPatch.context() as patch:
        patch.setenv("CELERY_BROKER_URL", "memory://")  # another project's, which must be ignored
        server = cluster.add_server()
        for process in [server, *(cluster.add_worker(*STUDIES.values()) for _ in range(2))]:
            process.ready()
        yield cluster


def test_the_influenza_fit_gives_the_laptops_answer(two_workers):
    result = two_workers.submit_and_wait(STUDIES["influenza"])
    expected = {"beta": 1.66923, "gamma": 0.44345, "population": 763}
    assert result["best"]["params"] == pytest.approx(expected, abs=5e-5)
    assert result["best"]["value"] == pytest.approx(4121.94, abs=0.01)
    assert len(two_workers.server.get("/v1/workers")["items"]) == 2
    exported = two_workers.command("export", "influenza").stdout
    assert len(exported.splitlines()) == result["runs"]["done"] + 1


def test_a_fit_with_conditions_gives_the_laptops_answer(two_workers):
    with simseek.Client(two_workers.server.url, TOKEN) as client:
        result = client.submit(STUDIES["towns"]).wait(timeout=200)
    assert (result.best.value, result.runs.failed) == (pytest.approx(209.09143), 0)
    assert result.best.params["first_cases[Brook]"] == pytest.approx(1.748, rel=1e-2)


def test_a_boundary_and_a_selection_share_the_workers_through_a_restart(two_workers):
    with simseek.Client(two_workers.server.url, TOKEN) as client:
        boundary, selection = (
            client.submit(STUDIES[name], ["stop={runs=300}"]) for name in ("outbreak", "staffing")
        )
        until(lambda: selection.result().runs.done > 20)
        two_workers.server.kill()
        two_workers.server.start()
        found, ranked = boundary.wait(timeout=200), selection.wait(timeout=200)
        assert found.runs.done == ranked.runs.done == 300
        assert len({run.worker for run in boundary.runs() + selection.runs()}) == 2
        on_it = boundary.predict(found.boundary.points[:3])
        assert [p.probability for p in on_it] == pytest.approx(
            [found.boundary.probability] * 3, abs=0.03
        )
        assert ranked.best.candidate == ranked.selection.leaders[0].candidate


@pytest.mark.parametrize("where", ["worker", "server"])
def test_after_an_edit_a_new_study_gets_the_new_model(two_workers, tmp_path, where):
    def best_after_writing(value):
        (tmp_path / "model.py").write_text(f"def simulate(params):\n    return {value}\n")
        if not started:
            started.append(start().ready())
        server = started[0] if where == "server" else two_workers.server
        return server.ended(server.post("/v1/studies", study)["id"])["best"]["value"]

    def start():
        if where == "worker":
            return two_workers.add_worker(file)
        two_workers.processes.append(Server(tmp_path, file, "--workers", 1).start())
        return two_workers.processes[-1]

    (file := tmp_path / "edited.toml").write_text('[simulator]\npython = "model.py:simulate"')
    study = {"name": "edited", "simulator": {}, "parameters": {"x": {"start": 1}}}
    study |= {"goal": {"kind": "minimize"}, "stop": {"runs": 2}}
    started = []
    assert [best_after_writing(value) for value in (1, 22)] == [1, 22]
