"""The manual's pages, and their blocks of code."""

import re
import textwrap
from typing import NamedTuple

from tests.servers import ROOT

PAGES = [
    str(path.relative_to(ROOT))
    for pattern in ("README.md", "CONTRIBUTING.md", "docs/**/*.md", "examples/*/README.md")
    for path in sorted(ROOT.glob(pattern))
]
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


BLOCKS = [block for page in PAGES for block in blocks(page)]


def block_with(page, words):
    (found,) = [block for block in blocks(page) if words in block.text]
    return found
