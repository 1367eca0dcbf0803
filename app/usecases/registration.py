"""Give a new version its number and its job, at most once for each idempotency key."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress

import sqlalchemy as sa

from app.errors import ConflictError, InvalidError
from app.storage import jobs, models, versions
from app.storage.database import Database
from app.storage.jobs import JobRow
from app.storage.versions import Recipe
from app.usecases.succession import BEFORE


class OvertakenError(ConflictError):
    """Another version was added while this one was being prepared on the rows of the one before."""


class _KeyTakenError(Exception):
    """A request with the same idempotency key committed while this one was writing."""


def register(
    database: Database,
    model_id: str | None,
    name: str | None,
    key: str | None,
    recipe: Recipe,
    complete: Callable[[sa.Connection, JobRow], None],
    follows: int | None = None,
) -> JobRow:
    """With no model_id, a model is made. `complete` runs in the same transaction, unless this is a repeat.

    With `follows`, that version must still be the newest.
    """
    identity = [model_id, name, recipe.columns, recipe.target, recipe.options, recipe.data["hash"]]
    if labels := recipe.data.get("labels"):  # Keys that release 0.1.0 stored keep their hashes.
        identity.append(labels)
    request_hash = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    while True:
        with suppress(_KeyTakenError), database.write() as connection:
            if model_id and follows and models.get(connection, model_id, lock=True).newest_version != follows:
                raise OvertakenError("Another version came first. Send the rows again.")
            if key is not None and (earlier := versions.find_key(connection, key)):
                require_same_request(earlier[1], request_hash)
                return jobs.get(connection, earlier[0])
            owner = model_id or models.add(connection)
            version = models.claim_version(connection, owner, name)
            job_id = versions.add(
                connection, owner, version, recipe, idempotency_key=key, request_hash=request_hash
            )
            if job_id is None:
                raise _KeyTakenError
            complete(connection, jobs.get(connection, job_id))
            return jobs.get(connection, job_id)


def require_same_request(earlier_hash: str, request_hash: str) -> None:
    if earlier_hash != request_hash:
        raise InvalidError("This Idempotency-Key came with a different request before. Use a new key.")


def newest_recipe(database: Database, model_id: str | None) -> Recipe | None:
    if model_id is None:
        return None
    with database.read() as connection:
        return versions.recipe_of(connection, model_id, models.get(connection, model_id).newest_version)


def warn_of_new_columns(recipe: Recipe, previous: Recipe | None) -> None:
    if previous and (recipe.features, recipe.target) != (previous.features, previous.target):
        recipe.warnings.append(
            f"{BEFORE} predicts {previous.target!r} from {previous.features}, and this one "
            f"{recipe.target!r} from {recipe.features}. Clients of the old columns must name a version."
        )


def warnings_of_rows(recipe: Recipe) -> list[str]:
    """Those that also hold for a later version on the same rows."""
    return [warning for warning in recipe.warnings if not warning.startswith(BEFORE)]
