"""Which workers are alive, and which jobs wait for them."""

from app.storage import jobs, workers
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


def unfinished_jobs(database: Database) -> list[str]:
    with database.read() as connection:
        return jobs.unfinished(connection)


def live_workers(database: Database) -> set[str]:
    """Those that have neither stopped nor been declared dead."""
    with database.read() as connection:
        return workers.ids(connection)
