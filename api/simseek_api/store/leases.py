"""Queries that hand runs to slots and take them back."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Double, bindparam, exists, func, select

from simseek_api.store import bulk
from simseek_api.store.database import Now
from simseek_api.store.runs import LISTED, OF_STUDY, in_batches, listed
from simseek_api.store.schema import runs, studies
from simseek_api.store.studies import AnyRow, count_open, open_runs

_UNTIL = Now() + bindparam("lease_seconds", type_=Double)
_HELD = select(
    *runs.c["study", "id", "state", "attempts", "lapses", "failures", "slot", "started", "worker"]
)
_RUNNING = ~runs.c.told & (runs.c.state == "running")

_NEEDIEST = (
    select(*studies.c["key", "id", "team", "simulator", "fingerprint"])
    .where(studies.c.state == "running", studies.c.team == bindparam("team"))
    .where(studies.c.simulator == bindparam("simulator"))
    .where(func.coalesce(studies.c.fingerprint, bindparam("files")) == bindparam("files"))
    .where(
        func.coalesce(bindparam("only", type_=studies.c.key.type), studies.c.key) == studies.c.key
    )
    .where(exists().where(open_runs("pending")))
    .add_columns(count_open("pending").label("pending"), count_open("running").label("running"))
    .order_by("running", func.random())
    .limit(3)  # other claims may empty the first before this one reaches it
)
_PENDING = (
    select(*runs.c["id", "attempts", "lapses", "params", "seed"])
    .where(OF_STUDY, ~runs.c.told, runs.c.state == "pending")
    .order_by(runs.c.id)
    .limit(bindparam("count"))
    .with_for_update(skip_locked=True)
)
_GRANT = (
    runs.update()
    .where(OF_STUDY, LISTED)
    .values(state="running", attempts=runs.c.attempts + 1, started=Now(), lease=_UNTIL)
)
_LOCK = _HELD.where(OF_STUDY, LISTED).order_by(runs.c.id).with_for_update()
_RELEASE = bulk.Update(
    *("state", "attempts", "lapses", "failures", "started", "seconds"),
    *("lease", "slot", "outputs", "value", "error"),
)
_RENEW = (
    runs.update()
    .where(OF_STUDY, runs.c.id == bindparam("run"))
    .values(state="running", lease=_UNTIL)
)


def neediest(
    connection: Connection, team: str, simulator: str, fingerprint: str, only: int | None
) -> Sequence[AnyRow]:
    """Studies with runs to give, those with the fewest running first: that shares the slots."""
    values = {"team": team, "simulator": simulator, "files": fingerprint, "only": only}
    return connection.execute(_NEEDIEST, values).all()


def pending(connection: Connection, key: int, count: int) -> Sequence[AnyRow]:
    return connection.execute(_PENDING, {"study_key": key, "count": count}).all()


def grant(
    connection: Connection,
    key: int,
    ids: Sequence[int],
    holder: dict[str, str | None],
    seconds: float | None,
) -> None:
    for batch in in_batches(ids):
        values = {"study_key": key, "ids": batch, "lease_seconds": seconds}
        connection.execute(_GRANT, values | holder)


def lock(connection: Connection, key: int, ids: Sequence[int]) -> dict[int, AnyRow]:
    return {row.id: row for row in listed(connection, _LOCK, key, sorted(ids))}


def renew(connection: Connection, key: int, run: int, seconds: float) -> None:
    connection.execute(_RENEW, {"study_key": key, "run": run, "lease_seconds": seconds})


def release(connection: Connection, changes: list[dict[str, Any]]) -> None:
    """Store what became of some runs, as `endings` describes it."""
    _RELEASE.execute(connection, changes)


def _running(connection: Connection, *where: ColumnElement[bool]) -> Sequence[AnyRow]:
    query = _HELD.join(studies, studies.c.key == runs.c.study).where(_RUNNING, *where)
    return connection.execute(query.with_for_update(skip_locked=True, of=runs)).all()


def lapsed(connection: Connection) -> Sequence[AnyRow]:
    return _running(connection, runs.c.lease < Now())


def overdue(connection: Connection, key: int) -> Sequence[AnyRow]:
    return _running(connection, runs.c.lease < Now(), runs.c.study == key)


def held_by_slot(connection: Connection, team: str, slot: str) -> Sequence[AnyRow]:
    return _running(connection, studies.c.team == team, runs.c.slot == slot)


def held_by_workers(connection: Connection, team: str, workers: list[str]) -> Sequence[AnyRow]:
    return _running(connection, studies.c.team == team, runs.c.worker.in_(workers))


def extend_all(connection: Connection, seconds: float) -> None:
    for row in _running(connection, runs.c.slot.is_not(None)):
        renew(connection, row.study, row.id, seconds)


def busy_slots(connection: Connection, team: str) -> dict[str, int]:
    query = select(runs.c.worker, func.count(runs.c.slot.distinct())).join(studies)
    query = query.where(_RUNNING, studies.c.team == team).group_by(runs.c.worker)
    return {row[0]: row[1] for row in connection.execute(query)}


def open_counts(connection: Connection) -> dict[str, int]:
    query = select(runs.c.state, func.count()).where(~runs.c.told).group_by(runs.c.state)
    return {row[0]: row[1] for row in connection.execute(query)}
