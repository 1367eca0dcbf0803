"""Accept a request to train: check it, then store its data and queue its job in one transaction."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO, cast

import numpy as np
import sqlalchemy as sa

import splk_core
from app.errors import InvalidError
from app.settings import Settings
from app.storage import blobs, datasets
from app.storage.database import Database
from app.storage.jobs import JobRow
from app.storage.versions import Recipe
from app.usecases.jobs import JobQueue, check_queue_length
from app.usecases.registration import newest_recipe, register, warn_of_new_columns, warnings_of_rows
from splk.columns import companions_in, mismatch
from splk.crs import crs_text, same_crs
from splk.errors import ContentError, quoted
from splk.formats import JsonRows
from splk.models import Checked, Rows, errors_placed, georeference_among, leaves_family_open, read_training
from splk.table import folded
from splk_core import Options

_TARGET_OPTIONS = ("family", "trials_column", "exposure_column", "censored_column")


@dataclass(frozen=True)
class TrainingRequest:
    model_id: str | None  # None makes a new model
    rows: Rows | None  # None reuses the newest version's data
    options: Mapping[str, Any] | None = None
    name: str | None = None
    target: str | None = None
    features: str | Sequence[str] | None = None
    covariates: Mapping[str, str] | None = None  # paths of rasters


@dataclass(frozen=True)
class Submission:
    """A request that has passed every check. Nothing of it is stored yet."""

    model_id: str | None
    name: str | None
    recipe: Recipe
    data_file: BinaryIO | None  # None if the rows are stored already


def prepare(database: Database, settings: Settings, request: TrainingRequest) -> Submission:
    previous = newest_recipe(database, request.model_id)
    if request.rows is None:
        return Submission(request.model_id, request.name, _reuse_data(database, request, previous), None)
    with ExitStack() as cleanup:
        data_file = cast(BinaryIO, cleanup.enter_context(tempfile.TemporaryFile()))
        recipe = _take_data(settings, request, request.rows, previous, data_file)
        cleanup.pop_all()
    return Submission(request.model_id, request.name, recipe, data_file)


def submit(
    database: Database,
    queue: JobQueue,
    settings: Settings,
    submission: Submission,
    idempotency_key: str | None,
) -> JobRow:
    """Closes the submission's file."""
    recipe, data_file = submission.recipe, submission.data_file

    def enqueue(connection: sa.Connection, job: JobRow) -> None:
        check_queue_length(connection, settings.max_queued_jobs)
        if data_file is not None:
            blobs.put(connection, job.model_id, blobs.data_name(recipe.data["hash"]), data_file)
        queue.enqueue(connection, job.job_id)

    with data_file or nullcontext():
        return register(database, submission.model_id, submission.name, idempotency_key, recipe, enqueue)


def _take_data(
    settings: Settings, request: TrainingRequest, rows: Rows, previous: Recipe | None, data_file: BinaryIO
) -> Recipe:
    checked = _read_like(previous, settings, request, rows)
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
        "implied": _implied_options(options, request.options or {}),
        "hash": datasets.write(data_file, data.X, data.y),
        "ranges": {name: [float(values.min()), float(values.max())] for name, values in columns.items()},
    }
    recipe = Recipe(list(data.features), data.target, options.to_dict(), summary, list(data.warnings))
    warn_of_new_columns(recipe, previous)
    if previous is not None:
        _compare_meanings(recipe, previous, request)
    return recipe


def _compare_meanings(recipe: Recipe, previous: Recipe, request: TrainingRequest) -> None:
    """Columns that keep their names must not come to mean something else in silence."""
    before, now = (own.options.get("categories") or [] for own in (previous, recipe))
    unasked = (
        set() if request.features or (request.options or {}).get("categories") else set(now) - set(before)
    )
    if unasked := unasked & set(previous.features):
        raise InvalidError(
            f"Column {quoted(min(unasked))} holds text, and the version before had numbers there. Correct it, or "
            "to use it as classes, set features."
        )
    lost = ["categories"] if set(before) & set(recipe.features) - set(now) else []
    if recipe.target == previous.target and not recipe.options["family"]:
        lost += [name for name in _TARGET_OPTIONS if previous.options.get(name) and not recipe.options[name]]
    if lost:
        recipe.warnings.append(
            f"The version before was given {' and '.join(lost)}, and options are not inherited. If they still "
            "hold, train again with them."
        )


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
            "The newest version came from a model file, so there are no stored rows to train on. Send the data."
        )
    if request.options is None:
        raise InvalidError(
            "There is neither data nor options. Send data, or options to retrain on the same rows."
        )
    if request.target or request.features:
        raise InvalidError(
            "Only the columns in use are stored. To change target or features, send the data again."
        )
    options = Options.from_dict(request.options)
    options = _with_stored_target(options, previous)
    options = _with_stored_classes(options, previous)
    with database.read() as connection:
        X, y = datasets.fetch(connection, request.model_id, previous.data["hash"])
    options = _in_stored_system(options, previous, X)
    with errors_placed(lambda row: f"stored row {row + 1} (not counting a header or dropped rows)", len(y)):
        splk_core.check(X, y, options, features=previous.columns, target=previous.target)
    return replace(previous, options=options.to_dict(), warnings=warnings_of_rows(previous))


def _with_stored_target(options: Options, previous: Recipe) -> Options:
    """What kind of value the target is stays as it was said. Without their roles, companions would be features."""
    family = previous.options.get("family")
    is_open = leaves_family_open(options) if family == "binary" else not (options.family or options.transform)
    if is_open and family not in ("normal", "nonnegative"):
        options = replace(options, family=family)
    companions = companions_in(previous.options)
    try:
        return replace(options, **companions | companions_in(vars(options)))
    except splk_core.InputError as error:
        raise InvalidError(
            f"{error} The stored rows come with {', '.join(companions)}; to do without, send the data again."
        ) from error


def _with_stored_classes(options: Options, previous: Recipe) -> Options:
    """Labels are stored as numbers that mean nothing, so they stay classes. Others do unless `categories` is set."""
    if options.categories is None:
        return replace(options, categories=previous.options.get("categories"))
    labelled = [name for name in previous.data.get("labels", {}) if name not in options.categories]
    return replace(options, categories=[*options.categories, *labelled])


def _in_stored_system(options: Options, previous: Recipe, X: np.ndarray) -> Options:
    """Where the rows lie is a fact of the rows, so it is kept although other options are not."""
    implied = dict(previous.data.get("implied", {}))
    if options.method != "hybrid":
        implied.pop("geographic", None)
    if not (options.coordinates or options.geographic):
        options = replace(options, **implied)
    stored, wanted = previous.options.get("crs"), options.crs and crs_text(options.crs)
    if stored and wanted and not same_crs(stored, wanted):
        raise InvalidError("The stored rows are in another CRS. To reproject them, send the data again.")
    options = replace(options, crs=stored or wanted)
    if wanted and (place := georeference_among(previous.features, options)):
        east, north = (X[:, previous.columns.index(name)] for name in (place.east, place.north))
        if reason := mismatch(place, east, north):
            raise InvalidError(f"{reason} Set crs to the system that they are in.")
    return options
