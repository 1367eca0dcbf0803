"""What the maps show: the one or two features that vary, the values of the others, and the predictions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from splk.errors import ContentError, listed
from splk.maps import Axis, grid
from splk.models import classes_of, times_of
from splk.plots.lettering import shown
from splk.plots.places import Places, bounds_across_seam, locate
from splk.table import folded, iso_time
from splk_core import Model
from splk_core.arrays import Floats
from splk_core.coordinates import find_coordinates
from splk_core.extents import feature_ranges

INTERVAL = (0.025, 0.975)
CURVE_NODES = 1000
EXPECTED = {"binary": "chance", "binomial": "chance", "count": "rate"}  # what the mean is, by family


@dataclass(frozen=True, eq=False)
class View:
    """A curve along one feature, or a map [north, east] over two."""

    model: Model
    names: tuple[str, ...]  # of the axes
    nodes: tuple[np.ndarray, ...]  # along each: numbers or times
    mean: Floats
    deviation: Floats
    include_noise: bool
    settings: str  # the other features' values, in words
    interval: tuple[Floats, Floats] | None = None  # of a curve
    places: Places | None = None  # of a map

    @property
    def shape(self) -> float | None:
        """The height over the width, if the map has true proportions."""
        if self.places is None or self.places.aspect is None:
            return None
        height, width = (float(np.ptp(nodes)) for nodes in self.nodes)
        return self.places.aspect * height / width

    def unfaded(self) -> "View":
        """The same view, with every cell counted as near the data."""
        if self.places is None:
            return self
        return replace(self, places=replace(self.places, remoteness=np.zeros_like(self.mean)))


def view_of(model: Model, options: Mapping[str, Any]) -> View:
    """`options` are arguments of splk.grid."""
    axes, fixed, rasters = (
        _by_feature(model, options.get(key, {})) for key in ("axes", "fixed", "covariates")
    )
    free = [name for name in model.features if name not in {*axes, *fixed, *rasters}]
    drawn = list(axes) or _features_to_draw(model, free)
    if len(drawn) > 2:
        raise ContentError(f"A plot has one or two axes, not {listed(drawn)}. Put the others in fixed.")
    typical = {name: _typical(model, name) for name in free if name not in drawn}
    asked = {"include_noise": model.options.family not in EXPECTED, **options}
    asked["fixed"] = {**options.get("fixed", {}), **typical}
    if not drawn:
        raise ContentError(
            "Every feature is fixed, so there is nothing to map. Leave one or two out of fixed."
        )
    if len(drawn) == 1 and not axes:
        asked["axes"] = _curve_axis(model, drawn[0])
    elif not options.keys() & {"axes", "bounds", "crs", "like", "mask"}:
        asked["bounds"] = bounds_across_seam(model, drawn)
    dataset = grid(model, **asked, quantiles=INTERVAL if len(drawn) == 1 else ())
    assert dataset is not None
    coordinates = [dataset[dimension] for dimension in dataset["mean"].dims]
    names = tuple(coordinate.attrs["long_name"] for coordinate in coordinates)
    if any(len(coordinate) < 2 for coordinate in coordinates):
        raise ContentError("A plot needs two nodes on each axis. Raise the counts, or lower the resolution.")
    bands = [dataset[f"q{level}"].values for level in INTERVAL if len(drawn) == 1]
    return View(
        model=model,
        names=names,
        nodes=tuple(coordinate.values for coordinate in coordinates),
        mean=dataset["mean"].values,
        deviation=np.sqrt(dataset["variance"].values),
        include_noise=asked["include_noise"],
        settings=_in_words(fixed, typical, list(rasters)),
        interval=(bands[0], bands[1]) if bands else None,
        places=None if bands else locate(model, drawn, dataset, options.get("epsg")),
    )


def _by_feature(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """Under the model's spelling of each name, as splk.grid reads it."""
    spellings = {folded(name): name for name in model.features} | {name: name for name in model.features}
    return {spellings.get(name, spellings.get(folded(name), name)): value for name, value in given.items()}


def _features_to_draw(model: Model, free: list[str]) -> list[str]:
    """The coordinates. In place of one that is fixed or constant comes the next feature, which makes a section."""
    coordinates, ranges = _coordinates(model), feature_ranges(model)
    numeric = [
        name
        for name in dict.fromkeys([*coordinates, *model.features])
        if name in free and name not in model.classes
    ]
    varying = [name for name in numeric if ranges[name][0] < ranges[name][1]]
    return varying[: min(len(coordinates), 2)] or numeric[:1]


def _curve_axis(model: Model, name: str) -> dict[str, Axis]:
    """Finer than a map's. On the sphere splk.grid's own serves, which takes the short way round."""
    low, high = feature_ranges(model)[name]
    if model.options.geographic and high - low > 180 and name in _coordinates(model):
        return {}
    margin = 0.0 if low < high else max(abs(low) * 1e-6, 0.5)
    return {name: (_as_given(model, name, low - margin), _as_given(model, name, high + margin), CURVE_NODES)}


def _coordinates(model: Model) -> list[str]:
    return [model.features[index] for index in find_coordinates(model.features, model.options)]


def _typical(model: Model, name: str) -> float | str:
    """The commonest class, or else the median, which is a value that some row has."""
    values = model.left_out.X[:, model.features.index(name)]
    if name in model.classes:
        classes, counts = np.unique(values, return_counts=True)
        commonest = float(classes[counts.argmax()])
        return classes_of(model)[name].labels.get(commonest, commonest)
    return _as_given(model, name, float(np.quantile(values, 0.5, method="lower")))


def _as_given(model: Model, name: str, value: float) -> float | str:
    return iso_time(value) if name in (times_of(model) or ()) else value


def _in_words(fixed: Mapping[str, Any], typical: Mapping[str, Any], rasters: list[str]) -> str:
    def written(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else shown(value).removesuffix("T00:00:00Z")

    def equations(values: Mapping[str, Any]) -> str:
        return ", ".join(f"{shown(name)}\u00a0=\u00a0{written(value)}" for name, value in values.items())

    parts = {
        "At": equations(fixed),
        "From rasters:": ", ".join(map(shown, rasters)),
        "Fixed at typical values:": equations(typical),
    }
    return " ".join(f"{start} {words}." for start, words in parts.items() if words)
