"""Take a model that was fitted elsewhere as a version that has already succeeded."""

import hashlib
import os
import re
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from app.errors import InvalidError, TooLargeError
from app.settings import Settings
from app.storage import blobs, jobs
from app.storage.database import Database
from app.storage.jobs import JobRow, Status
from app.storage.versions import Recipe
from app.usecases.registration import newest_recipe, register, warn_of_new_columns
from app.usecases.succession import losses, predecessor
from splk.columns import ROLES
from splk.models import changed_options, read_model, times_of

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


@dataclass(frozen=True)
class Examined:
    recipe: Recipe
    description: dict[str, Any]


def examine(database: Database, settings: Settings, path: str, model_id: str | None) -> Examined:
    """Check the file. Nothing is stored yet."""
    previous = newest_recipe(database, model_id)
    _check_limit(os.path.getsize(path), settings.max_upload_bytes, "bytes")
    with open(path, "rb") as file:
        model = read_model(file)
        description, times = model.describe(), times_of(model) or []
        _check_limit(len(model.features), settings.max_features, "features")
        _check_limit(description["rows"], settings.max_training_rows, "rows")
        labels = [label for own in model.labels.values() for label in own.values()]
        for text in (*model.features, model.target, *model.warnings, *times, *labels):
            if _UNSTORABLE.search(text):
                raise InvalidError(f"{text[:80]!r} has a character that cannot be stored. Rename it.")
        file.seek(0)
        data = {
            "rows": description["rows"],
            "dropped_rows": 0,
            "first_dropped_rows": [],
            "left_out_columns": {},
            "time_columns": times,
            "imported": True,
            "given": changed_options(model),
            "hash": hashlib.file_digest(file, "sha256").hexdigest(),
            "ranges": description["ranges"],
        }
    options = description["options"] | dict.fromkeys(ROLES)  # A model's features leave those columns out.
    recipe = Recipe(list(model.features), model.target, options, data, [])
    warn_of_new_columns(recipe, previous)
    recipe.warnings.extend(losses(recipe, predecessor(database, model_id)))
    return Examined(recipe, description)


def publish(
    database: Database, examined: Examined, path: str, model_id: str | None, name: str | None, key: str | None
) -> JobRow:
    def succeed(connection: sa.Connection, job: JobRow) -> None:
        jobs.advance(connection, job, 1.0)
        jobs.end(connection, job, Status.SUCCEEDED, description=examined.description)
        with open(path, "rb") as file:
            blobs.put(connection, job.model_id, blobs.artifact_name(job.version), file)

    return register(database, model_id, name, key, examined.recipe, succeed)


def _check_limit(count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise TooLargeError(
            f"The model file has {count:,} {unit}, over the limit of {limit:,}. Fit a smaller model."
        )
