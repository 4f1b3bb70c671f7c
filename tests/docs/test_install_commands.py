"""simseek is not on PyPI: asking for it by name would fetch someone else's package."""

import re

import pytest

from tests.docs.pages import project_files
from tests.servers import ROOT

_INSTALLER = r"(?:pip[3x]?|uv(?: tool)?|poetry|pdm|conda|mamba)\s+(?:install|add|run)|uvx"
_NAME = r"(?<![\w/.@=-])simseek(?![\w/-]|\.\w|(?:\[[\w, ]+\])? ?@)"
BY_NAME = re.compile(
    rf"(?:{_INSTALLER})(?:[ \t]+['\"]?[-\w=<>.]+['\"]?)*?\s+\\?['\"]?{_NAME}|{_NAME}\["
)


@pytest.mark.parametrize(
    ("command", "by_name"),
    [
        ("pip install 'simseek[pysd]'", True),
        ("python -m pip install -U pandas simseek==0.1", True),
        ("Run `uv tool install simseek`.", True),
        ("needs simseek[pysd]", True),
        ("pip install '.[pysd]'", False),
        ("pip install './simseek[pysd]'", False),
        ("pip install 'simseek[pysd] @ git+file:///simseek'", False),
        ("`pip install .` here, then `simseek init`", False),
    ],
)
def test_the_scan_tells_a_name_from_a_path(command, by_name):
    assert bool(BY_NAME.search(command)) == by_name


def test_no_doc_or_message_installs_simseek_by_name():
    texts = {path: path.read_text(errors="replace") for path in project_files()}
    assert ROOT / "docs/guides/models.md" in texts
    found = [(path, hit[0]) for path, text in texts.items() for hit in BY_NAME.finditer(text)]
    assert not found
