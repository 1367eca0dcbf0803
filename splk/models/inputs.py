"""From a table and the user's choices to arguments that the engine accepts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

import splk_core
from splk.columns import QueryRows, TrainingData, companions_in, query_rows, training_data
from splk.errors import LimitError
from splk.formats import JsonRows, Source
from splk.models.classes import classes_of
from splk.models.covariates import (
    ANY_SIZE,
    Covariates,
    model_covariates,
    with_covariates,
    with_sampled_features,
)
from splk.models.georeference import georeference_of
from splk.models.reference_system import georeferenced, place_of
from splk.models.row_places import errors_placed, look_up, with_places
from splk.table import Limits, ReadOptions, folded
from splk_core import Model, Options
from splk_core.extents import feature_ranges
from splk_core.labels import Labels

_CHOICES = ("drift", "family")


@dataclass(frozen=True)
class Rows:
    """A file, a frame or JSON rows, not read yet, with the way to read them."""

    source: Source
    options: ReadOptions = field(default_factory=ReadOptions)
    limits: Limits = field(default_factory=Limits)
    covariates: Covariates = field(default_factory=dict)
    """For a question to a model: rasters for the features that are no columns."""


@dataclass(frozen=True)
class Checked:
    """Training data and options that the engine has accepted."""

    data: TrainingData
    options: Options
    places: dict[str, str]  # of the rows that the engine is going to warn of


def read_training(
    rows: Rows,
    options: Mapping[str, Any],
    *,
    target: str | None = None,
    features: str | Sequence[str] | None = None,
    max_features: int = splk_core.MAX_FEATURES,
    covariates: Covariates | None = None,
    raster_limits: Limits = ANY_SIZE,
) -> Checked:
    """Raises whatever can be known before fitting. `covariates` are rasters, by the feature's name."""
    chosen = Options.from_dict(options)
    data = training_data(
        rows.source,
        target=target,
        features=features,
        companions=companions_in(vars(chosen)),
        options=rows.options,
        limits=rows.limits,
        reserved=list(covariates or ()),
        wanted=_names(chosen.coordinates, chosen.geographic, chosen.drift),
        categories=_names(chosen.categories),
        with_geometry=not (chosen.coordinates or chosen.geographic),
    )
    count, limit = len(data.features) - len(data.companions), min(max_features, splk_core.MAX_FEATURES)
    if count > limit:
        remedy = "Choose some with features."
        if len(data.y) == 1:
            remedy = "They stand in one row: if curl sent the file, use --data-binary, as -d drops line ends."
        raise LimitError(f"There are {count} features, over the limit of {limit}. {remedy}")
    rows_crs = str(rows.options.crs) if rows.options.crs else None
    data, chosen = georeferenced(data, _with_own_names(_with_family(chosen, data), data), rows_crs)
    if covariates:
        data = with_covariates(data, place_of(data, chosen), covariates, raster_limits)
    with errors_placed(data.place, len(data.y)):
        warnings = splk_core.check(data.X, data.y, chosen, features=data.features, target=data.target)
    return Checked(data, chosen, look_up(warnings, data.place, len(data.y)))


def fit_checked(
    checked: Checked, *, cores: int | None = None, progress: Callable[[float], object] | None = None
) -> Model:
    """Fit the model in this process, rather than as a job."""
    data = checked.data
    model = splk_core.fit(
        data.X,
        data.y,
        checked.options,
        features=data.features,
        target=data.target,
        cores=cores,
        progress=progress,
    )
    return finished(model, checked.options, data.times, data.labels, checked.places)


def finished(
    model: Model, asked: Options, times: Sequence[str], labels: Labels, places: Mapping[str, str]
) -> Model:
    """Add to the engine's model what only the caller knows: times, labels, lines of the file, automatic choices."""
    chosen = [name for name in _CHOICES if getattr(asked, name) is None]
    model = model.with_metadata({**model.metadata, "chosen": chosen}).with_labels(labels)
    return with_places(with_times(model, times), places)


