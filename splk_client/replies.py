"""The service's answers to questions about a model. Fields that a newer service adds are ignored."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from splk_client.arrays import Floats, Integers, floats, integers, joined, matrix, shaped
from splk_client.resources import read

_SHARES = ("share_above", "share_above_variance")
_COUNT = re.compile(r"At ([\d,]+) points?, ")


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
    covariance: Floats | None = field(default=None, kw_only=True)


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


@dataclass(frozen=True, eq=False)
class Grid(Prediction):
    """Each array has the `shape`, with a dimension for each of the `axes`. Lists are flat, the last axis fastest."""

    axes: dict[str, Floats]
    shape: tuple[int, ...]
    share_above: Floats | None = None
    share_above_variance: Floats | None = None


@dataclass(frozen=True, eq=False)
class Areas:
    """One value for each area, in order. `variance` is that of the area's mean; `kept` has what `keep` named."""

    model_id: str
    version: int
    mean: Floats
    variance: Floats
    area: Floats
    area_unit: str
    total: Floats | None
    quantiles: dict[float, Floats]
    share_above: Floats | None
    share_above_variance: Floats | None
    kept: dict[str, list[Any]]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Draws:
    """`draws` is [draws, rows], or on a grid [draws, *shape]. Without NumPy it has a flat list for each draw."""

    model_id: str
    version: int
    draws: Floats
    axes: dict[str, Floats] | None
    shape: tuple[int, ...] | None
    kept: dict[str, list[Any]]
    warnings: list[str]


@dataclass(frozen=True)
class Evaluation:
    """Scores on labelled rows. `coverage` is the share of them inside their 95% interval."""

    model_id: str
    version: int
    rows: int
    dropped_rows: int
    mse: float | None
    rmse: float | None
    mae: float | None
    nlpd: float | None
    crps: float | None
    coverage: float | None
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Validation:
    """Training rows, each predicted from the others. `coverage` is their share inside each central interval."""

    model_id: str
    version: int
    X: list[list[float | str]] = field(repr=False)
    y: Floats
    mean: Floats
    variance: Floats
    z_score: Floats
    censored: list[bool] | None
    coverage: dict[float, float]


def read_variogram(reply: Mapping[str, Any]) -> Variogram:
    arrays = {name: floats(reply[name]) for name in ("lags", "semivariance", "fitted")}
    return read(Variogram, {**reply, **arrays, "pairs": integers(reply["pairs"])})


def read_validation(reply: Mapping[str, Any]) -> Validation:
    arrays = {name: floats(reply[name]) for name in ("y", "mean", "variance", "z_score")}
    coverage = {float(level): share for level, share in reply["coverage"].items()}
    return read(Validation, {**reply, **arrays, "coverage": coverage})


def read_grid(reply: Mapping[str, Any]) -> Grid:
    shape = tuple(reply["shape"])
    results = {key: shaped(values, shape) for key, values in read_batch(reply).items()}
    whole = join_batches(reply["model_id"], reply["version"], [results], reply.get("warnings", []))
    shares = {name: shaped(floats(reply[name]), shape) for name in _SHARES if name in reply}
    return Grid(**vars(whole), **shares, axes=_axes(reply), shape=shape)


def read_areas(reply: Mapping[str, Any]) -> Areas:
    names = ("mean", "variance", "area", "total", *_SHARES)
    arrays = {name: floats(reply[name]) if name in reply else None for name in names}
    quantiles = {float(level): floats(values) for level, values in reply.get("quantiles", {}).items()}
    others = {"quantiles": quantiles, "kept": _kept(reply, names), "warnings": reply.get("warnings", [])}
    return read(Areas, {**reply, **arrays, **others})


def read_draws(reply: Mapping[str, Any]) -> Draws:
    shape = tuple(reply["shape"]) if isinstance(reply.get("axes"), dict) else None
    draws = matrix(reply["draws"])
    return Draws(
        reply["model_id"],
        reply["version"],
        shaped(draws, (len(draws), *shape)) if shape else draws,
        _axes(reply) if shape else None,
        shape,
        {} if shape else _kept(reply, ["draws"]),
        reply.get("warnings", []),
    )


def _axes(reply: Mapping[str, Any]) -> dict[str, Floats]:
    return {name: floats(own) for name, own in reply["axes"].items()}


def _kept(reply: Mapping[str, Any], results: Sequence[str]) -> dict[str, list[Any]]:
    taken = (*results, "warnings")
    return {name: own for name, own in reply.items() if isinstance(own, list) and name not in taken}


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
