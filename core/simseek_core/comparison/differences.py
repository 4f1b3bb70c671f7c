"""The keys in which study files differ."""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simseek_core.result.numerals import counted

_LONGEST = 120  # characters of a value
_MOST_OPENED = 50  # tables in a list, such as the constraints; more are shown as one value

Key = tuple[str, ...]


def differences(files: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """For each such key a row: the key, then its value in each file, or empty if it has none.

    Keys with two values come before those that some files only lack.
    """
    flat = [dict(_entries((), each)) for each in files]
    sections = list(dict.fromkeys(section for each in files for section in each))
    ranked = []
    for key in dict.fromkeys(key for each in flat for key in each):
        given = [each[key] for each in flat if key in each]
        is_equal = all(value == given[0] for value in given)
        if not is_equal or len(given) < len(flat):
            cells = [_shown(each[key]) if key in each else "" for each in flat]
            ranked.append(((is_equal, sections.index(key[0])), [".".join(key), *cells]))
    return [row for _, row in sorted(ranked, key=lambda pair: pair[0])]


def _entries(key: Key, value: Any) -> Iterator[tuple[Key, Any]]:
    if _is_few_tables(value):
        value = {str(number): each for number, each in enumerate(value, 1)}
    if isinstance(value, Mapping):
        for name, each in value.items():
            yield from _entries((*key, name), each)
    else:
        yield key, value


def _is_few_tables(value: Any) -> bool:
    is_few = isinstance(value, list) and 0 < len(value) <= _MOST_OPENED
    return is_few and all(isinstance(each, Mapping) for each in value)


def _shown(value: Any) -> str:
    """With every digit. A long value gets a checksum, so that two that differ never look alike."""
    text = json.dumps(value, ensure_ascii=False)
    if len(text) <= _LONGEST:
        return text.removesuffix(".0")
    size = f"{counted(len(value), 'value')}, " if isinstance(value, list) else ""
    return f"{text[: _LONGEST // 2]}… ({size}checksum {zlib.crc32(text.encode()):08x})"
