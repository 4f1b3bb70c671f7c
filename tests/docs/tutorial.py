"""The tutorial as steps that a test can take: files to write, commands, and what they print."""

import re
from pathlib import Path

import pytest

from tests.docs.pages import TUTORIAL, read

_BLOCK = re.compile(r"(.*?)^```(\w+)\n(.*?)^```", re.S | re.M)
_FILE = re.compile(r"`(\w+\.(?:py|toml|csv))`")
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"


def blocks():
    """Each block's language and text, and the files that the paragraph before it names."""
    for before, language, text in _BLOCK.findall(read(TUTORIAL)):
        yield language, text, _FILE.findall(before.strip().split("\n\n")[-1])


def write(language, text, files):
    """Save a file's block. A diff changes the first file named, and is saved as the last."""
    if language == "diff":
        text = _patched(Path(files[0]).read_text().splitlines(), text)
    Path(files[-1]).write_text(text)


def _patched(lines, diff):
    at = 0
    for mark, line in ((each[:1], each[1:]) for each in diff.splitlines() if each != " ..."):
        if mark == "+":
            lines.insert(at, line)
        else:
            at = lines.index(line, at)
        if mark == "-":
            del lines[at]
        else:
            at += 1
    return "\n".join(lines) + "\n"


def assert_quoted(quote, printed, rel):
    """The same words, but for "...", and the same numbers to within a share of each."""
    quote = " ".join(quote.split())
    words = [re.escape(part).replace(r"\.\.\.", ".*?") for part in re.split(_NUMBER, quote)]
    found = re.search(f"({_NUMBER})".join(words), " ".join(printed.split()))
    assert found, f"{quote}\n{printed}"
    ours, quoted = (
        [float(number.replace(",", "")) for number in numbers]
        for numbers in (found.groups(), re.findall(_NUMBER, quote))
    )
    assert ours == pytest.approx(quoted, rel=rel), printed
