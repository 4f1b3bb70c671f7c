"""Statements on many runs at once.

SQLite is quick row by row. Postgres gets one prepared statement with one array or JSON parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, Executable, Integer, Text, any_, bindparam, cast, column, func
from sqlalchemy.dialects.postgresql import ARRAY, JSON
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from simseek_api.store.schema import runs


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


@dataclass(frozen=True)
class Bulk:
    for_each: Executable
    for_all: Executable

    def execute(self, connection: Connection, rows: Sequence[dict[str, Any]]) -> None:
        if len(rows) > 1 and connection.dialect.name == "postgresql":
            connection.execute(
                self.for_all, {"rows": to_json(rows, inf_nan_mode="strings").decode()}
            )
        elif rows:
            connection.execute(self.for_each, rows)


def inserting(*names: str) -> Bulk:
    """Adds runs, each a dict of these columns."""
    return Bulk(runs.insert(), runs.insert().from_select(names, _records(names).select()))


def updating(*names: str) -> Bulk:
    """Changes runs, each a dict of `study_key`, `run` and these columns."""
    given = _records(("study_key", "run", *names))
    one = (runs.c.study == bindparam("study_key")) & (runs.c.id == bindparam("run"))
    each = (runs.c.study == given.c.study_key) & (runs.c.id == given.c.run)
    values = {name: given.c[name] for name in names}
    return Bulk(runs.update().where(one), runs.update().where(each).values(values))
