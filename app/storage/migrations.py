"""Bring a database to this release's schema."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from app.bundled import bundled_folder
from app.errors import DatabaseAwayError, SetupError
from app.storage.database import Database

MIGRATION_LOCK = int.from_bytes(b"splk")
QUEUE_MIGRATION_LOCK = MIGRATION_LOCK + 1


def upgrade(database: Database) -> None:
    """Processes that start together take turns, so only the first finds anything to do."""
    config = Config()
    config.set_main_option("script_location", str(bundled_folder("alembic")).replace("%", "%%"))
    try:
        with explained_faults(), database.write() as connection:
            if not database.is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    except CommandError as error:
        raise SetupError(
            f"Cannot migrate the database ({error}). If a newer release of splk made it, run that one."
        ) from error


@contextmanager
def taking_turns(database: Database) -> Iterator[None]:
    """One process at a time, for a migration that runs on other connections and builds indexes concurrently.

    Such a build waits for every open statement, so the lock is tried and not waited for. It belongs to a
    transaction, since a pooler does not keep a session's locks with their owner.
    """
    if database.is_sqlite:
        yield
        return
    while True:
        with database.write() as connection:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '10min'")
            if connection.exec_driver_sql(
                f"SELECT pg_try_advisory_xact_lock({QUEUE_MIGRATION_LOCK})"
            ).scalar():
                yield
                return
        time.sleep(0.1)


@contextmanager
def explained_faults() -> Iterator[None]:
    """Clients are spared the driver's words, but whoever starts the service needs them."""
    try:
        yield
    except (DatabaseAwayError, sa.exc.DBAPIError) as error:
        fault = error.__cause__ if isinstance(error, DatabaseAwayError) else error
        reason = str(getattr(fault, "orig", fault)).partition("\n")[0]
        raise SetupError(f"Cannot use the database: {reason}. Check it, and SPLK_DATABASE_URL.") from error
