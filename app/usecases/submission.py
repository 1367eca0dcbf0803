"""Accept a request to train: check it, then store its data and queue its job in one transaction."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO, cast

import sqlalchemy as sa

from app.errors import InvalidError
from app.settings import Settings
from app.storage import blobs, datasets
from app.storage.database import Database
from app.storage.jobs import JobRow
from app.storage.versions import Recipe
from app.usecases.appending import choose_base, read_base
from app.usecases.jobs import JobQueue, check_queue_length
from app.usecases.registration import newest_recipe, register, warn_of_new_columns
from app.usecases.retraining import on_stored_rows
from app.usecases.succession import check_classes, losses, predecessor
from splk.errors import ContentError
from splk.formats import JsonRows
from splk.models import (
    Checked,
    Rows,
    read_appended,
    read_training,
)
from splk.table import folded
from splk_core import Options


@dataclass(frozen=True)
class TrainingRequest:
    model_id: str | None  # None makes a new model
    rows: Rows | None  # None reuses the newest version's data
    options: Mapping[str, Any] | None = None
    name: str | None = None
    target: str | None = None
    features: str | Sequence[str] | None = None
    covariates: Mapping[str, str] | None = None  # paths of rasters
    appends: bool = False  # whether the rows join those of an earlier version
    append_to: int | None = None  # that version; None for the newest
    idempotency_key: str | None = None


@dataclass(frozen=True)
class Submission:
    """A request that has passed every check. Nothing of it is stored yet."""

    model_id: str | None
    name: str | None
    recipe: Recipe
    data_file: BinaryIO | None  # None if the rows are stored already
    follows: int | None = None  # the version that must still be the newest, lest its successor's rows be lost


def prepare(database: Database, settings: Settings, request: TrainingRequest) -> Submission:
    if request.appends:
        return _prepare_append(database, request)
    previous, before = newest_recipe(database, request.model_id), predecessor(database, request.model_id)
    given = request.options or {}
    if request.rows is None:
        recipe = _reuse_data(database, request, previous)
        recipe.warnings.extend(losses(recipe, before, given))
        return Submission(request.model_id, request.name, recipe, None)
    checked = _read_like(previous, settings, request, request.rows)
    with _data_file() as data_file:
        recipe = _recipe(checked, data_file, implied=_implied_options(checked.options, given))
        if previous and not (request.features or given.get("categories")):
            check_classes(recipe, previous)
        warn_of_new_columns(recipe, previous)
        recipe.warnings.extend(losses(recipe, before, given))
        return Submission(request.model_id, request.name, recipe, data_file)


def _prepare_append(database: Database, request: TrainingRequest) -> Submission:
    if request.model_id is None or request.rows is None:
        raise InvalidError(
            'There are no rows to append. Send {"X": [[...], ...], "y": [...]}, or a table as the body.'
        )
    base = choose_base(database, request.model_id, request.append_to, request.idempotency_key)
    earlier, given = read_base(database, base), request.options or {}
    checked = read_appended(
        earlier,
        request.rows,
        given,
        target=request.target,
        features=request.features,
        covariates=request.covariates,
        raster_limits=request.rows.limits,
    )
    implied = _implied_options(checked.options, given)
    with _data_file() as data_file:
        recipe = _recipe(
            checked,
            data_file,
            implied={
                name: implied[name] for name in base.version.recipe.data.get("implied", {}) if name in implied
            },
            appended_to=base.version.job.version,
            appended_rows=len(checked.data.y) - len(earlier.data.y),
        )
        warn_of_new_columns(recipe, base.version.recipe)
        return Submission(request.model_id, request.name, recipe, data_file, base.newest)


def submit(
    database: Database,
    queue: JobQueue,
    settings: Settings,
    submission: Submission,
    idempotency_key: str | None,
) -> JobRow:
    """Closes the submission's file. After OvertakenError, the request must be prepared again."""
    recipe, data_file = submission.recipe, submission.data_file

    def enqueue(connection: sa.Connection, job: JobRow) -> None:
        check_queue_length(connection, settings.max_queued_jobs)
        if data_file is not None:
            blobs.put(connection, job.model_id, blobs.data_name(recipe.data["hash"]), data_file)
        queue.enqueue(connection, job.job_id)

    with data_file or nullcontext():
        return register(
            database,
            submission.model_id,
            submission.name,
            idempotency_key,
            recipe,
            enqueue,
            submission.follows,
        )


@contextmanager
def _data_file() -> Iterator[BinaryIO]:
    """It stays open unless the block fails."""
    with ExitStack() as cleanup:
        yield cast(BinaryIO, cleanup.enter_context(tempfile.TemporaryFile()))
        cleanup.pop_all()


def _recipe(checked: Checked, data_file: BinaryIO, **notes: Any) -> Recipe:
    data, options = checked.data, checked.options
    columns = dict(zip((*data.features, data.target), (*data.X.T, data.y), strict=True))
    summary = {
        "rows": len(data.y),
        "dropped_rows": data.dropped_rows,
        "first_dropped_rows": list(data.first_dropped),
        "left_out_columns": data.left_out,
        "time_columns": list(data.times),
        "labels": {name: list(map(list, own.items())) for name, own in data.labels.items()},
        "places": checked.places,
        "hash": datasets.write(data_file, data.X, data.y),
        "ranges": {name: [float(values.min()), float(values.max())] for name, values in columns.items()},
    }
    return Recipe(list(data.features), data.target, options.to_dict(), summary | notes, list(data.warnings))


def _implied_options(options: Options, given: Mapping[str, Any]) -> dict[str, Any]:
    """What the file's geometry has settled, which the stored rows no longer show."""
    values = options.to_dict()
    return {
        name: values[name] for name in ("coordinates", "geographic") if values[name] and not given.get(name)
    }


def _read_like(previous: Recipe | None, settings: Settings, request: TrainingRequest, rows: Rows) -> Checked:
    """A new version keeps the columns of the one before, unless the request or a wholly new table says no."""
    read = partial(
        read_training,
        rows,
        request.options or {},
        max_features=settings.max_features,
        covariates=request.covariates,
        raster_limits=rows.limits,
    )
    if previous is None or (request.target and request.features):
        return read(target=request.target, features=request.features)
    if request.target and folded(request.target) != folded(previous.target):
        return read(target=request.target)
    try:
        return read(target=previous.target, features=request.features or previous.features)
    except ContentError as error:
        if not isinstance(rows.source, JsonRows):
            with suppress(ContentError):
                checked = read(target=request.target, features=request.features)
                data = checked.data
                old = {folded(name) for name in (*previous.columns, previous.target)}
                if old.isdisjoint(map(folded, (*data.features, data.target, *data.left_out))):
                    return checked
        raise InvalidError(
            f"{error} A new version keeps the columns of the one before, unless target and features are set."
        ) from error


def _reuse_data(database: Database, request: TrainingRequest, previous: Recipe | None) -> Recipe:
    if request.model_id is None or previous is None:
        raise InvalidError('There is no data. Send {"X": [[...], ...], "y": [...]}, or a table as the body.')
    if previous.data.get("imported"):
        raise InvalidError(
            "The newest version came from a model file, so there are no stored rows to train on. Send the data, "
            "or add new rows to those of the file with append=true."
        )
    if request.options is None:
        raise InvalidError(
            "There is neither data nor options. Send data, or options to retrain on the same rows."
        )
    if request.target or request.features:
        raise InvalidError(
            "Only the columns in use are stored. To change target or features, send the data again."
        )
    return on_stored_rows(database, request.model_id, previous, request.options)