def chosen_options(model: Model) -> list[str]:
    """Which of `drift` and `family` the engine chose itself, as far as the model's metadata tell."""
    noted = model.metadata.get("chosen")
    return [name for name in _CHOICES if isinstance(noted, list) and name in noted]


def _names(*options: Sequence[str | int] | None) -> list[str]:
    return [column for columns in options for column in columns or () if isinstance(column, str)]


def leaves_family_open(options: Options) -> bool:
    """Whether the family is still to be chosen. Fixed variances, a transform or the classic method imply normal."""
    own_terms = (options.family, options.transform, options.sill, options.range, options.nugget)
    return options.method == "hybrid" and all(term is None for term in own_terms)


def _with_family(options: Options, data: TrainingData) -> Options:
    """True and false are binary however few the rows, which the engine cannot tell from 0 and 1."""
    if data.is_boolean and not data.companions and leaves_family_open(options):
        return replace(options, family="binary")
    return options


def _with_own_names(options: Options, data: TrainingData) -> Options:
    """An option may call a column by any name that `features` takes; the engine knows only one."""

    def spelled(column: Any) -> Any:
        return data.spelled(column) if isinstance(column, str) else column

    categories = list(map(spelled, options.categories or ()))
    categories += [name for name in data.labels if name not in categories]
    return replace(
        Options.from_dict(vars(options) | data.companions),
        categories=categories or options.categories,
        drift=options.drift and list(map(spelled, options.drift)),
        geographic=options.geographic and list(map(spelled, options.geographic)),
        coordinates=options.coordinates and list(map(spelled, options.coordinates)),
        direction=spelled(options.direction),
    )


def read_points(
    model: Model, rows: Rows, *, target: str | None = None, keep: str | Sequence[str] | None = None
) -> QueryRows:
    """The model's features, bound by name where the rows have names; and the target's column, if given.

    A geometry gives the model's east and north, and rows in a known system are moved into the model's.
    `keep` names input columns to hand back as they came.
    """
    is_placeless = isinstance(rows.source, JsonRows) and rows.options.crs is None
    covariates = model_covariates(model, rows.covariates) if rows.covariates else {}
    points = query_rows(
        rows.source,
        [name for name in model.features if name not in covariates],
        target=target,
        companions=_scored_with(model, target) if target else None,
        times=times_of(model),
        options=rows.options,
        limits=rows.limits,
        keep=keep,
        georeference=None if is_placeless else georeference_of(model),
        extents=feature_ranges(model),
        classes=classes_of(model),
    )
    return with_sampled_features(model, points, covariates, rows.limits) if covariates else points


def _scored_with(model: Model, target: str) -> dict[str, str]:
    """The companions that an evaluation needs. The flags of limits belong to the model's own target."""
    roles = companions_in(vars(model.options))
    unneeded = (
        {"noise_column"} if folded(target) == folded(model.target) else {"noise_column", "censored_column"}
    )
    return {
        role: name if isinstance(name, str) else role.removesuffix("_column")
        for role, name in roles.items()
        if role not in unneeded
    }


def read_model(file: BinaryIO) -> Model:
    """A model file from anywhere. The engine checks the numbers; names and metadata are checked here."""
    model = splk_core.load(file)
    times = (times_of(model) or []) if isinstance(model.metadata, dict) else None
    texts = (*model.features, model.target, *model.warnings)
    if not isinstance(times, list) or not all(isinstance(text, str) for text in (*texts, *times)):
        raise splk_core.ModelFileError(
            "The model's names, warnings and the metadata's 'times' must be text. Fit the model again."
        )
    return model


def with_times(model: Model, times: Sequence[str]) -> Model:
    """Note in the model's file which columns held dates, which the engine sees as days since 1970."""
    return model.with_metadata({**model.metadata, "times": list(times)})


def times_of(model: Model) -> list[str] | None:
    """None for a model that was fitted on bare arrays, whose columns may be either."""
    return model.metadata.get("times")
