"""The tables. A change here needs a migration in alembic/versions."""

import secrets
import time
from datetime import UTC, datetime

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite


class UtcTime(sa.TypeDecorator[datetime]):
    """A time that comes back in UTC, also from SQLite, which stores no zone."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def new_id() -> str:
    """32 hex digits that sort by time of creation, so that an id can be a page's cursor."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def _owned_by_model() -> sa.Column[str]:
    return sa.Column("model_id", sa.String, sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True)


metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

models = sa.Table(
    "models",
    metadata,
    sa.Column("id", sa.String, primary_key=True),
    sa.Column("name", sa.String),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("newest_version", sa.Integer, nullable=False),
)

# A version and the job that makes it share a row, so that their states cannot disagree.
versions = sa.Table(
    "versions",
    metadata,
    _owned_by_model(),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("job_id", sa.String, nullable=False, unique=True),
    sa.Column("status", sa.String, nullable=False, index=True),
    sa.Column("progress", sa.Float, nullable=False),
    sa.Column("error", sa.Text),
    sa.Column("columns", sa.JSON, nullable=False),
    sa.Column("target", sa.String, nullable=False),
    sa.Column("options", sa.JSON, nullable=False),
    sa.Column("data", sa.JSON, nullable=False),
    sa.Column("warnings", sa.JSON, nullable=False),
    sa.Column("description", sa.JSON(none_as_null=True)),
    sa.Column("idempotency_key", sa.String, unique=True),
    sa.Column("request_hash", sa.String, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("started_at", UtcTime),
    sa.Column("finished_at", UtcTime),
)

# A map and its job share a row likewise, and the job's columns have the same names.
maps = sa.Table(
    "maps",
    metadata,
    sa.Column("job_id", sa.String, primary_key=True),
    sa.Column(
        "model_id", sa.String, sa.ForeignKey("models.id", ondelete="CASCADE"), nullable=False, index=True
    ),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("status", sa.String, nullable=False, index=True),
    sa.Column("progress", sa.Float, nullable=False),
    sa.Column("error", sa.Text),
    sa.Column("recipe", sa.JSON, nullable=False),
    sa.Column("file", sa.JSON(none_as_null=True)),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("started_at", UtcTime),
    sa.Column("finished_at", UtcTime),
    sa.Column("keep_seconds", sa.Double, nullable=False),
    sa.Column("idempotency_key", sa.String, unique=True),
    sa.Column("request_hash", sa.String, nullable=False),
)
JOB_TABLES = (versions, maps)

aliases = sa.Table(
    "aliases",
    metadata,
    _owned_by_model(),
    sa.Column("alias", sa.String, primary_key=True),
    sa.Column("version", sa.Integer, nullable=False),
)

blobs = sa.Table(
    "blobs",
    metadata,
    _owned_by_model(),
    sa.Column("name", sa.String, primary_key=True),
    sa.Column("size", sa.BigInteger, nullable=False),
)

chunks = sa.Table(
    "chunks",
    metadata,
    sa.Column("model_id", sa.String, primary_key=True),
    sa.Column("name", sa.String, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("sha256", sa.String, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
    sa.ForeignKeyConstraint(["model_id", "name"], ["blobs.model_id", "blobs.name"], ondelete="CASCADE"),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.String, primary_key=True),
    sa.Column("seen_at", sa.Double, nullable=False),  # seconds since 1970 by the database's clock
)


def insert_new(connection: sa.Connection, table: sa.Table, **values: object) -> bool:
    """Insert a row unless one of its unique keys is taken; say whether it was inserted."""
    insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
    statement = insert(table).values(values).on_conflict_do_nothing().returning(*table.primary_key)
    return connection.execute(statement).first() is not None
