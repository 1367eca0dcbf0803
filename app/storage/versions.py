"""Versions: what each was asked to be, and what came of it."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from app.errors import NotFoundError
from app.storage.jobs import JobRow, Status
from app.storage.schema import insert_new, new_id, versions

LARGEST_NUMBER = 2**31 - 1


@dataclass(frozen=True)
class Recipe:
    """All that a job needs, besides the stored rows that `data["hash"]` names."""

    columns: list[str]  # the features, and any columns that go with the target
    target: str
    options: dict[str, Any]
    data: dict[str, Any]
    warnings: list[str]

    @property
    def features(self) -> list[str]:
        others = [column for option, column in self.options.items() if option.endswith("_column")]
        return [name for index, name in enumerate(self.columns) if name not in others and index not in others]


@dataclass(frozen=True)
class VersionRow:
    job: JobRow
    recipe: Recipe
    description: dict[str, Any] | None  # the engine's, once the job has succeeded

    @property
    def warnings(self) -> list[str]:
        """The reader's, and then the engine's."""
        return [*self.recipe.warnings, *(self.description or {}).get("warnings", [])]


def add(
    connection: sa.Connection,
    model_id: str,
    version: int,
    recipe: Recipe,
    *,
    idempotency_key: str | None,
    request_hash: str,
) -> str | None:
    """Add a queued version and return its job's id, or None if the idempotency key is taken."""
    job_id = new_id()
    added = insert_new(
        connection,
        versions,
        model_id=model_id,
        version=version,
        job_id=job_id,
        status=Status.QUEUED,
        progress=0.0,
        created_at=datetime.now(UTC),
        idempotency_key=idempotency_key,
        request_hash=request_hash,
        **asdict(recipe),
    )
    return job_id if added else None


def get(connection: sa.Connection, model_id: str, version: int) -> VersionRow:
    query = sa.select(versions).filter_by(model_id=model_id, version=version)
    row = connection.execute(query).first() if 0 < version <= LARGEST_NUMBER else None
    if row is None:
        raise NotFoundError(
            f"Model {model_id} has no version {version}. GET /models/{model_id}/versions lists them."
        )
    return _version(row)


def recipe_of(connection: sa.Connection, model_id: str, version: int) -> Recipe:
    """Of a version that is known to exist; spares reading its description, which may be large."""
    query = sa.select(*(versions.c[name] for name in Recipe.__dataclass_fields__))
    return Recipe(*connection.execute(query.filter_by(model_id=model_id, version=version)).one())


def oldest_first(connection: sa.Connection, model_id: str, *, after: int, limit: int) -> list[VersionRow]:
    query = sa.select(versions).filter_by(model_id=model_id).where(versions.c.version > after)
    return [_version(row) for row in connection.execute(query.order_by("version").limit(limit))]


def newest_succeeded(connection: sa.Connection, model_id: str) -> int | None:
    query = sa.select(sa.func.max(versions.c.version))
    return connection.scalar(query.filter_by(model_id=model_id, status=Status.SUCCEEDED))


def newest_uncancelled(connection: sa.Connection, model_id: str) -> int | None:
    query = sa.select(sa.func.max(versions.c.version)).where(versions.c.status != Status.CANCELLED)
    return connection.scalar(query.where(versions.c.model_id == model_id))


def find_key(connection: sa.Connection, idempotency_key: str) -> tuple[str, str] | None:
    """The job that the key made, and the hash of the request that came with it."""
    query = sa.select(versions.c.job_id, versions.c.request_hash).filter_by(idempotency_key=idempotency_key)
    row = connection.execute(query).first()
    return None if row is None else (row.job_id, row.request_hash)


def _version(row: sa.Row[Any]) -> VersionRow:
    recipe = Recipe(*(row._mapping[name] for name in Recipe.__dataclass_fields__))
    return VersionRow(JobRow.from_row(row), recipe, row.description)
