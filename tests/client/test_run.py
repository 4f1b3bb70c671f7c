import json
import shutil
import signal
import subprocess
import sys
import threading

import psutil
import pytest

import simseek
from tests.servers import EXAMPLES, SIMSEEK, Server, clean_environment, until
from tests.servers import simseek as command
from tests.watched import Watched

BOWL = {
    "seed": 2,
    "parameters": {"x": {"start": 4, "min": 0, "max": 4}, "y": {"start": 1}},
    "goal": {"kind": "minimize"},
    "method": {"name": "asd"},
    "stop": {"runs": 30},
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored_runs(study=None):
    with simseek.Store() as store:
        return [run.model_dump() for run in store.find(study).runs()]


def begin(file, *arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*SIMSEEK, "run", file, *arguments], env=clean_environment(), **pipes)


def test_the_influenza_fit_is_readable_and_can_be_looked_up(tmp_path):
    done = command("run", EXAMPLES / "influenza/study.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for words in ("beta = 1.669", "0.4434", "4121.9", "It stopped because"):
        assert words in done.stdout
    assert "influenza" in command("list", cwd=tmp_path).stdout
    status = json.loads(command("status", "influenza", "--json", cwd=tmp_path).stdout)
    assert simseek.run(EXAMPLES / "influenza/study.toml").model_dump(mode="json") == status


def test_a_function_runs_as_a_new_study_unless_it_resumes():
    centre = 1.5

    def simulate(params):
        return (params["x"] - centre) ** 2 + params["y"] ** 2

    first = simseek.run(BOWL, simulate=simulate, workers=1)
    longer = BOWL | {"stop": {"runs": 60}}
    continued = simseek.run(longer, simulate=simulate, workers=1, resume=True)
    straight = simseek.run(longer, simulate=simulate, workers=1)
    assert first.id == continued.id != straight.id
    paths = [[(r["params"], r["seed"]) for r in stored_runs(s.id)] for s in (continued, straight)]
    assert len(paths[0]) == 60
    assert paths[0] == paths[1]


def test_a_function_that_cannot_be_copied_is_explained():
    lock = threading.Lock()
    with pytest.raises(simseek.StudyError, match="cannot be copied"):
        simseek.run(BOWL, simulate=lambda params: lock.locked())


def test_a_change_starts_a_new_study_and_says_what_changed(tmp_path, capsys):
    folder = shutil.copytree(EXAMPLES / "influenza", tmp_path / "copy")
    edits = [
        ("study.toml", "An SIR", "Other notes", None),
        ("bed.csv", "298", "299", "the data"),
        ("model.py", "= 50", "= 20", "the simulator's code"),
    ]
    ids = [simseek.run(simseek.load_study(folder, ["stop.runs=2"]), workers=1).id]
    for name, old, new, said in edits:
        (folder / name).write_text((folder / name).read_text().replace(old, new))
        ids.append(simseek.run(simseek.load_study(folder, ["stop.runs=2"]), workers=1).id)
        assert (ids[-1] != ids[-2]) == bool(said)
        assert (said or "finished already") in capsys.readouterr().err


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_the_same_command_goes_on_after_an_interruption(tmp_path, number, status):
    watched = Watched(tmp_path, runs=30, seconds=0.11)
    with begin(watched.write(), "--workers", "2") as running:
        watched.await_starts(6)
        watched.hold()
        running.send_signal(number)
        assert "Traceback" not in running.communicate()[1]
    assert running.returncode == status
    until(lambda: not any(psutil.pid_exists(start.simulator) for start in watched.starts()))
    watched.release()
    # A lease of an hour: the dead process's runs must not wait for it.
    again = command("run", "study.json", "--json", cwd=tmp_path, lease_seconds=3600)
    assert "Continuing" in again.stderr
    watched.assert_whole(stored_runs(json.loads(again.stdout)["id"]))
    assert len(watched.repeated()) <= 2


def test_two_commands_at_once_make_one_whole_study(tmp_path):
    watched = Watched(tmp_path, runs=40, seconds=0.02)
    file = watched.write()
    first, second = [json.loads(p.communicate()[0]) for p in [begin(file, "--json") for _ in "ab"]]
    assert first == second
    watched.assert_whole(stored_runs())
    assert not watched.repeated()


def test_pause_and_resume_reach_a_running_command_and_a_server_shows_it(tmp_path):
    watched = Watched(tmp_path).hold()
    with begin(watched.write(), "--workers", "1") as running:
        server = Server(tmp_path).start()
        try:
            watched.await_starts(1)
            assert "paused" in command("pause", cwd=tmp_path).stdout
            watched.release()
            server.ready()
            until(lambda: server.get("/v1/studies")["items"][0]["runs"]["done"] == 1)
            assert len(watched.starts()) == 1
            assert command("resume", "watched", cwd=tmp_path).returncode == 0
            assert running.wait(90) == 0
        finally:
            server.kill()
            running.kill()
    watched.assert_whole(stored_runs())


def test_json_is_all_that_is_printed_and_a_failed_study_exits_1(tmp_path):
    (tmp_path / "model.py").write_text("print('loading')\ndef f(p):\n    print(p)\n    p['beta']")
    (tmp_path / "s.json").write_text(json.dumps(BOWL | {"simulator": {"python": "model.py:f"}}))
    done = command("run", "s.json", "--json", "--show-output", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["state"]) == (1, "failed")
    assert result["error"].startswith("KeyError: 'beta'")
    assert result["runs"]["failed"] < 15
    assert "loading" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        (["run", "absent.toml"], {}, "absent.toml"),
        (["run", EXAMPLES / "influenza", "--set", "stop.run=3"], {}, "Did you mean 'runs'"),
        (["status"], {}, "no store"),
        (["submit", EXAMPLES / "influenza"], {}, "SIMSEEK_URL"),
        (["worker", EXAMPLES / "influenza"], {"broker_url": "nonsense"}, "SIMSEEK_BROKER_URL"),
        (["list"], {"database_url": "a:secret@localhost/b"}, "postgresql://"),
        (["list"], {"lease_seconds": "soon"}, "SIMSEEK_LEASE_SECONDS"),
        (["list"], {"database_url": "mysql://a:secret@localhost/b"}, "postgresql://"),
    ],
)
def test_bad_input_exits_2_with_a_message(tmp_path, arguments, settings, words):
    done = command(*arguments, cwd=tmp_path, **settings)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert "secret" not in done.stderr


