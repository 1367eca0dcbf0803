"""A model's variogram as JSON values, which the API and the command line give alike."""

from collections.abc import Mapping
from typing import Any

from splk_core import Model


def describe_variogram(model: Model, choices: Mapping[str, Any]) -> dict[str, Any]:
    """`choices` are arguments of Model.variogram, in which None means the default."""
    found = model.variogram(**{name: value for name, value in choices.items() if value is not None})
    return {
        "coordinates": list(found.coordinates),
        "max_lag": found.max_lag,
        "lags": found.lags.tolist(),
        "semivariance": found.semivariance.tolist(),
        "pairs": found.pairs.tolist(),
        "fitted": found.fitted.tolist(),
    }
