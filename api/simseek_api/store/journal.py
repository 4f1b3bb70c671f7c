"""A search's stored state: a snapshot, and the steps taken since."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from simseek_api.store.prepared import AnyRow, Prepared, parameters
from simseek_api.store.schema import snapshots, steps

_APPEND = Prepared(steps.insert().values(parameters("study", "step", "entry")))


def append(connection: Connection, key: int, step: int, entry: str) -> None:
    _APPEND.change(connection, {"study": key, "step": step, "entry": entry})


def entries(connection: Connection, key: int, after: int, through: int) -> Sequence[str]:
    query = select(steps.c.entry).where(
        steps.c.study == key, steps.c.step.between(after + 1, through)
    )
    return connection.scalars(query.order_by(steps.c.step)).all()


def snapshot(connection: Connection, key: int) -> AnyRow | None:
    return connection.execute(select(snapshots).where(snapshots.c.study == key)).first()


def replace(connection: Connection, key: int, step: int, state: str) -> None:
    forget(connection, key)
    connection.execute(snapshots.insert(), {"study": key, "step": step, "state": state})


def forget(connection: Connection, key: int) -> None:
    connection.execute(snapshots.delete().where(snapshots.c.study == key))
    connection.execute(steps.delete().where(steps.c.study == key))
