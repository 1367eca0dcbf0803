"""Which workers are alive."""

from app.storage import workers
from app.storage.database import Database


def report_alive(database: Database, worker_id: str) -> None:
    with database.write() as connection:
        workers.beat(connection, worker_id)


def report_stopped(database: Database, worker_id: str) -> None:
    with database.write() as connection:
        workers.remove(connection, worker_id)


def declare_dead(database: Database, silent_seconds: float) -> None:
    with database.write() as connection:
        workers.remove_silent(connection, silent_seconds)


def live_workers(database: Database) -> set[str]:
    """Those that have neither stopped nor been declared dead."""
    with database.read() as connection:
        return workers.ids(connection)
