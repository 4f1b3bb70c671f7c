"""Connections and transactions. All that differs between SQLite and Postgres is here."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Double, Engine, create_engine, event, exc, make_url
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

import simseek_migrations
from simseek_core.errors import SimseekError, UnavailableError

_MIGRATION_LOCK = 0  # advisory locks are named by study key, and keys count from 1
_LOCK_SPACE = 0x5EEC
# A frozen server keeps its locks. Going on without one is safe, since a step is stored only if
# no other came first; the lock merely saves the loser's work.
_LOCK_PATIENCE = 5.0
_BUSY_SECONDS = 30
_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)


class Now(FunctionElement[float]):
    """Unix time by the database's clock, which all servers share."""

    type = Double()
    inherit_cache = True


@compiles(Now, "postgresql")
def _postgres_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


@compiles(Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


class Database:
    """An SQLite file, or the URL of a Postgres database."""

    def __init__(self, place: str | Path) -> None:
        url = _url(place)
        self.file = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        self.label = str(self.file or url.set(query={}).render_as_string(hide_password=True))
        self.engine = _sqlite(url) if self.file else _postgres(url)
        # SQLite's own wait for its write lock sleeps in steps of up to 100 ms.
        self._writer = threading.Lock()
        driver = self.engine.dialect.loaded_dbapi
        self._outages = (*_OUTAGES, driver.OperationalError, driver.InterfaceError)
        self.errors: tuple[type[Exception], ...] = (exc.SQLAlchemyError, driver.Error)
        """Prepared statements raise the driver's own."""

    def close(self) -> None:
        self.engine.dispose()

    def migrate(self) -> None:
        """Bring the schema up to date. Any number of processes may do so at once."""
        try:
            if self.file:
                self.file.parent.mkdir(parents=True, exist_ok=True)
            with self.reading() as connection:
                if simseek_migrations.is_current(connection):
                    return
            self._upgrade()
        except simseek_migrations.NewerSchemaError:
            raise SimseekError(f"A newer simseek wrote {self.label}. Upgrade this one.") from None
        except (OSError, exc.DatabaseError, sqlite3.DatabaseError) as error:
            cause = getattr(error, "orig", error)
            raise SimseekError(f"Cannot use {self.label} as a store: {cause}.") from None

    def _upgrade(self) -> None:
        with self.writing() as connection:
            if not self.file:
                lock = f"SELECT pg_advisory_xact_lock({_LOCK_SPACE}, {_MIGRATION_LOCK})"
                connection.exec_driver_sql(lock)
            simseek_migrations.upgrade(connection)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Each statement sees what is committed when it starts."""
        try:
            with self.engine.begin() as connection:
                yield connection
        except self._outages as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            raise UnavailableError(f"The database {self.label} is unavailable: {cause}") from error

    @contextmanager
    def writing(self, *, precious: bool = True) -> Iterator[Connection]:
        with self.reading() as connection, self.write_on(connection, precious=precious):
            yield connection

    @contextmanager
    def write_on(
        self, connection: Connection, *, precious: bool, atomic: bool = True
    ) -> Iterator[None]:
        """Turn a reading connection into a transaction, which is committed at the end.

        On SQLite only a `precious` one waits for the disk. A power cut can undo the others, but it
        ends their workers too, and what is left is consistent. If it need not be `atomic`, Postgres
        commits each statement by itself, which saves two round trips.
        """
        driver: Any = connection.connection.driver_connection
        with self._writer if self.file else nullcontext():
            if self.file:
                driver.execute(f"PRAGMA synchronous = {'FULL' if precious else 'NORMAL'}")
                driver.execute("BEGIN IMMEDIATE")
            elif atomic and driver.info.transaction_status.name == "IDLE":
                driver.execute("BEGIN", prepare=False)
            try:
                yield
            except BaseException:
                with suppress(connection.dialect.loaded_dbapi.Error):  # the connection is lost
                    driver.rollback()
                raise
            driver.commit()

    @contextmanager
    def stepping(self, study: int) -> Iterator[Connection]:
        """A reading connection, once no other server is stepping this study."""
        with self.reading() as connection:
            if not self.file:
                _await_step_lock(connection.connection.driver_connection, study)
            yield connection


def _await_step_lock(driver: Any, study: int) -> None:
    """Begins the transaction that the lock lasts for."""
    deadline, pause = time.monotonic() + _LOCK_PATIENCE, 0.001
    attempt = f"SELECT pg_try_advisory_xact_lock({_LOCK_SPACE}, {study:d})"
    answer = driver.execute(f"BEGIN; {attempt}", prepare=False)
    answer.nextset()
    while not answer.fetchone()[0] and time.monotonic() < deadline:
        time.sleep(pause := min(2 * pause, 0.05))
        answer = driver.execute(attempt, prepare=False)


def _url(place: str | Path) -> URL:
    if isinstance(place, Path) or "://" not in place:
        return URL.create("sqlite", database=str(Path(place).expanduser().resolve()))
    with suppress(exc.ArgumentError, ValueError):
        url = make_url(place)
        if url.get_backend_name() in ("postgres", "postgresql"):
            return url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() == "sqlite" and url.database:
            return _url(Path(url.database))
    raise SimseekError("The database URL must look like postgresql://user:password@host/name.")


def _sqlite(url: URL) -> Engine:
    options = {"isolation_level": None, "timeout": _BUSY_SECONDS}
    engine = create_engine(url, connect_args=options, pool_size=16, max_overflow=-1)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        _use_write_ahead_log(connection)

    return engine


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    # This pragma ignores the busy timeout when two processes open a new file at once.
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _postgres(url: URL) -> Engine:
    patience = {"connect_timeout": 5, "keepalives_idle": 30, "tcp_user_timeout": 30_000}
    engine = create_engine(
        url,
        connect_args={key: value for key, value in patience.items() if key not in url.query},
        client_encoding="utf8",
        isolation_level="AUTOCOMMIT",  # as on SQLite, only `write_on` begins a transaction
        pool_size=20,
        max_overflow=20,
        pool_timeout=10,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # Tables grow a thousandfold between two ANALYZEs, and a cached plan from when they were
        # small would read them whole. Only a plain index scan marks dead entries for skipping.
        connection.execute("SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off")
        # A server whose machine has died must not keep its locks for the default two hours.
        connection.execute("SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5")
        connection.execute("SET tcp_keepalives_count = 3; SET tcp_user_timeout = 30000")
        connection.commit()

    return engine
