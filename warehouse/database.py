"""Connections and transactions, made to behave alike on SQLite and MySQL."""

import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, IntegrityError, InterfaceError, OperationalError
from sqlalchemy.orm import Session

from recording.errors import NightbeatError
from warehouse.tables import all_tables
from warehouse.tables.base import MYSQL

__all__ = ["ConflictError", "Database", "DatabaseError", "Session"]

SQLITE_WAIT_S = 60  # for another process's write; a longer wait only delays the error of a stuck one
CONNECTIONS = 64  # opened as needed and then kept, because opening one costs as much as many requests


class DatabaseError(NightbeatError):
    """The database is down, full or locked. The same work may succeed later."""


class ConflictError(NightbeatError):
    """Someone else changed the same thing first."""


class Database:
    def __init__(self, url: str) -> None:
        all_tables()
        self.url = url
        self.engine = _open_engine(url)
        self._writer = self.engine.execution_options(writing=True)
        weakref.finalize(self, self.engine.dispose)  # at exit too, so that SQLite moves its log into the main file

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A transaction that commits nothing. Rows stay readable after it ends."""
        with plain_errors(), Session(self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction that commits at its end. On SQLite it is the only writer: keep it short, and never nest two."""
        with plain_errors(), Session(self._writer, expire_on_commit=False) as session, session.begin():
            yield session

    @contextmanager
    def rehearse(self) -> Iterator[Session]:
        """Like `write`, but taken back at its end: to see what a change would give. Rows stay as it left them."""
        with plain_errors(), Session(self._writer, expire_on_commit=False) as session:
            yield session
            session.expunge_all()

    def purge_deleted(self) -> None:
        """SQLite leaves deleted rows in its log, and stale copies within pages. This rewrites the whole file."""
        if self.engine.dialect.name != "sqlite":
            return
        with plain_errors(), closing(self.engine.raw_connection()) as connection:
            cursor = connection.cursor()
            try:
                cursor.execute("VACUUM")
                cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            except sqlite3.OperationalError as error:
                raise DatabaseError(f"the database failed: {error}") from error
            if cursor.fetchall()[0][0]:
                raise DatabaseError("a long read, such as a backup, holds the log; restart the server after it")

    def close(self) -> None:
        self.engine.dispose()


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except IntegrityError as error:
        raise ConflictError("that clashes with what is already stored; look again and retry") from error
    except (OperationalError, InterfaceError) as error:
        cause = error.orig.args[-1] if error.orig and error.orig.args else error
        raise DatabaseError(f"the database failed: {cause}") from error


def _open_engine(url: str) -> Engine:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError) as error:
        raise NightbeatError("the database must be a URL such as mysql+pymysql://user:password@host/name") from error
    options: dict[str, Any] = {"pool_size": CONNECTIONS, "max_overflow": 0, "hide_parameters": True}
    backend = parsed.get_backend_name()
    if backend in MYSQL:
        if not parsed.database:
            raise NightbeatError("the database URL names no database: end it with /NAME")
        parsed = parsed.set(drivername="mysql+pymysql").update_query_dict({"charset": "utf8mb4"})
        return create_engine(parsed, pool_pre_ping=True, isolation_level="READ COMMITTED", **options)
    if backend != "sqlite" or parsed.database in (None, "", ":memory:"):
        raise NightbeatError(f"the database must be MySQL, MariaDB or an SQLite file, not {parsed!r}")
    engine = create_engine(parsed, connect_args={"timeout": SQLITE_WAIT_S}, **options)
    event.listen(engine, "connect", _prepare_sqlite)
    event.listen(engine, "begin", _begin_sqlite)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    # A reader that turns writer fails at once when another wrote meanwhile, so writers take the lock first.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writing") else "BEGIN")
