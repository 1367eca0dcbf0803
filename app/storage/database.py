"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import sqlalchemy as sa

from app.errors import DatabaseAwayError, InvalidError, SetupError, StorageFullError

LOCK_WAIT_SECONDS = 30
OLDEST_SQLITE = (3, 35)  # the first with RETURNING
POSTGRES_DISK_FULL = "53100"
POSTGRES_READ_ONLY = "25006"
READ_ONLY = (
    "The database is read-only, as a standby is. Try again shortly, or point the service at the primary."
)
DISK_FULL = "The database's disk is full. Delete models that are no longer needed, or add space."


class Database:
    def __init__(self, url: str) -> None:
        self.url = _parse(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgres_engine(self.url)

    @property
    def full_url(self) -> str:
        """The URL with its password: for other processes and libraries, never for a log."""
        return self.url.render_as_string(hide_password=False)

    def read(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that sees one snapshot throughout."""
        return self._transaction(
            "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
        )

    def write(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that may write. SQLite's lock is taken first, since a later upgrade cannot wait."""
        return self._transaction("BEGIN IMMEDIATE" if self.is_sqlite else None)

    def require_writable(self) -> None:
        if not self.is_sqlite:
            with self.write() as connection:
                if connection.exec_driver_sql("SHOW transaction_read_only").scalar() == "on":
                    raise DatabaseAwayError(READ_ONLY)

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _transaction(self, opening: str | None) -> Iterator[sa.Connection]:
        with translated_errors(), self.engine.begin() as connection:
            if opening:
                connection.exec_driver_sql(opening)
            yield connection


@contextmanager
def translated_errors() -> Iterator[None]:
    """Turn a driver's report of an outage or a full disk into the service's own error."""
    try:
        yield
    except sa.exc.TimeoutError as error:
        raise DatabaseAwayError("All connections to the database are busy. Try again shortly.") from error
    except sa.exc.DataError as error:
        raise InvalidError(
            "The database cannot hold a value in the request. Remove NUL characters."
        ) from error
    except sa.exc.DBAPIError as error:
        if (
            getattr(error.orig, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
            or getattr(error.orig, "sqlstate", None) == POSTGRES_DISK_FULL
        ):
            raise StorageFullError(DISK_FULL) from error
        if getattr(error.orig, "sqlstate", None) == POSTGRES_READ_ONLY:
            raise DatabaseAwayError(READ_ONLY) from error
        if isinstance(error, sa.exc.OperationalError) or error.connection_invalidated:
            raise DatabaseAwayError("The database does not answer. Try again shortly.") from error
        raise


def _parse(text: str) -> sa.URL:
    remedy = "SPLK_DATABASE_URL must be sqlite:///FILE or postgresql+psycopg://USER:PASSWORD@HOST/NAME."
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise SetupError(remedy) from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or not url.database or url.database == ":memory:":
        raise SetupError(remedy)
    return url.set(database=str(Path(url.database).absolute()))


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and the service needs "
            f"{'.'.join(map(str, OLDEST_SQLITE))} or newer. Use another Python, or set SPLK_DATABASE_URL to PostgreSQL."
        )
    folder = Path(str(url.database)).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(f"Cannot make {folder}: {error.strerror}. Set SPLK_DATABASE_URL.") from None
    # With no isolation level the driver begins no transaction behind our back.
    arguments = {"timeout": LOCK_WAIT_SECONDS, "isolation_level": None}
    engine = sa.create_engine(url, connect_args=arguments, max_overflow=-1, hide_parameters=True)
    sa.event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
    # The switch to WAL ignores the busy timeout, so processes that start together must retry it.
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _postgres_engine(url: sa.URL) -> sa.Engine:
    """Nothing is asked of a session, since behind a pooler each transaction may get another."""
    engine = sa.create_engine(
        url,
        connect_args={"connect_timeout": 5, "prepare_threshold": None},
        pool_pre_ping=True,
        pool_timeout=10,
        hide_parameters=True,
    )
    sa.event.listen(engine, "begin", _limit_idle_time)
    return engine


def _limit_idle_time(connection: sa.Connection) -> None:
    """This frees the row locks of a process that froze inside a transaction."""
    if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
        connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = '{LOCK_WAIT_SECONDS}s'")
