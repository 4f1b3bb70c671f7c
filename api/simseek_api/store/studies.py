"""Queries on studies and their documents."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, FromClause, bindparam, exists, func, or_, select

from simseek_api.store.database import Now
from simseek_api.store.prepared import AnyRow, Prepared, parameters
from simseek_api.store.schema import results, runs, specs, storage, studies


def open_runs(state: str, of: FromClause = studies) -> ColumnElement[bool]:
    """A study's runs in this state whose results the search does not have."""
    return (runs.c.study == of.c.key) & ~runs.c.told & (runs.c.state == state)


def count_open(state: str, of: FromClause = studies) -> ColumnElement[int]:
    return select(func.count()).where(open_runs(state, of)).scalar_subquery()


DEMANDS = studies.c["team", "simulator", "fingerprint", "priority", "cores", "needs"]
"""The columns that decide which workers serve a study, and with how many slots."""
_KEY = studies.c.key == bindparam("study_key")
_HEAD = Prepared(
    select(studies, Now().label("now"), count_open("running").label("running")).where(_KEY)
)
_STATUS = select(
    studies,
    results.c.result,
    *(
        count_open(state).label(f"open_{state}")
        for state in ("done", "failed", "running", "pending")
    ),
).join(results)
_STATUS_BY_ID = Prepared(
    _STATUS.where(studies.c.id == bindparam("id"), studies.c.team == bindparam("team"))
)
_STEP_COLUMNS = (
    *("state", "reason", "error", "step", "applied", "stepped", "slots"),
    *("done", "failed", "seconds", "since", "due"),
)
_ADVANCE = Prepared(
    studies.update()
    .where(_KEY, studies.c.step == bindparam("from_step"))
    .where(studies.c.revision == bindparam("from_revision"))
    .values(parameters(*_STEP_COLUMNS))
)
_SET_RESULT = results.update().where(results.c.study == bindparam("study_key"))
_UNSETTLED = Prepared(
    select(*DEMANDS, *studies.c["key", "state", "slots", "stepped", "due"])
    .add_columns(Now().label("now"))
    .add_columns(
        or_(*(exists().where(open_runs(s)) for s in ("done", "failed"))).label("has_results")
    )
    .where(
        or_(studies.c.state == "running", studies.c.state == "paused", studies.c.due.is_not(None))
    )
)
_BACKLOG = Prepared(
    select(*DEMANDS, count_open("pending").label("pending")).where(
        studies.c.state == "running", studies.c.simulator.is_not(None)
    )
)


def insert(connection: Connection, row: dict[str, Any], spec: dict[str, Any], result: str) -> int:
    connection.execute(studies.insert().values(**row, created=Now(), due=0.0))
    key: int = connection.execute(
        select(studies.c.key).where(studies.c.id == row["id"])
    ).scalar_one()
    connection.execute(specs.insert().values(**spec, study=key))
    connection.execute(results.insert().values(study=key, result=result))
    connection.execute(storage.insert().values(study=key, size=0))
    return key


def head(connection: Connection, key: int) -> AnyRow | None:
    return _HEAD.first(connection, {"study_key": key})


def locked(connection: Connection, key: int) -> AnyRow | None:
    query = select(studies).where(studies.c.key == key).with_for_update(key_share=True)
    return connection.execute(query).first()


def by_request(connection: Connection, team: str, request_key: str) -> AnyRow | None:
    query = select(studies).where(studies.c.team == team, studies.c.request_key == request_key)
    return connection.execute(query).first()


def named(connection: Connection, team: str, name: str) -> Sequence[AnyRow]:
    """The studies with this name or id, newest first."""
    query = select(studies, specs.c.origin).join(specs).where(studies.c.team == team)
    query = query.where((studies.c.name == name) | (studies.c.id == name))
    return connection.execute(query.order_by(studies.c.key.desc())).all()


def with_id_prefix(connection: Connection, team: str, prefix: str) -> Sequence[AnyRow]:
    """Two at most, which is enough to tell that it is ambiguous."""
    begins = studies.c.id.startswith(prefix, autoescape=True)
    return connection.execute(select(studies).where(studies.c.team == team, begins).limit(2)).all()


def spec(connection: Connection, study_id: str) -> AnyRow | None:
    query = select(studies.c.key, studies.c.team, specs.c.spec, specs.c.origin).join(specs)
    return connection.execute(query.where(studies.c.id == study_id)).first()


def settings(connection: Connection, key: int) -> str | None:
    text: str | None = connection.scalar(select(specs.c.settings).where(specs.c.study == key))
    return text


def set_settings(connection: Connection, key: int, text: str) -> None:
    connection.execute(specs.update().where(specs.c.study == key).values(settings=text))


def set_result(connection: Connection, key: int, text: str) -> None:
    connection.execute(_SET_RESULT, {"study_key": key, "result": text})


def status(connection: Connection, team: str, study_id: str) -> AnyRow | None:
    return _STATUS_BY_ID.first(connection, {"team": team, "id": study_id})


def statuses(connection: Connection, team: str, before: int | None, limit: int) -> Sequence[AnyRow]:
    query = _STATUS.where(studies.c.team == team).order_by(studies.c.key.desc()).limit(limit)
    return connection.execute(
        query if before is None else query.where(studies.c.key < before)
    ).all()


def advance(connection: Connection, before: AnyRow, changes: dict[str, Any]) -> bool:
    """Change a study, unless another step or a user has since `before` was read."""
    was = {"study_key": before.key, "from_step": before.step, "from_revision": before.revision}
    return _ADVANCE.change(connection, before._asdict() | changes | was) == 1


def revise(connection: Connection, key: int, **changes: Any) -> None:
    """Make a user's change, which the next step passes on to the search."""
    change = studies.update().where(studies.c.key == key)
    connection.execute(change.values(**changes, revision=studies.c.revision + 1, due=0.0))


def pin(connection: Connection, key: int, fingerprint: str, details: str) -> bool:
    """Fix the study's simulator files. False if they are fixed already, to others."""
    fits = studies.c.fingerprint.is_(None) | (studies.c.fingerprint == fingerprint)
    change = studies.update().where(studies.c.key == key, fits)
    return connection.execute(change.values(fingerprint=fingerprint, details=details)).rowcount == 1


def set_details(connection: Connection, key: int, details: str) -> None:
    connection.execute(studies.update().where(studies.c.key == key).values(details=details))


def delete(connection: Connection, key: int) -> None:
    connection.execute(studies.delete().where(studies.c.key == key))


def unsettled(connection: Connection) -> Sequence[AnyRow]:
    """The studies that may need a step, each with whether a result or its time has come."""
    return _UNSETTLED.rows(connection, {})


def backlog(connection: Connection) -> Sequence[AnyRow]:
    """For each running study with a simulator, how many runs wait for a slot."""
    return _BACKLOG.rows(connection, {})


def totals(connection: Connection) -> Sequence[AnyRow]:
    """By state: how many studies there are, and how many results they were told."""
    sums = (func.sum(studies.c.done).label("done"), func.sum(studies.c.failed).label("failed"))
    query = select(studies.c.state, func.count().label("studies"), *sums)
    return connection.execute(query.group_by(studies.c.state)).all()
