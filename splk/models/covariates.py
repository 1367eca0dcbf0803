"""Features that are read from rasters, at the places of the rows."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from splk.columns import DROPPED_ROWS_LISTED, Georeference, QueryRows, TrainingData
from splk.errors import ContentError, DataError, listed, quoted
from splk.formats import covariate_band, open_raster, sample_raster
from splk.models.classes import classes_of
from splk.models.georeference import georeference_of, with_default_crs
from splk.models.reference_system import places_in
from splk.table import Floats, Limits, folded
from splk_core import Model

Covariates = Mapping[str, str | os.PathLike[str]]
ANY_SIZE = Limits(bytes=2**62, cells=2**62)  # for the user's own files, of which only windows are read


def with_covariates(
    data: TrainingData, place: Georeference | None, covariates: Covariates, limits: Limits
) -> TrainingData:
    """Fills the features that `training_data` reserved. A row is dropped where a raster has no value."""
    names = [data.spelled(name) for name in covariates]
    if place is None or {place.east, place.north} & set(names):
        raise ContentError(
            "A covariate is read from its raster at two coordinates. Name them in features and in coordinates."
        )
    place = with_default_crs(place, *places_in(data, place))
    X, incomplete, warnings = data.X.copy(), np.zeros(len(data.y), dtype=bool), []
    for name, path in zip(names, covariates.values(), strict=True):
        values = X[:, data.features.index(name)] = _sampled(
            name, path, place, *places_in(data, place), limits
        )
        incomplete |= (absent := np.isnan(values))
        if incomplete.all():
            raise ContentError(
                f"No point is left that has a value in the raster for {quoted(name)}. Check that it covers the "
                "points; if they are in another system, set crs."
            )
        if absent.any():
            warnings.append(
                f"Dropped {absent.sum():,} of {len(X):,} rows that lie outside the raster for {quoted(name)}, or "
                f"where it has no data; the first is {data.place(int(absent.argmax()))}."
            )
    dropped = np.flatnonzero(incomplete)
    first_dropped = sorted((*data.first_dropped, *data.place.locate(dropped[:DROPPED_ROWS_LISTED]).tolist()))[
        :DROPPED_ROWS_LISTED
    ]
    return replace(
        data.warned(*warnings),
        X=X[~incomplete],
        y=data.y[~incomplete],
        dropped_rows=data.dropped_rows + len(dropped),
        first_dropped=tuple(first_dropped),
        place=data.place.without(dropped),
    )


def model_covariates(model: Model, covariates: Covariates) -> Covariates:
    """The rasters, by the names that the model has for their features."""
    spellings, place = {folded(name): name for name in model.features}, georeference_of(model)
    named: dict[str, str | os.PathLike[str]] = {}
    for given, path in covariates.items():
        name = given if given in model.features else spellings.get(folded(given))
        if name is None:
            raise ContentError(
                f"There is a raster for {quoted(given)}, but the features are {listed(model.features)}. Rename it."
            )
        if name in named:
            raise ContentError(f"There are two rasters for {quoted(name)}. Give one.")
        if place is None or name in (place.east, place.north):
            raise ContentError(
                f"A raster is read at two coordinates, and so cannot give {quoted(name)}. Give it as a column."
            )
        if name in classes_of(model) and classes_of(model)[name].labels:
            raise ContentError(
                f"The classes of {quoted(name)} are labels, and a raster has codes. Give them as a column."
            )
        named[name] = path
    return named


def with_sampled_features(
    model: Model, points: QueryRows, covariates: Covariates, limits: Limits
) -> QueryRows:
    """Puts the rasters' features among the others of X. Where a raster has no value, the input is missing."""
    place, warnings = georeference_of(model), list(points.warnings)
    assert place is not None
    columns = dict(zip([name for name in model.features if name not in covariates], points.X.T, strict=True))
    east, north = columns[place.east], columns[place.north]
    placed = np.flatnonzero(~np.isnan(east + north))
    for name, path in covariates.items():
        columns[name] = np.full(len(east), np.nan)
        columns[name][placed] = _sampled(name, path, place, east[placed], north[placed], limits)
        if len(absent := placed[np.isnan(columns[name][placed])]):
            warnings.append(
                f"{len(absent):,} of {len(east):,} rows lie outside the raster for {quoted(name)}, or where it has "
                f"no data; the first is {points.place(int(absent[0]))}."
            )
    X = np.column_stack([columns[name] for name in model.features])
    return replace(points, X=X, warnings=tuple(warnings))


def _sampled(
    name: str, path: str | os.PathLike[str], place: Georeference, east: Floats, north: Floats, limits: Limits
) -> Floats:
    if not isinstance(path, str | os.PathLike):
        raise ContentError(f"Covariate {quoted(name)} is a {type(path).__name__}. Give the path of a raster.")
    try:
        with open_raster(path, limits, name) as raster:
            return sample_raster(raster, east, north, place.crs, covariate_band(raster, name))
    except DataError as error:
        raise type(error)(f"Covariate {quoted(name)}: {error}") from error
