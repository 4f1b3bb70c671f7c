import re

import pytest

from simseek_core import limits
from simseek_core.result import Best, RunRecord
from simseek_core.schema import GOAL_KEYS, Result
from tests.docs import reference
from tests.docs.pages import PAGES, project_files, read
from tests.servers import ROOT

INDEXES = ("README.md", "docs/measurements/README.md")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the project."""
    here = ROOT / page
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", read(page)):
        name, _, anchor = target.partition("#")
        yield (here.parent / name if name else here).resolve(), anchor


def test_the_study_file_reference_is_in_step_with_the_schema():
    assert reference.PAGE.read_text() == reference.page(), "run python -m tests.docs.reference"


def test_every_key_of_a_result_and_every_limit_is_documented():
    results = read("docs/reference/results.md")
    keys = [*Result.model_fields, *Best.model_fields, *RunRecord.model_fields]
    assert [key for key in keys if f"`{key}`" not in results] == []
    stated = read("docs/reference/limits.md")
    for name, limit in vars(limits).items():
        if name.isupper():
            assert (f"{limit // 2**20} MB" if "BYTES" in name else f"{limit:,}") in stated, name


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for linked, anchor in links(page):
        assert linked.exists(), linked
        assert not anchor or anchor in anchors(linked), f"{linked}#{anchor}"


def test_the_readme_or_the_index_of_measurements_lists_every_page():
    listed = {linked for index in INDEXES for linked, _ in links(index)}
    pages = [page for page in PAGES if page.startswith("docs/")]
    assert [page for page in pages if (ROOT / page).resolve() not in listed] == []


def test_the_pages_that_code_and_messages_name_exist():
    named = {
        (str(path), page)
        for path in project_files()
        if path.suffix != ".md"
        for page in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text(errors="replace"))
    }
    assert any(path.endswith("equations.py") for path, _ in named)
    assert [(path, page) for path, page in named if not (ROOT / page).exists()] == []


def test_guides_hold_no_benchmark_commands():
    guides = [page for page in PAGES if page.startswith(("docs/guides/", "docs/tutorial"))]
    assert guides
    assert [page for page in guides if re.search(r"\bbenchmarks[./]\w", read(page))] == []


def test_each_question_in_the_readme_has_a_guide_of_the_one_shape():
    guides = re.findall(r"^\| .*\? \|.*\((docs/guides/\w+\.md)\)", read("README.md"), re.M)
    assert len(guides) >= len(GOAL_KEYS)
    for page in guides:
        headings = re.findall(r"^## (.*)", read(page), re.M)
        assert headings == ["The study", "Reading the answer", "If it warns", "Limits"], page
