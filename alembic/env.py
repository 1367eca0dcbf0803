"""Run by `splk migrate`, which lends its connection, and by the `alembic` command, which has none."""

from contextlib import nullcontext

from alembic import context

from app.settings import load_settings
from app.storage.database import Database
from app.storage.schema import metadata


def is_ours(name: str | None, kind: str, _parents: object) -> bool:
    """On SQLite, DBOS keeps its tables beside ours, and migrates them itself."""
    return kind != "table" or name in metadata.tables


lent = context.config.attributes.get("connection")
with nullcontext(lent) if lent else Database(load_settings().database_url).write() as connection:
    context.configure(connection, target_metadata=metadata, include_name=is_ours, render_as_batch=True)
    context.run_migrations()
