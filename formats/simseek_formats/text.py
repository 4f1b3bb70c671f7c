"""From a file's bytes to its text."""

import codecs
import logging
import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from simseek_core import limits
from simseek_core.errors import StudyError, suggest

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# What Windows and Excel write, the commonest first.
_WINDOWS_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1257, 932, 936, 949, 950)]
_RARER_PAGES = ["cp1255", "cp1256", "cp874", "mac_roman", "cp850", "cp866"]
_ACCENTED_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
_KANA = re.compile("[\u3041-\u30ff]{2}")
# Exports of fixed-width fields pad their text with zeros.
_PADDED_WORD_END = re.compile(r'(?<=[^\W\d])\0{1,255}(?=[,;\t"\r\n])')
_SAMPLE_BYTES = 2**16
_GUESSING_BYTES = 2**21
_log = logging.getLogger(__name__)


class Decoded(NamedTuple):
    text: str
    encoding: str


def read_bytes(path: Path, shown: str, most: int | None = None) -> bytes:
    """A whole file, or a `StudyError` that calls it `shown`."""
    most = most or limits.FILE_BYTES
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except FileNotFoundError:
        raise StudyError(shown, no_such_file(path)) from None
    except IsADirectoryError:
        raise StudyError(shown, "is a folder; name a file in it") from None
    except (OSError, ValueError) as error:
        raise StudyError(shown, f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > most:
        raise StudyError(shown, f"is larger than the limit, {most // 2**20} MB")
    return content


def no_such_file(path: Path) -> str:
    neighbours = []
    with suppress(OSError):
        neighbours = sorted(entry.name for entry in os.scandir(path.parent))
    nearest = suggest(path.name, [name for name in neighbours if not name.startswith(".")])
    hint = f" {nearest}" if nearest.endswith("?") else ""
    return f"no such file in {path.absolute().parent}.{hint}"


def wide_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that UTF-16's zero bytes give away."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(
    content: bytes, shown: str, encoding: str | None = None, expected: Collection[str] = ()
) -> Decoded:
    """A file's text. A code page in which the `expected` words appear beats a guess."""
    known = wide_encoding(content) or encoding
    encoding = known or unmarked_encoding(content, expected)
    is_guess = not known and encoding not in ("utf-8", "cp1252")
    try:
        text = content.decode(encoding)
    except (LookupError, ValueError) as error:
        if not isinstance(error, UnicodeDecodeError):
            message = f"{encoding!r} is not an encoding; try one such as cp1252"
            raise StudyError("goal.reading.encoding", message) from None
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise StudyError(f"{shown}, line {line}", f"is not {encoding}; save it as UTF-8") from None
    # Some programs pad a file with zeros, or end it with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        text = _PADDED_WORD_END.sub("", text)
    if "\0" in text:
        raise StudyError(shown, "is not a text file; save it as UTF-8 text")
    if is_guess and not any(word in text.casefold() for word in _non_ascii(expected)):
        _log.warning(
            "%s was read as %s, a guess. If its text is wrong, save it as UTF-8.", shown, encoding
        )
    return Decoded(text, encoding)


def _non_ascii(words: Collection[str]) -> list[str]:
    return [word.casefold() for word in words if not word.isascii()][:100]


def unmarked_encoding(content: bytes, expected: Collection[str] = ()) -> str:
    # A few stray bytes among proper UTF-8 are damage, not a code page.
    readable = content.decode(errors="ignore")
    accented = len(readable) - len(readable.encode("ascii", "ignore"))
    if len(content) - len(readable.encode()) <= accented:
        return "utf-8"
    sample = content[:_SAMPLE_BYTES]
    if wanted := _non_ascii(expected):
        for page in _WINDOWS_PAGES + _RARER_PAGES:
            text = sample.decode(page, "replace").casefold()
            if any(word in text for word in wanted):
                return page
    return _likeliest_page(content)


def _likeliest_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # The second byte of a Japanese character may be ASCII, which the sample below would cut off.
    with suppress(UnicodeDecodeError):
        if _KANA.search(content.decode("cp932")):
            return "cp932"
    # Digits say nothing about a language, and drown the few words that do.
    first = len(content) - len(content.lstrip(bytes(range(128))))
    part = content[max(first - 100, 0) : first + _GUESSING_BYTES]
    words = list(dict.fromkeys(_ACCENTED_WORD.findall(part)))[:2000]
    sample = b" ".join(words)
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    accents = sum(byte > 127 for byte in sample)
    foreign_script = 3 * in_runs > accents or 2 * accents > len(sample) > 6
    pages = _WINDOWS_PAGES if foreign_script else ["cp1252", "cp1250", "mac_roman", "cp850"]
    guesses = list(from_bytes(sample, cp_isolation=pages, threshold=0.3))
    if foreign_script and guesses:
        return guesses[0].encoding
    # On a few words the ranking of Latin pages is noise: take the commonest that reads well.
    plausible = {codecs.lookup(n).name for g in guesses for n in g.could_be_from_charset}
    return next((page for page in pages if codecs.lookup(page).name in plausible), "cp1252")
