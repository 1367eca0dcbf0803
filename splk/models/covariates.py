"""Features that are read from rasters, at the places of the training rows."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from splk.columns import Georeference, TrainingData
from splk.errors import ContentError, DataError, quoted
from splk.formats import covariate_band, open_raster, sample_raster
from splk.models.georeference import with_default_crs
from splk.models.reference_system import places_in
from splk.table import Floats, Limits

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
    first_dropped = sorted((*data.first_dropped, *data.place.locate(dropped[:10]).tolist()))[:10]
    return replace(
        data.warned(*warnings),
        X=X[~incomplete],
        y=data.y[~incomplete],
        dropped_rows=data.dropped_rows + len(dropped),
        first_dropped=tuple(first_dropped),
        place=data.place.without(dropped),
    )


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
