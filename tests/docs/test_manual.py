import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from simseek import Search
from simseek.cli import app
from simseek_core import limits, methods
from simseek_core.result import Best, Result, RunRecord
from tests.docs import reference
from tests.servers import EXAMPLES, ROOT, TOKEN, Server, clean_environment

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_study_file_reference_is_in_step_with_the_schema():
    assert reference.PAGE.read_text() == reference.page(), "run python -m tests.docs.reference"


def test_every_key_of_a_result_and_every_limit_is_documented():
    results = (ROOT / "docs/results.md").read_text()
    keys = [*Result.model_fields, *Best.model_fields, *RunRecord.model_fields]
    assert [key for key in keys if f"`{key}`" not in results] == []
    stated = (ROOT / "docs/limits.md").read_text()
    for name, limit in vars(limits).items():
        if name.isupper():
            assert (f"{limit // 2**20} MB" if "BYTES" in name else f"{limit:,}") in stated, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target
    assert page == PAGES[0] or f"({page.relative_to(ROOT)})" in PAGES[0].read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_parse_and_name_real_commands_and_options(page):
    for block in blocks(page, "toml"):
        tomllib.loads(block)
    for block in blocks(page, "python"):
        compile(block, page.name, "exec")
    for words in re.findall(
        r"(?:^|`)simseek ([a-z][^`\n#|&]*)", "\n".join(blocks(page, "sh")), re.M
    ):
        command, rest = typer.main.get_command(app), words.split()
        while hasattr(command, "commands"):
            command = command.commands[rest.pop(0)]
        known = {option for parameter in command.params for option in parameter.opts}
        assert {word for word in rest if word.startswith("--")} <= known, words


@pytest.fixture(scope="module")
def run_snippet(tmp_path_factory):
    """Runs a snippet in a copy of the examples, with or without a server's address."""
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(EXAMPLES, folder / "examples")
    server = Server(folder, "examples/influenza/study.toml", "--store", "served.db").start()

    def run(language, text):
        env = clean_environment()
        if "SIMSEEK_URL" in text:
            env = clean_environment(url=server.ready().url, token=TOKEN)
        env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
        command = ["bash", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"

    yield run
    server.kill()


@pytest.mark.parametrize(
    ("page", "language"),
    [("docs/cli.md", "sh"), ("docs/python.md", "python"), ("docs/rest.md", "sh")],
)
def test_snippets_run(run_snippet, page, language):
    assert blocks(page, language)
    for block in blocks(page, language):
        run_snippet(language, block)


def test_the_whole_study_files_that_are_shown_are_valid():
    shown = tomllib.loads(blocks("README.md", "toml")[0])
    example = tomllib.loads((EXAMPLES / "influenza/study.toml").read_text())
    assert shown.items() <= example.items()
    assert Search(tomllib.loads(blocks("docs/study-file.md", "toml")[0])).ask(1)


def test_the_method_that_contributing_shows_finds_an_optimum(monkeypatch):
    shown = {}
    exec(blocks("CONTRIBUTING.md", "python")[0], shown)
    monkeypatch.setattr(methods, "method_class", lambda *_: shown["RandomSteps"])
    study = {"seed": 1, "parameters": {"x": {"start": 4}}, "goal": {"kind": "minimize"}}
    search = Search(study | {"method": {"name": "random-steps"}})
    while not search.finished:
        for run in search.ask(2):
            search.tell(run.id, (run.params["x"] - 1) ** 2)
    assert search.result().best.params["x"] == pytest.approx(1, abs=1e-3)
