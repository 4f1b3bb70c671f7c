"""Statements that every run needs, compiled once and sent straight to the driver.

That takes under half the CPU of `Connection.execute`. Values pass unconverted, so they must be of
types that both drivers know, and an insert must name the columns that have defaults.
"""

from collections import namedtuple
from collections.abc import Mapping
from typing import Any, cast

from sqlalchemy import ClauseElement, Connection, Dialect, Row, bindparam
from sqlalchemy.sql.compiler import SQLCompiler

AnyRow = Row[*tuple[Any, ...]]
"""Those of a prepared statement are named tuples, which read the same."""
Values = Mapping[str, Any]


def parameters(*names: str) -> dict[str, Any]:
    """For `values()`: these columns take the parameters of the same names."""
    return {name: bindparam(name) for name in names}


class _Compiled:
    def __init__(self, statement: ClauseElement, dialect: Dialect) -> None:
        compiled = cast(SQLCompiler, statement.compile(dialect=dialect))
        self.text, self._order = compiled.string, compiled.positiontup
        names = compiled.bind_names.items()
        self._constants = {name: bound.value for bound, name in names if not bound.required}
        columns: Any = getattr(statement, "exported_columns", {}).keys()
        self.row: Any = namedtuple("Row", columns)  # type: ignore[misc]

    def bind(self, values: Values) -> Any:
        named = {**self._constants, **values}
        return named if self._order is None else [named[name] for name in self._order]


class Prepared:
    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._by_dialect: dict[str, _Compiled] = {}

    def rows(self, connection: Connection, values: Values) -> list[AnyRow]:
        compiled, driver = self._compiled(connection), driver_of(connection)
        found = driver.execute(compiled.text, compiled.bind(values)).fetchall()
        return list(map(compiled.row._make, found))

    def first(self, connection: Connection, values: Values) -> AnyRow | None:
        return next(iter(self.rows(connection, values)), None)

    def change(self, connection: Connection, *each: Values) -> int:
        """Execute once for each set of values. Gives how many rows changed."""
        compiled, driver = self._compiled(connection), driver_of(connection)
        return sum(driver.execute(compiled.text, compiled.bind(values)).rowcount for values in each)

    def _compiled(self, connection: Connection) -> _Compiled:
        dialect = connection.dialect
        if dialect.name not in self._by_dialect:
            self._by_dialect[dialect.name] = _Compiled(self._statement, dialect)
        return self._by_dialect[dialect.name]


def driver_of(connection: Connection) -> Any:
    return connection.connection.driver_connection
