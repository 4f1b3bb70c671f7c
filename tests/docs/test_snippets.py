"""Every block of shell or Python in the manual is run, unless a list below says why not."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import simseek
from simseek.cli import app
from tests.docs.pages import BLOCKS, PAGES, block_with, blocks, read
from tests.servers import EXAMPLES, ROOT, TOKEN, Process, Redis, Server, free_port

# Each is named by its page, and by words that only it has there.
CANNOT_RUN = {
    ("README.md", "pip install"): "It installs simseek. `.ci/check-installs` does.",
    ("README.md", "make demo"): "It would run these tests. `.ci/run` does, on a new machine.",
    ("docs/reference/architecture.md", "Search.ask ->"): "It is a diagram.",
    ("docs/reference/architecture.md", "goals/<kind>/"): "It is a diagram.",
    (
        "docs/operating/cluster.md",
        "docker compose",
    ): "It needs Docker. test_deployment.py runs its commands.",
    ("docs/operating/cluster.md", "FROM simseek"): "It needs Docker.",
    ("docs/operating/cluster.md", "reverse_proxy"): "It needs Caddy and a public name.",
    ("docs/operating/cluster.md", "sbatch"): "It needs Slurm. test_slurm.py runs it.",
    ("docs/guides/petab.md", "pip install"): "It installs a package, and needs a PEtab problem.",
    ("docs/guides/petab.md", "line 3, column"): "It is a message.",
    ("docs/guides/models.md", "In the variable"): "It is a message.",
    ("docs/measurements/paper-claims.md", "benchmarks.claims"): "A benchmark, which takes minutes.",
    ("docs/measurements/speed-up.md", "--methods auto"): "A benchmark, which takes minutes.",
    ("docs/measurements/speed-up.md", "fit_speedup"): "A benchmark, which takes minutes.",
    ("docs/measurements/speed-up.md", "--methods asd"): "A benchmark, which takes minutes.",
    (
        "examples/filter/README.md",
        "apt-get",
    ): "It installs a package. test_filter.py has the study.",
}
RUN_BY = {
    ("docs/operating/sending-models.md", "--send --wait"): "tests/client/test_sent_models.py",
    ("docs/operating/sending-models.md", "simseek download"): "tests/client/test_sent_models.py",
    ("docs/operating/sending-models.md", "--data-binary"): "tests/client/test_sent_models.py",
    ("CONTRIBUTING.md", "algorithms.minimizer"): "tests/core/test_new_methods.py",
    ("CONTRIBUTING.md", "algorithms.level_set."): "tests/core/test_new_methods.py",
    ("CONTRIBUTING.md", "algorithms.selection."): "tests/core/test_new_methods.py",
    ("CONTRIBUTING.md", "class AwkSimulator"): "tests/worker/simulators/test_new_kind.py",
    ("CONTRIBUTING.md", "Kind()"): "tests/worker/simulators/test_new_kind.py",
}
SERVING = block_with("docs/guides/dashboard.md", "simseek serve")
BY_HAND = block_with("docs/operating/cluster.md", "simseek worker examples")
BACKUP = block_with("docs/operating/cluster.md", "pg_dump")
TOKENS = block_with("docs/operating/cluster.md", "token revoke")

APART = {SERVING, BY_HAND, BACKUP, TOKENS, *(block_with(*name) for name in CANNOT_RUN | RUN_BY)}
ORDINARY = [block for block in BLOCKS if block.language != "toml" and block not in APART]


def run_shell(text):
    """Plain simseek commands run in this process, which saves a second each."""
    if re.fullmatch(r"(simseek [^|&<>$\\\n]*\n)+", text):
        return "".join(map(run_command, text.splitlines()))
    done = subprocess.run(["bash", "-ec", text], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def run_command(line):
    done = CliRunner().invoke(app, shlex.split(line, comments=True)[1:], catch_exceptions=False)
    assert done.exit_code == 0, f"{line}\n{done.output}"
    return done.stdout


@pytest.fixture(autouse=True)
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Started by the dashboard's own command, and given the study that its page speaks of."""
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(EXAMPLES, folder / "examples")
    server = Server(folder, *SERVING.text.split()[2:]).start()
    try:
        with simseek.Client(server.ready().url, TOKEN) as client:
            server.study = client.submit(EXAMPLES / "influenza").wait(timeout=200).id
        yield server
    finally:
        server.kill()


