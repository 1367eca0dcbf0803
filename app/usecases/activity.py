"""What the queue and the workers are doing."""

from dataclasses import dataclass
from datetime import datetime

from app.storage import activity, workers
from app.storage.activity import EndedJob
from app.storage.database import Database
from app.storage.jobs import Status


@dataclass(frozen=True)
class Activity:
    queued: int
    running: int
    workers: int
    ended: list[EndedJob]


def count_workers(database: Database, *, silence: float) -> int:
    """Those that were heard in the last `silence` seconds."""
    with database.read() as connection:
        return workers.count_heard(connection, silence)


def read_activity(database: Database, *, ended_since: datetime, silence: float) -> Activity:
    with database.read() as connection:
        return Activity(
            queued=activity.count(connection, Status.QUEUED),
            running=activity.count(connection, Status.RUNNING),
            workers=workers.count_heard(connection, silence),
            ended=activity.ended_since(connection, ended_since),
        )
