"""`splk.fit` and `splk.load`: a model from a file or a frame, and from a model file."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

from splk.errors import ContentError, DataWarning, check_keywords
from splk.formats import Source
from splk.models import (
    Covariates,
    Rows,
    check_by_feature,
    earlier_of,
    fit_checked,
    read_appended,
    read_model,
    read_training,
)
from splk.table import ReadOptions
from splk_core import Model, Options

_READ_OPTIONS = [name for name in ReadOptions.__dataclass_fields__ if name != "crs"]


def fit(
    data: Source,
    *,
    target: str | None = None,
    features: str | Sequence[str] | None = None,
    covariates: Covariates | None = None,
    data_crs: Any = None,
    append: Model | str | os.PathLike[str] | None = None,
    cores: int | None = None,
    progress: Callable[[float], object] | None = None,
    **options: Any,
) -> Model:
    """Fit a model to a file, a DataFrame, a GeoDataFrame, or an xarray Dataset or DataArray.

    `covariates` gives a raster's path for each feature that is to be read from one. The other keywords are
    those of `splk_core.Options` and of `splk.read`. Here `crs` is the model's system, and `data_crs` that of
    the rows if it is another and they declare none. What is in doubt about the data is issued as a
    `DataWarning`, and kept in the model's `warnings`.

    With `append`, a model or its file, the result is fitted to that model's rows and these, with the options
    that it was given. Options given here take their place, and None makes one automatic again.
    """
    check_keywords(options, [*Options.__dataclass_fields__, *_READ_OPTIONS])
    check_by_feature({"covariates": covariates})
    reading = ReadOptions(
        crs=data_crs, **{name: options.pop(name) for name in _READ_OPTIONS if name in options}
    )
    if hasattr(options.get("crs"), "to_wkt"):
        options["crs"] = options["crs"].to_wkt()
    if isinstance(append, str | os.PathLike):
        append = load(append)
    if not isinstance(append, Model | None):
        raise ContentError(
            f"append is a {type(append).__name__}. Give the model to add the rows to, or its path."
        )
    read = read_training if append is None else partial(read_appended, earlier_of(append))
    checked = read(Rows(data, reading), options, target=target, features=features, covariates=covariates)
    for message in checked.data.warnings:
        warnings.warn(message, DataWarning, stacklevel=2)
    model = fit_checked(checked, cores=cores, progress=progress)
    return replace(model, warnings=(*checked.data.warnings, *model.warnings))


def load(file: str | os.PathLike[str] | BinaryIO) -> Model:
    """A model from `Model.save`, `splk fit` or the service."""
    if not isinstance(file, str | os.PathLike):
        return read_model(file)
    with open(file, "rb") as opened:
        return read_model(opened)
