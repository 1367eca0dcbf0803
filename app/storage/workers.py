"""Workers' heartbeats, timed by the database's clock, since the machines' clocks may differ."""

import sqlalchemy as sa

from app.storage.schema import insert_new, workers

UNIX_EPOCH_JULIAN_DAY = 2440587.5


def beat(connection: sa.Connection, worker_id: str) -> None:
    now = _now(connection)
    if not insert_new(connection, workers, id=worker_id, seen_at=now):
        connection.execute(sa.update(workers).filter_by(id=worker_id).values(seen_at=now))


def remove(connection: sa.Connection, worker_id: str) -> None:
    connection.execute(sa.delete(workers).filter_by(id=worker_id))


def remove_silent(connection: sa.Connection, seconds: float) -> None:
    """A worker that froze in mid-beat holds its row; waiting for it would silence the caller too."""
    silent = sa.select(workers.c.id).where(workers.c.seen_at < _now(connection) - seconds)
    connection.execute(sa.delete(workers).where(workers.c.id.in_(silent.with_for_update(skip_locked=True))))


def ids(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(sa.select(workers.c.id)))


def count_heard(connection: sa.Connection, seconds: float) -> int:
    """Unlike `ids`, this is right when no worker is left to remove the silent."""
    query = sa.select(sa.func.count()).where(workers.c.seen_at >= _now(connection) - seconds)
    return connection.execute(query).scalar_one()


def _now(connection: sa.Connection) -> sa.ColumnElement[float]:
    if connection.dialect.name == "sqlite":
        return (sa.func.julianday("now", type_=sa.Double) - UNIX_EPOCH_JULIAN_DAY) * 86400
    return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)
