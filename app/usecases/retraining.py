"""Training again on a version's stored rows. Options that say what those rows hold stay; the others do not."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import splk_core
from app.errors import InvalidError
from app.storage import datasets
from app.storage.database import Database
from app.storage.versions import Recipe
from app.usecases.registration import warnings_of_rows
from splk.columns import companions_in, mismatch
from splk.crs import crs_text, same_crs
from splk.models import errors_placed, georeference_among, leaves_family_open
from splk_core import Options


def on_stored_rows(database: Database, model_id: str, previous: Recipe, given: Mapping[str, Any]) -> Recipe:
    options = _with_stored_classes(_with_stored_target(Options.from_dict(given), previous), previous)
    with database.read() as connection:
        X, y = datasets.fetch(connection, model_id, previous.data["hash"])
    options = _in_stored_system(options, previous, X)
    with errors_placed(lambda row: f"stored row {row + 1} (not counting a header or dropped rows)", len(y)):
        splk_core.check(X, y, options, features=previous.columns, target=previous.target)
    data = {
        name: value for name, value in previous.data.items() if name not in ("appended_to", "appended_rows")
    }
    return replace(previous, options=options.to_dict(), data=data, warnings=warnings_of_rows(previous))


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
