"""Queries on what runs printed and kept. Only the rows of a run's latest attempt are shown."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, bindparam, case, func, select

from simseek_api.store import blobs
from simseek_api.store.blobs import Blob
from simseek_api.store.prepared import AnyRow, Prepared, parameters
from simseek_api.store.schema import run_files, run_logs, storage

_OWN_STORAGE = storage.c.study == bindparam("study_key")
_USED = select(storage.c.size).where(_OWN_STORAGE)
_READ_USED, _LOCK_USED = Prepared(_USED), Prepared(_USED.with_for_update())
_ADD_USED = Prepared(
    storage.update().where(_OWN_STORAGE).values(size=storage.c.size + bindparam("more"))
)
_INSERT_LOG = Prepared(run_logs.insert().values(parameters(*run_logs.c.keys())))
_LOGGED = Prepared(
    select(run_logs.c.run, run_logs.c.attempt).where(
        run_logs.c.study == bindparam("study_key"),
        run_logs.c.run.between(bindparam("first"), bindparam("last")),
    )
)
_TALLY = Prepared(
    select(
        func.count().label("files"),
        func.coalesce(func.sum(run_files.c.size), 0).label("size"),
        func.count(case((run_files.c.name == bindparam("of_name"), 1))).label("has"),
    ).where(
        run_files.c.study == bindparam("study_key"),
        run_files.c.run == bindparam("of_run"),
        run_files.c.attempt == bindparam("of_attempt"),
    )
)


def _of(table: Table, key: int, run: int) -> ColumnElement[bool]:
    return (table.c.study == key) & (table.c.run == run)


def used(connection: Connection, key: int, *, lock: bool = False) -> int:
    """The bytes of a study's logs and files."""
    row = (_LOCK_USED if lock else _READ_USED).first(connection, {"study_key": key})
    return int(row.size) if row else 0


def add_used(connection: Connection, key: int, size: int) -> None:
    _ADD_USED.change(connection, {"study_key": key, "more": size})


def logged(connection: Connection, key: int, ids: Sequence[int]) -> set[tuple[int, int]]:
    """The (run, attempt) pairs that have a log, of these runs at least."""
    rows = _LOGGED.rows(connection, {"study_key": key, "first": min(ids), "last": max(ids)})
    return {(row.run, row.attempt) for row in rows}


def insert_logs(connection: Connection, rows: Iterable[dict[str, Any]]) -> None:
    _INSERT_LOG.change(connection, *rows)


def insert_file(
    connection: Connection, key: int, run: int, attempt: int, name: str, blob: Blob
) -> None:
    row = {"study": key, "run": run, "attempt": attempt, "name": name}
    connection.execute(run_files.insert(), row | {"blob": blob.key, "size": blob.size})


def log(connection: Connection, key: int, run: int, attempt: int) -> AnyRow | None:
    query = select(run_logs).where(_of(run_logs, key, run), run_logs.c.attempt == attempt)
    return connection.execute(query).first()


def files(connection: Connection, key: int, run: int, attempt: int) -> dict[str, Blob]:
    query = select(run_files).where(_of(run_files, key, run), run_files.c.attempt == attempt)
    found = {row.name: Blob(row.blob, row.size) for row in connection.execute(query)}
    return dict(sorted(found.items()))


def tally(connection: Connection, key: int, run: int, attempt: int, name: str) -> AnyRow:
    """An attempt's `files`, the `size` of them, and whether it `has` one of this name."""
    wanted = {"study_key": key, "of_run": run, "of_attempt": attempt, "of_name": name}
    return _TALLY.rows(connection, wanted)[0]


def delete_earlier(connection: Connection, key: int, run: int, attempt: int) -> None:
    """Free what a run's earlier attempts stored. The study's storage must be locked."""
    for table in (run_files, run_logs):
        is_earlier = _of(table, key, run) & (table.c.attempt < attempt)
        if rows := connection.execute(select(table).where(is_earlier)).all():
            connection.execute(table.delete().where(is_earlier))
            add_used(connection, key, -sum(row.size for row in rows))
        for row in rows if table is run_files else ():
            blobs.delete(connection, row.blob)
