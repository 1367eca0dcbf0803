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
    connection.execute(sa.delete(workers).where(workers.c.seen_at < _now(connection) - seconds))


def ids(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(sa.select(workers.c.id)))


def _now(connection: sa.Connection) -> sa.ColumnElement[float]:
    if connection.dialect.name == "sqlite":
        return (sa.func.julianday("now", type_=sa.Double) - UNIX_EPOCH_JULIAN_DAY) * 86400
    return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)
