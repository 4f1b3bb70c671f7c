"""A study's runs as CSV."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from simseek_core.outputs import spell
from simseek_core.result import RunRecord

_OWN_COLUMNS = ("id", "state", "seed", "value", "error", "attempts", "worker", "seconds")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_CHUNK_CHARACTERS = 2**16


def csv_chunks(read_runs: Callable[[], Iterable[RunRecord]]) -> Iterator[str]:
    """The runs are read twice, first to learn the columns, so that none is held in memory."""
    params: dict[str, None] = {}
    outputs: dict[str, None] = {}
    for run in read_runs():
        params |= dict.fromkeys(run.params)
        outputs |= dict.fromkeys(_outputs_beside_value(run))
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, _header(params, outputs)))
    for run in read_runs():
        writer.writerow(map(_cell, _row(run, params, outputs)))
        if buffer.tell() > _CHUNK_CHARACTERS:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def _outputs_beside_value(run: RunRecord) -> Iterable[str]:
    """None, if the column `value` says it all."""
    given = run.outputs or {}
    return () if given == {"value": "nan" if run.value is None else spell(run.value)} else given


def _header(params: Iterable[str], outputs: Iterable[str]) -> list[str]:
    taken = set(_OWN_COLUMNS)

    def unique(name: str, prefix: str) -> str:
        while name.casefold() in taken:
            name = f"{prefix}.{name}"
        taken.add(name.casefold())
        return name

    param_columns = [unique(name, "param") for name in params]
    output_columns = [unique(name, "output") for name in outputs]
    return ["id", "state", *param_columns, "seed", "value", *output_columns, *_OWN_COLUMNS[4:]]


def _row(run: RunRecord, params: Iterable[str], outputs: Iterable[str]) -> list[Any]:
    given = run.outputs or {}
    return [
        *(run.id, run.state, *map(run.params.get, params), run.seed, run.value),
        *(*map(given.get, outputs), run.error, run.attempts, run.worker, run.seconds),
    ]


def _cell(value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        return json.dumps(value)
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"  # a spreadsheet then shows it as text
    return value
