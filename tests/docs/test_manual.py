import re

import pytest

from simseek_core import limits
from simseek_core.result import Best, RunRecord
from simseek_core.schema import Result
from tests.docs import reference
from tests.docs.pages import PAGES, read
from tests.servers import ROOT


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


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
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", read(page)):
        name, _, anchor = target.partition("#")
        linked = (ROOT / page).parent / name if name else ROOT / page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target
    assert page.endswith("README.md") or f"({page})" in read("README.md")