def test_an_embedded_server_runs_its_files_simulators_for_each_kind_of_token(tmp_path):
    study = EXAMPLES / "influenza/study.toml"
    server = Server(tmp_path, study, token=None).start().ready()
    try:
        own = server.output().partition("/#token=")[2].split()[0]
        made = command(
            "token", "create", "--role", "viewer", cwd=tmp_path, url=server.url, token=own
        )
        with simseek.Client(server.url, own) as client:
            assert client.submit(study).wait(90).best.value == pytest.approx(4121.94, abs=0.01)
        with simseek.Client(server.url, made.stdout) as viewer:
            assert viewer.find("influenza").runs()[0].params["beta"] == 1.0
            with pytest.raises(simseek.SimseekError, match="member"):
                viewer.submit(study)
    finally:
        server.kill()


def test_importing_and_help_load_no_server_stack():
    script = (
        "import sys, simseek; simseek.Search, simseek.Client\n"
        "from simseek.cli import app; app(['--help'], standalone_mode=False)\n"
        "heavy = {'fastapi', 'sqlalchemy', 'celery', 'uvicorn', 'alembic', 'psycopg', 'plotly'}\n"
        "sys.exit(' '.join(heavy & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_budget_example_keeps_its_total_in_every_run():
    loaded = simseek.load_study(EXAMPLES / "budget", ["stop={runs=150}"])
    (rule,) = loaded.study.constraints
    result, runs = simseek.run(loaded, workers=1), stored_runs()
    totals = [sum(run["params"][name] for name in rule.sum) for run in runs]
    assert totals == pytest.approx([rule.equals] * 150, rel=1e-12)
    assert result.best.value < 0.95 * runs[0]["value"]


def test_a_program_that_is_edited_in_mid_study_is_never_mixed_in(tmp_path):
    (tmp_path / "solver.sh").write_text(
        f"sleep 0.1; echo 'echo 2' > {tmp_path}/solver.sh; echo 1; exit"
    )
    with pytest.raises(simseek.SimseekError, match="have changed"):
        simseek.run(BOWL | {"simulator": {"command": ["sh", "{{here}}/solver.sh"]}}, workers=1)
    assert [run["value"] for run in stored_runs() if run["state"] == "done"] == [1]
