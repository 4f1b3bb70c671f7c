"""The manual's pages, and their blocks of code."""

import os
import re
import textwrap
from pathlib import Path
from typing import NamedTuple

from tests.servers import ROOT

PAGES = [
    str(path.relative_to(ROOT))
    for pattern in ("README.md", "CONTRIBUTING.md", "docs/**/*.md", "examples/*/README.md")
    for path in sorted(ROOT.glob(pattern))
]
_SUFFIXES = {"", ".md", ".py", ".toml", ".html", ".js", ".yml", ".yaml", ".ipynb", ".sh", ".txt"}
_FENCED_OR_INDENTED = re.compile(
    r"^ *```(?P<language>\w*)\n(?P<fenced>(?s:.*?))^ *```|(?<=\n\n)(?P<indented>(?:    .*\n)+)",
    re.M,
)


class Block(NamedTuple):
    page: str
    language: str
    text: str


def read(page):
    return (ROOT / page).read_text()


def blocks(page):
    return [
        Block(page, found["language"] or "", textwrap.dedent(found["fenced"] or found["indented"]))
        for found in _FENCED_OR_INDENTED.finditer(read(page))
    ]


TUTORIAL = "docs/tutorial.md"  # its blocks build on each other, and test_tutorial.py follows them
BLOCKS = [block for page in PAGES if page != TUTORIAL for block in blocks(page)]


def block_with(page, words):
    (found,) = [block for block in blocks(page) if words in block.text]
    return found


def project_files():
    """Every text file but the tests."""
    for folder, inner, names in os.walk(ROOT):
        inner[:] = [
            name
            for name in inner
            if name in (".ci", ".github") or not name.startswith((".", "__", "tests", "venv"))
        ]
        yield from (path for name in names if (path := Path(folder, name)).suffix in _SUFFIXES)