def boundary_search():
    study = simseek.load_study(EXAMPLES / "outbreak")
    return {"search": simseek.Search(study)}


@pytest.mark.parametrize("page", sorted({block.page for block in ORDINARY}))
def test_a_pages_snippets_run_in_their_order(page, request, monkeypatch):
    names = {"__name__": "__main__"} | (
        boundary_search() if page == "docs/guides/boundary.md" else {}
    )
    for block in (block for block in ORDINARY if block.page == page):
        if "SIMSEEK_URL" in block.text or SERVING in blocks(page):
            server = request.getfixturevalue("server")
            given = {"SIMSEEK_URL": server.url, "SIMSEEK_TOKEN": TOKEN, "ID": server.study}
            for name, value in given.items():
                monkeypatch.setenv(name, value)
        assert block.language in ("sh", "python"), f"Give a reason in CANNOT_RUN:\n{block.text}"
        if block.language == "sh":
            run_shell(block.text)
        else:
            exec(compile(block.text, page, "exec"), names)


def test_the_token_commands_make_list_and_revoke():
    *making, revoking = TOKENS.text.splitlines(keepends=True)
    run_shell("".join(making))
    first, second = json.loads(run_command("simseek token list --json"))["items"]
    run_shell(revoking.replace("ID", first["id"]))
    assert json.loads(run_command("simseek token list --json"))["items"] == [second]


def test_the_cluster_by_hand_fits_influenza_and_its_backup_restores(postgres, tmp_path):
    redis, port = Redis(tmp_path), free_port()
    local = {
        "redis://localhost:6379/0": redis.url,
        "localhost:8000": f"127.0.0.1:{port}",
        "simseek serve": f"simseek serve --port {port}",
        "postgresql://simseek@localhost/simseek": postgres.new_database(),
    }
    script = BY_HAND.text + BACKUP.text
    for shown, here in local.items():
        assert shown in script
        script = script.replace(shown, here)
    env = os.environ | {"PGHOST": "127.0.0.1", "PGPORT": str(postgres.port), "PGUSER": "simseek"}
    env["PATH"] = f"{postgres.bin}{os.pathsep}{env['PATH']}"
    shell = Process(["bash", "-ec", script], tmp_path / "log", env=env)
    try:
        redis.start().ready()
        assert shell.start().process.wait(120) == 0, shell.output()
    finally:
        shell.signal_group(signal.SIGKILL)  # the server and the worker outlive the shell
        redis.kill()
    with simseek.Store(postgres.url("restored")) as restored:
        assert restored.find("influenza").result().best.value == pytest.approx(4121.94, abs=0.01)


def test_the_tests_that_run_the_other_blocks_read_their_page():
    for (page, _), test in RUN_BY.items():
        assert page in read(test)


@pytest.mark.parametrize("page", PAGES)
def test_commands_in_the_text_exist_with_their_options(page):
    commands = typer.main.get_command(app)
    for words in re.findall(r"^simseek ([a-z][^\n#|&>]*)", code_of(page), re.M):
        command, rest = commands, words.split()
        while hasattr(command, "commands") and rest:
            command = command.commands[rest.pop(0)]
        known = {option for parameter in command.params for option in parameter.opts}
        assert {word for word in rest if word.startswith("--")} <= known, words
    for module, rest in re.findall(r"python -m ((?:benchmarks|tests)[\w.]+)(.*)", code_of(page)):
        source = (ROOT / module.replace(".", "/")).with_suffix(".py").read_text()
        for option in re.findall(r"--([\w-]+)", rest):
            assert re.search(f'"(--)?{option}"', source), f"{module} has no --{option}"


def code_of(page):
    """A line for each piece of inline code, then the blocks of shell."""
    prose = re.sub(r"(?s)```.*?```", "", read(page))
    inline = [" ".join(code.split()) for code in re.findall(r"`([^`]+)`", prose)]
    return "\n".join([*inline, *(b.text for b in blocks(page) if b.language in ("sh", ""))])
