"""Each block of TOML, laid over a whole study, passes `simseek check` and so makes a first run."""

import re
import shutil
import tomllib

import openpyxl
import pytest
from typer.testing import CliRunner

from simseek.checking import check_study
from simseek.cli import app
from simseek.study_files import load_study
from tests.docs.pages import BLOCKS, PAGES, blocks, read
from tests.servers import EXAMPLES

FRAGMENTS = [block for block in BLOCKS if block.language == "toml"]
SHOWN_EXAMPLE = re.compile(r"This is\s+`examples/(\S+\.toml)`.*?```toml\n(.*?)```", re.S)
PLAIN_STUDY = """
simulator = { python = "model.py:simulate" }
parameters = { beta = { start = 1 }, gamma = { start = 0.3 } }
goal = { kind = "minimize" }
"""
PLAIN_MODEL = """
def simulate(params):
    series = dict.fromkeys(("day", "bed", "infected"), [0, 1, 2, 3])
    return series | dict.fromkeys(("value", "peak", "waiting"), sum(params.values()))
"""
FITTED = {
    "bed.csv": "day,bed\n1,3\n2,8\n",
    "sites.csv": "site,dose,day,cases\nnorth,1,1,3\nsouth,5,1,8\n",
    "weekly.csv": "day,cases\n7,3\n14,8\n",
    "flow.csv": "date,cases\n2013-01-01,3\n2014-01-01,8\n2016-01-01,5\n",
    "ward.csv": "day,cases,deaths,level,positive,tested\n1,3,0,1.5,1,9\n2,8,1,2.5,2,9\n",
    "model.py": """
def simulate(params):
    days = list(range(2000))
    series = dict.fromkeys(("day", "infected", "cases", "deaths", "level"), days)
    return series | {"positive": [0.1] * len(days), "value": 1}
""",
}


def example(name):
    def prepare(folder):
        shutil.copytree(EXAMPLES / name, folder, dirs_exist_ok=True)

    return prepare


def files(texts):
    def prepare(folder):
        for name, text in texts.items():
            (folder / name).write_text(text)

    return prepare


def school_closure(folder):
    example("influenza")(folder)
    (folder / "posterior.toml").replace(folder / "study.toml")


def programs_to_fund(folder):
    amounts = "condoms.start = 1\ntesting.start = 1\ntreatment.start = 1"
    study = PLAIN_STUDY.replace("parameters =", "# ") + f"[parameters]\n{amounts}"
    (folder / "study.toml").write_text(study)


def starter(kind):
    def prepare(folder):
        for name in ("study.toml", "model.py"):
            (folder / name).unlink(missing_ok=True)
        assert CliRunner().invoke(app, ["init", kind, "--in", str(folder)]).exit_code == 0

    return prepare


def wards(folder):
    book = openpyxl.Workbook()
    for name in ("Ward 2", "Ward 3"):
        sheet = book.create_sheet(name)
        for row in (["day", "bed"], [1, "3,125"], [2, "8,250"]):
            sheet.append(row)
    book.save(folder / "wards.xlsx")
    (folder / "bed.csv").write_text("date,bed\n22/01/1978,3\n23/01/1978,8\n")
    fit = '"fit", data = "wards.xlsx", along = "day"'
    (folder / "study.toml").write_text(PLAIN_STUDY.replace('"minimize"', fit))


def circuit(folder):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    example("filter")(folder)
    netlist = folder / "filter.cir"
    netlist.write_text(netlist.read_text().replace("quit", "wrdata out.csv gain\nquit"))
    (folder / "parts.lib").touch()
    (folder / "meshes").mkdir()


def model_with_inputs(folder):
    for name in ("inputs/a.csv", "../shared/tables/b.csv", "requirements.txt"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


# What each page's fragments take for granted, beyond the plain study and its model.
SURROUNDINGS = {
    "README.md": example("influenza"),
    "docs/reference/auto.md": example("influenza"),
    "docs/guides/boundary.md": example("outbreak"),
    "docs/reference/constraints.md": programs_to_fund,
    "docs/reference/data-files.md": wards,
    "docs/guides/fitting.md": example("influenza"),
    "docs/guides/optimising.md": example("pesticide"),
    "docs/reference/fits.md": files(FITTED),
    "docs/reference/likelihoods.md": files(FITTED),
    "docs/guides/models.md": example("pesticide"),
    "docs/guides/posterior.md": school_closure,
    "docs/guides/programs.md": circuit,
    "docs/guides/selection.md": example("staffing"),
    "docs/operating/sending-models.md": model_with_inputs,
    "docs/guides/pareto.md": starter("pareto"),
    "docs/guides/sensitivity.md": starter("sensitivity"),
    "docs/guides/sweep.md": starter("sweep"),
    "docs/reference/warm-start.md": files(
        {"runs.csv": "beta,gamma,value\n1.6,0.44,12.5\n", "draws.csv": "contacts\n1.6\n1.7\n"}
    ),
}


def laid_over(whole, part):
    if not (isinstance(whole, dict) and isinstance(part, dict)):
        return part
    return whole | {key: laid_over(whole.get(key), value) for key, value in part.items()}


@pytest.mark.parametrize("fragment", FRAGMENTS, ids=lambda block: block.page)
def test_a_fragment_belongs_to_a_study_that_runs(fragment, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files({"study.toml": PLAIN_STUDY, "model.py": PLAIN_MODEL})(tmp_path)
    if prepare := SURROUNDINGS.get(fragment.page):
        prepare(tmp_path)
    whole = tomllib.loads((tmp_path / "study.toml").read_text())
    study = load_study(laid_over(whole, tomllib.loads(fragment.text)))
    assert "The study is ready to run." in list(check_study(study, 1, False))[-1]


@pytest.mark.parametrize("page", [page for page in PAGES if SHOWN_EXAMPLE.search(read(page))])
def test_a_study_that_is_said_to_be_an_example_is_that_example(page):
    name, text = SHOWN_EXAMPLE.search(read(page)).groups()
    real = tomllib.loads((EXAMPLES / name).read_text())
    assert tomllib.loads(text) == {
        key: value for key, value in real.items() if key not in ("name", "notes", "seed")
    }


@pytest.mark.parametrize("kind", ["sweep", "sensitivity", "pareto"])
def test_a_study_that_is_said_to_be_a_starter_is_that_starter(kind, tmp_path):
    starter(kind)(tmp_path)
    shown = tomllib.loads(blocks(f"docs/guides/{kind}.md")[0].text)
    assert shown | {"seed": 1} == tomllib.loads((tmp_path / "study.toml").read_text())
