"""The service's replies. Fields that a newer service adds are ignored."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Literal

from splk_client.arrays import Floats, Integers, floats, integers, joined

_COUNT = re.compile(r"At ([\d,]+) points?, ")


@dataclass(frozen=True)
class Version:
    """One version of a model, with the state of its job. Fields from `validation` on are None until that succeeds."""

    model_id: str
    version: int
    job_id: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: float
    error: str | None
    features: list[str]
    target: str
    warnings: list[str]
    options: dict[str, Any] = field(repr=False)
    data: dict[str, Any] = field(repr=False)
    validation: dict[str, float] | None
    direction: list[float] | None = field(repr=False)
    slabs: list[dict[str, Any]] | None = field(repr=False)
    # These stay None where release 0.1.0 trained the version, or serves it.
    map_validation: dict[str, Any] | None = None
    warped: list[str] | None = field(default=None, repr=False)
    shared_covariance: bool | None = field(default=None, repr=False)
    link: str | None = field(default=None, repr=False)
    drift: dict[str, dict[str, float]] | None = field(default=None, repr=False)
    classes: dict[str, dict[str, Any]] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Prediction:
    """One value for each row, in order. A row with a missing input has NaN, and slab -1."""

    model_id: str
    version: int
    mean: Floats
    variance: Floats
    quantiles: dict[float, Floats]
    exceedance: Floats | None
    slab: Integers | None
    distance: Floats | None
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Variogram:
    """One value in each array for each bin that holds a pair of rows. `fitted` is the model's semivariance."""

    model_id: str
    version: int
    lags: Floats
    semivariance: Floats
    pairs: Integers
    fitted: Floats
    coordinates: list[str]
    max_lag: float


def read_version(reply: Mapping[str, Any]) -> Version:
    names = [member.name for member in fields(Version) if member.name in reply or member.default is MISSING]
    return Version(**{name: reply[name] for name in names})


def read_variogram(reply: Mapping[str, Any]) -> Variogram:
    return Variogram(
        model_id=reply["model_id"],
        version=reply["version"],
        lags=floats(reply["lags"]),
        semivariance=floats(reply["semivariance"]),
        pairs=integers(reply["pairs"]),
        fitted=floats(reply["fitted"]),
        coordinates=reply["coordinates"],
        max_lag=reply["max_lag"],
    )


def read_batch(reply: Mapping[str, Any]) -> dict[str | float, Floats | Integers]:
    """A reply's results as arrays, by name, and its quantiles by level."""
    names = ("mean", "variance", "exceedance", "slab", "distance")
    lists: dict[str | float, Any] = {name: reply[name] for name in names if name in reply}
    lists |= {float(level): values for level, values in reply.get("quantiles", {}).items()}
    return {key: integers(values) if key == "slab" else floats(values) for key, values in lists.items()}


def join_batches(
    model_id: str, version: int, batches: Sequence[Mapping[str | float, Any]], warnings: Sequence[str]
) -> Prediction:
    whole = {key: joined([batch[key] for batch in batches]) for key in batches[0]}
    return Prediction(
        model_id,
        version,
        whole["mean"],
        whole["variance"],
        {level: values for level, values in whole.items() if isinstance(level, float)},
        whole.get("exceedance"),
        whole.get("slab"),
        whole.get("distance"),
        _each_once(warnings),
    )


def _each_once(warnings: Sequence[str]) -> list[str]:
    """Warnings that differ only in their count of points become one, with the sum."""
    points: dict[str, int] = {}
    for warning in warnings:
        found = _COUNT.match(warning)
        text = warning[found.end() :] if found else warning
        points[text] = points.get(text, 0) + (int(found[1].replace(",", "")) if found else 0)
    return [
        f"At {count:,} point{'s' * (count > 1)}, {text}" if count else text for text, count in points.items()
    ]
