"""Sent models, `cores`, `needs` and cancelling, on Postgres and Celery."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import psutil
import pytest

import simseek
from tests.sent_models import write_study, write_wheel
from tests.servers import TOKEN, Cluster, until

LEASE = 4
RANDOM_POINTS = {"goal": {"kind": "boundary", "probability": 0.5}, "method": {"name": "lhs"}}
WRITER = """
import os
def simulate(params):
    open("a.bin", "wb").write(os.urandom(3 * 2**20))
    print("ran")
    return 1
"""
TIMED = """#!/bin/sh
echo "$1 $$ $(date +%s.%N)" >> "$2"; sleep $3; echo "-$1 $$ $(date +%s.%N)" >> "$2"; echo 1
"""


@pytest.fixture
def team(tmp_path, postgres):
    with Cluster(tmp_path, postgres, LEASE) as cluster:
        cluster.add_server().ready()
        with simseek.Client(cluster.server.url, TOKEN) as cluster.client:
            yield cluster


def any_model_worker(team, *options, cache="cache", **settings):
    return team.add_worker(
        "--any-model", *options, cache_dir=team.folder / cache, **settings
    ).ready()


def timed(team, name, seconds, count, **runs):
    """A study whose runs log the cores that they take and give back."""
    command = ["./run.sh", str(runs.get("cores", 1)), str(team.folder / "times"), str(seconds)]
    file = write_study(
        team.folder / name,
        {"run.sh": TIMED},
        {"command": command},
        count,
        runs=runs,
        **RANDOM_POINTS,
    )
    return team.client.submit(file, send=True)


def events(team):
    lines = (
        (team.folder / "times").read_text().splitlines() if (team.folder / "times").exists() else []
    )
    return sorted((float(at), int(cores), int(pid)) for cores, pid, at in map(str.split, lines))


def test_a_sent_study_waits_for_an_invitation_from_its_own_team_and_then_runs(team, tmp_path):
    spec = {"python": "model.py:simulate", "keep": ["*.bin"]}
    file = write_study(tmp_path / "model", {"model.py": WRITER}, spec, 3, runs={"needs": ["gpu"]})
    stranger = team.client.create_token("worker", "strangers").token
    team.add_worker(file, "--has", "gpu", cache_dir=tmp_path / "unused").ready()
    any_model_worker(team, "--has", "gpu", cache="unused", token=stranger)
    plain = any_model_worker(team, cache="unused")
    sent = team.command("submit", file, "--send")
    assert f"{plain.name} lacks gpu" in sent.stderr
    assert "simseek worker --any-model --has gpu" in team.command("status").stdout
    fit = any_model_worker(team, "--has", "GPU")
    study = team.client.study(sent.stdout.strip())
    assert study.wait(100).runs.done == 3
    for run in study.runs():
        assert (run.worker, study.log(run.id)) == (fit.name, "ran\n")
        assert len(b"".join(study.file_chunks(run.id, "a.bin"))) == 3 * 2**20
    assert not (tmp_path / "unused").exists()
    fit.process.terminate()
    assert fit.process.wait(60) == 0
    assert not list((tmp_path / "cache/models").glob("open-*"))


def test_a_wide_run_gets_its_slots_among_narrow_ones_and_the_worker_is_never_overfull(team):
    any_model_worker(team, slots=3)
    narrow = timed(team, "narrow", 0.4, 10_000)
    until(lambda: len(events(team)) > 6)
    assert timed(team, "wide", 0.4, 3, cores=3).wait(100).runs.done == 3
    before = narrow.result().runs.done
    until(lambda: narrow.result().runs.done > before + 3)
    narrow.cancel()
    changes = [cores for _, cores, _ in events(team)]
    assert max(sum(changes[:end]) for end in range(len(changes))) == 3


def test_a_cancel_stops_a_run_without_waiting_for_a_heartbeat(tmp_path, postgres):
    with Cluster(tmp_path, postgres, lease_seconds=3000) as team:
        server = team.add_server().ready()
        team.client = simseek.Client(server.url, TOKEN)
        # So many slots make a heartbeat due only every 1,000 s.
        crowd = {
            "worker": "crowd",
            "slots": 50_000,
            "offers": [{"simulator": "a", "fingerprint": "a"}],
        }
        any_model_worker(team)
        server.post("/v1/work/announce", crowd)
        study = timed(team, "long", 1000, 5)
        ((_, _, script),) = until(lambda: events(team))
        study.cancel()
        until(lambda: not psutil.pid_exists(script), 60)
        study.resume()  # the notice of that cancel must not stop the next attempt
        script = until(lambda: events(team)[1:])[0][2]
        time.sleep(1)
        assert psutil.pid_exists(script)


def test_leases_outlast_a_slow_install_and_every_worker_gets_the_same_versions(team, tmp_path):
    wheels = tmp_path / "index"

    class SlowIndex(BaseHTTPRequestHandler):
        def do_GET(self):
            names = sorted(path.name for path in wheels.iterdir())
            is_wheel = (name := self.path[1:]) in names
            time.sleep(0 if is_wheel or len(names) > 1 else 2 * LEASE)
            links = "".join(f'<a href="/{each}">{each}</a>' for each in names).encode()
            body = (wheels / name).read_bytes() if is_wheel else links
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body if self.command == "GET" else b"")

        do_HEAD = do_GET

    write_wheel(wheels, "solver", "1.0")
    with ThreadingHTTPServer(("127.0.0.1", 0), SlowIndex) as index:
        threading.Thread(target=index.serve_forever, daemon=True).start()
        files = {
            "requirements.txt": f"--no-index\n-f http://127.0.0.1:{index.server_port}/\nsolver",
            "run.py": "import solver, time\ntime.sleep(0.2)\nprint(solver.VERSION)",
        }
        spec = {"command": ["python", "run.py"], "requirements": "requirements.txt"}
        goal = RANDOM_POINTS | {"goal": RANDOM_POINTS["goal"] | {"above": 1.5}}
        study = team.client.submit(
            write_study(tmp_path / "model", files, spec, 10_000, **goal), send=True
        )
        any_model_worker(team, slots=2)
        until(lambda: study.result().runs.done)
        write_wheel(wheels, "solver", "2.0")
        later = any_model_worker(team, cache="a later cache")
        until(lambda: any(run.worker == later.name and run.outputs for run in study.runs()))
        index.shutdown()
    done = [run for run in study.runs() if run.state == "done"]
    assert {(run.attempts, json.dumps(run.outputs)) for run in done} == {(1, '{"value": 1.0}')}
    assert study.result().simulator["packages"] == "solver==1.0"
