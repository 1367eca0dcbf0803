"""Models and their aliases."""

from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from app.errors import NotFoundError
from app.storage.schema import aliases, insert_new, models, new_id


@dataclass(frozen=True)
class ModelRow:
    id: str
    name: str | None
    created_at: datetime
    newest_version: int


def add(connection: sa.Connection) -> str:
    model_id = new_id()
    connection.execute(sa.insert(models).values(id=model_id, created_at=datetime.now(UTC), newest_version=0))
    return model_id


def get(connection: sa.Connection, model_id: str, *, lock: bool = False) -> ModelRow:
    """Whoever changes a model's rows locks the model first: one order of locks, so no deadlock."""
    query = sa.select(models).filter_by(id=model_id)
    row = connection.execute(query.with_for_update() if lock else query).first()
    if row is None:
        raise NotFoundError(f"There is no model {model_id}. GET /models lists those that exist.")
    return ModelRow(**row._mapping)


def newest_first(
    connection: sa.Connection, *, before: str | None, limit: int, name: str | None
) -> list[ModelRow]:
    query = sa.select(models).order_by(models.c.id.desc()).limit(limit)
    if before is not None:
        query = query.where(models.c.id < before)
    if name is not None:
        query = query.filter_by(name=name)
    return [ModelRow(**row._mapping) for row in connection.execute(query)]


def claim_version(connection: sa.Connection, model_id: str, name: str | None) -> int:
    """Take the model's next version number, and give the model the name if there is one."""
    model = get(connection, model_id, lock=True)
    number = model.newest_version + 1
    statement = sa.update(models).filter_by(id=model_id)
    connection.execute(statement.values(newest_version=number, name=name or model.name))
    return number


def remove(connection: sa.Connection, model_id: str) -> None:
    """Versions, aliases and blobs go with it."""
    connection.execute(sa.delete(models).filter_by(id=model_id))


def aliases_of(connection: sa.Connection, model_id: str) -> dict[str, int]:
    query = sa.select(aliases.c.alias, aliases.c.version).filter_by(model_id=model_id).order_by("alias")
    return {row.alias: row.version for row in connection.execute(query)}


def set_alias(connection: sa.Connection, model_id: str, alias: str, version: int) -> None:
    if not insert_new(connection, aliases, model_id=model_id, alias=alias, version=version):
        statement = sa.update(aliases).filter_by(model_id=model_id, alias=alias)
        connection.execute(statement.values(version=version))


def remove_alias(connection: sa.Connection, model_id: str, alias: str) -> None:
    connection.execute(sa.delete(aliases).filter_by(model_id=model_id, alias=alias))
