"""Look at models and versions, move aliases, and delete."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO

import sqlalchemy as sa

from app.errors import ConflictError, InvalidError, NotFoundError
from app.storage import blobs, jobs, models, versions
from app.storage.database import Database
from app.storage.jobs import JobRow, Status
from app.storage.models import ModelRow
from app.storage.versions import Recipe, VersionRow
from app.usecases.jobs import JobQueue
from app.usecases.paging import Page, cut_page

ALIAS = re.compile(r"[A-Za-z][A-Za-z0-9_.-]{0,63}")
NUMBER = re.compile(r"-?[0-9]{1,18}")
MAX_LISTED = 1000


@dataclass(frozen=True)
class ModelSummary:
    model: ModelRow
    aliases: dict[str, int]
    serving_version: int | None
    recipe: Recipe  # of the serving version, or else of the job's
    job: JobRow
    warnings: list[str]  # of the job's version


def get_model(database: Database, model_id: str, version: int | None = None) -> ModelSummary:
    """The model, with the job of the given version or else of the newest."""
    with database.read() as connection:
        return _summarise(connection, models.get(connection, model_id), version)


def require_model(database: Database, model_id: str) -> None:
    with database.read() as connection:
        models.get(connection, model_id)


def list_models(
    database: Database, *, cursor: str | None, limit: int, name: str | None
) -> Page[ModelSummary]:
    with database.read() as connection:
        rows = models.newest_first(connection, before=cursor, limit=limit + 1, name=name)
        page = cut_page(rows, limit, lambda model: model.id)
        return Page([_summarise(connection, model) for model in page.items], page.next)


def delete_model(database: Database, queue: JobQueue, model_id: str) -> None:
    with database.write() as connection:
        models.get(connection, model_id, lock=True)
        unfinished = jobs.unfinished(connection, model_id)
        models.remove(connection, model_id)
    for job_id in unfinished:
        queue.withdraw(job_id)


def get_version(database: Database, model_id: str, version: int) -> VersionRow:
    with database.read() as connection:
        models.get(connection, model_id)
        return versions.get(connection, model_id, version)


def list_versions(database: Database, model_id: str, *, after: int, limit: int) -> Page[VersionRow]:
    with database.read() as connection:
        models.get(connection, model_id)
        rows = versions.oldest_first(connection, model_id, after=after, limit=limit + 1)
    return cut_page(rows, limit, lambda row: str(row.job.version))


def open_artifact(database: Database, model_id: str, version: int) -> BinaryIO:
    with database.read() as connection:
        models.get(connection, model_id)
        _require_trained(connection, model_id, version)
        return blobs.fetch(connection, model_id, blobs.artifact_name(version))


def find_model(database: Database, reference: str) -> str:
    """The id of the model with this id, or else of the only one with this name."""
    with database.read() as connection:
        with suppress(NotFoundError):
            return models.get(connection, reference).id
        named = models.newest_first(connection, before=None, limit=2, name=reference)
    if not named:
        raise NotFoundError(f"No model has the id or name {reference!r}. GET /models lists those that exist.")
    if len(named) > 1:
        raise ConflictError(f"Several models are named {reference!r}. Use an id, such as {named[0].id}.")
    return named[0].id


def trained_versions(database: Database, model_id: str) -> list[int]:
    """The numbers of the newest that succeeded, ascending."""
    with database.read() as connection:
        found = jobs.newest_first(
            connection, before=None, limit=MAX_LISTED, status=Status.SUCCEEDED, model_id=model_id
        )
    return sorted(job.version for job in found)


def choose_version(database: Database, model_id: str, choice: str | None) -> int:
    """The trained version that a number or an alias stands for; with no choice, the newest."""
    with database.read() as connection:
        model = models.get(connection, model_id)
        if choice is None:
            newest = versions.newest_succeeded(connection, model_id)
            return newest or _require_trained(connection, model_id, model.newest_version)
        if NUMBER.fullmatch(choice):
            return _require_trained(connection, model_id, int(choice))
        return _aliased_version(connection, model_id, choice)


def set_alias(database: Database, model_id: str, alias: str, version: int) -> None:
    if not ALIAS.fullmatch(alias):
        raise InvalidError(
            f"{alias!r} cannot be an alias. Start with a letter, and use at most 64 letters, digits, "
            "'_', '.' and '-'."
        )
    with database.write() as connection:
        models.get(connection, model_id, lock=True)
        models.set_alias(connection, model_id, alias, _require_trained(connection, model_id, version))


def delete_alias(database: Database, model_id: str, alias: str) -> None:
    with database.write() as connection:
        models.get(connection, model_id, lock=True)
        _aliased_version(connection, model_id, alias)
        models.remove_alias(connection, model_id, alias)


def _summarise(connection: sa.Connection, model: ModelRow, version: int | None = None) -> ModelSummary:
    row = versions.get(connection, model.id, version or model.newest_version)
    serving = versions.newest_succeeded(connection, model.id)
    recipe = versions.recipe_of(connection, model.id, serving or row.job.version)
    return ModelSummary(
        model, models.aliases_of(connection, model.id), serving, recipe, row.job, row.warnings
    )


def _aliased_version(connection: sa.Connection, model_id: str, alias: str) -> int:
    aliases = models.aliases_of(connection, model_id)
    if alias not in aliases:
        raise NotFoundError(
            f"Model {model_id} has no alias {alias!r}. Its aliases are: {', '.join(aliases) or 'none'}."
        )
    return aliases[alias]


def _require_trained(connection: sa.Connection, model_id: str, version: int) -> int:
    job = versions.get(connection, model_id, version).job
    if job.status == Status.SUCCEEDED:
        return version
    remedy = "Train a new version." if job.ended else f"Wait until GET /jobs/{job.job_id} says succeeded."
    cause = f"{job.status}: {job.error.rstrip('.')}" if job.error else job.status
    raise ConflictError(f"Version {version} of model {model_id} is not trained (its job: {cause}). {remedy}")
