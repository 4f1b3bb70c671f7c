"""Replacing the data files that a study names by their contents."""

import csv
from contextlib import suppress
from pathlib import Path
from typing import Any

from simseek_core.study import Study
from simseek_worker.tables.text import decode, read_bytes


def inline_tables(document: dict[str, Any], folder: Path) -> Study:
    study = Study.parse(document)
    if isinstance(name := study.goal.data, str):
        head, *rows = csv.reader(decode(read_bytes(folder / name, name), name).text.splitlines())
        data = {key: [_cell(row[i]) for row in rows] for i, key in enumerate(head)}
        source = {"file": name, "lines": list(range(2, len(rows) + 2))}
        document["goal"] |= {"data": data, "source": source}
    return Study.parse(document)


def _cell(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text
