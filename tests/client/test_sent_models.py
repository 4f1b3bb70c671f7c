"""Sending models to a real server whose own slots take any, and looking into their runs."""

import json
import shutil
import subprocess

import pytest
from typer.testing import CliRunner

import simseek
from simseek.cli import app
from tests.docs.pages import blocks
from tests.sent_models import write_study, write_wheel
from tests.servers import EXAMPLES, TOKEN, Server

MODEL = """
import helper
def simulate(params, seed):
    print("seed", seed)
    open("plot.png", "w").write(str(params["x"]))
    return {"value": params["x"], "version": helper.VERSION, "data": open("../data/a.csv").read()}
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    server = Server(folder, "--any-model", "--workers", 1, cache_dir=folder / "cache").start()
    server.cache = folder / "cache/models"
    yield server.ready()
    server.kill()


@pytest.fixture
def client(server, monkeypatch, tmp_path):
    monkeypatch.setenv("SIMSEEK_URL", server.url)
    monkeypatch.setenv("SIMSEEK_TOKEN", TOKEN)
    monkeypatch.chdir(tmp_path)
    with simseek.Client() as opened:
        yield opened


def command(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def test_a_sent_model_runs_and_can_be_looked_into_repeated_and_downloaded(client, tmp_path):
    (tmp_path / "data").mkdir(), (tmp_path / "data/a.csv").write_text("data")
    spec = {"python": "model.py:simulate", "include": ["../data/*.csv"]}
    files = {"model.py": MODEL, "helper.py": "VERSION = 1"}
    file = write_study(tmp_path / "study", files, spec | {"keep": ["*.png"]}, count=4)
    sent = command("submit", file, "--send", "--wait", "--json")
    assert all(f"  {name} (" in sent.stderr for name in (*files, "../data/a.csv"))
    best, study = json.loads(sent.stdout)["best"], client.find()
    assert best["outputs"] == {"value": best["value"], "version": 1, "data": "data"}
    (tmp_path / "study/helper.py").write_text("VERSION = 2")

    assert command("logs", "--run", 3).stdout == f"seed {study.run(3).seed}\n"
    command("files", study.id, "--output", "best")
    assert (tmp_path / "best/plot.png").read_text() == str(best["params"]["x"])
    assert "the same as the stored" in command("repeat", study.id, 2).stderr
    assert "differs:\n  version = 1" in command("repeat", study.id, 2, "--with", file).stderr
    again = simseek.run(study.download("later"), workers=1, store=tmp_path / "later.db")
    assert again.best.model_dump() == best


def test_versions_of_one_name_never_mix_and_a_run_cannot_change_its_model(client, tmp_path):
    script = '#!/bin/sh\ncat "$1"; echo 9 > "$1"; sleep 0.11'
    spec = {"command": ["./run.sh", "{{here}}/version"]}
    studies = [
        client.submit(
            write_study(tmp_path, {"run.sh": script, "version": f"{v}\n"}, spec), send=True
        )
        for v in range(4)  # more than a slot keeps loaded
    ]
    assert [study.wait(100).state for study in studies] == ["finished"] * 4
    assert [[run.value for run in study.runs()] for study in studies] == [[v, v] for v in range(4)]


def test_requirements_are_installed_once_apart_and_recorded(client, server, tmp_path):
    write_wheel(tmp_path / "wheels", "pydantic", "0.1")  # which simseek itself could not use
    model = "import pydantic\ndef simulate(params): return {'value': 0, 'has': pydantic.VERSION}"
    spec = {"python": "model.py:simulate", "requirements": "requirements.txt"}
    for edit in ("", "\n# an edit"):
        files = {"model.py": model + edit, "requirements.txt": "--no-index\n-f wheels\npydantic"}
        result = client.submit(write_study(tmp_path, files, spec, count=1), send=True).wait(100)
        assert (result.error, result.simulator["packages"]) == (None, "pydantic==0.1")
        assert result.best.outputs["has"] == "0.1"
    assert len(list(server.cache.glob("packages-*/venv"))) == 1
    pinned = client.find().download("later").with_name("pinned-requirements.txt")
    assert pinned.read_text() == "-r requirements.txt\npydantic==0.1\n"


def test_a_failed_install_fails_the_study_with_the_installers_message(client, tmp_path):
    files = {"requirements.txt": "--no-index\nno-such-package"}
    spec = {"command": ["true"], "requirements": "requirements.txt"}
    result = client.submit(write_study(tmp_path, files, spec), send=True).wait(100)
    assert (result.state, result.runs.failed) == ("failed", 0)
    assert "no-such-package was not found" in " ".join(result.error.split())


def test_an_archive_made_by_hand_runs_and_a_wrong_one_fails_only_its_study(
    client, server, tmp_path
):
    spec = {"command": ["./run.sh"], "bundle_folder": "model"}
    study = json.loads(
        write_study(tmp_path / "model", {"run.sh": "#!/bin/sh\necho 7"}, spec).read_text()
    )

    def ended():
        archive = subprocess.run(["tar", "cz", "model"], capture_output=True, check=True).stdout
        study["simulator"]["bundle"] = server.http.post("/v1/bundles", content=archive).json()[
            "digest"
        ]
        return server.ended(server.post("/v1/studies", study)["id"])

    (link := tmp_path / "model/link").symlink_to("run.sh")
    assert "'model/link' is a link" in ended()["error"]
    link.unlink()
    assert ended()["best"]["value"] == 7


def test_the_manuals_commands_work(client, tmp_path):
    shutil.copytree(EXAMPLES / "influenza", tmp_path / "examples/influenza")
    sending, downloading, by_curl = (
        b.text for b in blocks("docs/operating/sending-models.md") if b.language == "sh"
    )
    for line in (sending + downloading).splitlines():
        command(*line.split()[1:])
    assert client.find("influenza").result().best.value == pytest.approx(4121.94, abs=0.01)
    subprocess.run(["bash", "-ec", by_curl], check=True, capture_output=True)
    assert client.find("bowl").wait(100).best.params["x"] == pytest.approx(3, abs=1e-3)
