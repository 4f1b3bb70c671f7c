"""Statements on many runs at once.

SQLite is quick row by row. Postgres gets one prepared statement with one array or JSON parameter.
"""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, Integer, Text, any_, bindparam, cast, column, func
from sqlalchemy.dialects.postgresql import ARRAY, JSON
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from simseek_api.store.schema import runs

Rows = Sequence[dict[str, Any]]


class Listed(FunctionElement[bool]):
    """True for the runs whose ids are in the parameter `ids`."""

    inherit_cache = True


@compiles(Listed, "postgresql")
def _in_array(_: Listed, compiler: SQLCompiler, **options: Any) -> str:
    return compiler.process(runs.c.id == any_(bindparam("ids", type_=ARRAY(Integer))), **options)


@compiles(Listed, "sqlite")
def _in_list(_: Listed, compiler: SQLCompiler, **options: Any) -> str:
    return compiler.process(runs.c.id.in_(bindparam("ids", expanding=True)), **options)


def _records(names: Sequence[str]) -> Any:
    columns = [column(name, runs.c[name].type if name in runs.c else Integer) for name in names]
    rows = func.json_to_recordset(cast(bindparam("rows", type_=Text), JSON))
    return rows.table_valued(*columns).render_derived(with_types=True)


def _is_better_at_once(connection: Connection, rows: Rows) -> bool:
    return len(rows) > 1 and connection.dialect.name == "postgresql"


def _as_json(rows: Rows) -> str:
    return to_json(rows, inf_nan_mode="strings").decode()


class Insert:
    """Adds runs, each a dict of these columns."""

    def __init__(self, *names: str) -> None:
        self._each = runs.insert()
        self._all = runs.insert().from_select(names, _records(names).select())

    def execute(self, connection: Connection, rows: Rows) -> None:
        if _is_better_at_once(connection, rows):
            connection.execute(self._all, {"rows": _as_json(rows)})
        elif rows:
            connection.execute(self._each, rows)


class Update:
    """Changes runs, each a dict of `study_key`, `run` and these columns."""

    def __init__(self, *names: str) -> None:
        given = _records(("run", *names))
        change = runs.update().where(runs.c.study == bindparam("study_key"))
        self._each = change.where(runs.c.id == bindparam("run"))
        # The ids are given twice, so that no plan for the join can read the whole study.
        self._all = change.where(Listed(), runs.c.id == given.c.run).values(
            {name: given.c[name] for name in names}
        )

    def execute(self, connection: Connection, rows: Rows) -> None:
        for key, group in groupby(rows, itemgetter("study_key")):
            if _is_better_at_once(connection, own := list(group)):
                ids = [row["run"] for row in own]
                connection.execute(self._all, {"study_key": key, "ids": ids, "rows": _as_json(own)})
            else:
                connection.execute(self._each, own)
