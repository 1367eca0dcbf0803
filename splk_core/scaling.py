"""Standardising the features and the target: from the user's units to mean 0 and variance 1, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats, Indices
from splk_core.coordinates import find_coordinates
from splk_core.errors import InputError
from splk_core.inputs import MOST_CLASSES, Measurements, column_index, column_indices
from splk_core.options import Options, is_fixed, quote
from splk_core.outliers import moments, outlier_noise, outlier_rows, varies
from splk_core.sphere import EARTH_RADIUS_KM, check_latitudes

FARTHEST = 1e12  # Standard deviations. Every correlation is zero long before, and squares stay finite.


@stored("rows")
@dataclass(frozen=True, eq=False)
class Rows:
    """Training rows in standard units."""

    points: Floats  # [n, d]
    values: Floats  # [n]
    noise: Floats  # [n], known variance on top of the nugget
    trend_only: Floats | None = None  # [n, a], the features that only the trend reads
    inexact: float = 0.0  # the share of them that are pseudo-observations of a latent value

    def __post_init__(self) -> None:
        require(self.points.ndim == 2 and len(self.points) > 0, "rows")
        require(self.values.shape == self.noise.shape == self.points.shape[:1], "rows")

    def __len__(self) -> int:
        return len(self.values)

    def take(self, index: Indices | slice) -> "Rows":
        trend_only = None if self.trend_only is None else self.trend_only[index]
        return Rows(self.points[index], self.values[index], self.noise[index], trend_only, self.inexact)

    @property
    def inputs(self) -> Floats:
        """The rows as Scaling.points gives them."""
        return self.points if self.trend_only is None else np.hstack([self.points, self.trend_only])


@stored("scaling")
@dataclass(frozen=True, eq=False)
class Scaling:
    """The map from features to standard coordinates, and from the target to standard values.

    Longitude and latitude become three coordinates on the sphere, and each other varying feature becomes one. The
    spatial coordinates, called the place, come first. Features that only the trend reads follow unscaled.
    """

    feature_count: int
    sphere: tuple[int, ...]  # the features that are longitude and latitude, or empty
    plain: tuple[int, ...]  # the features that map to one coordinate each
    centre: Floats  # [d]
    scale: Floats  # [d]
    log: bool
    target_centre: float
    target_scale: float
    place_count: int = 2  # how many of the features give the place
    drift: tuple[int, ...] = ()  # the features that may have a slope
    categories: tuple[int, ...] = ()  # the features that are classes
    tapered: bool = False  # whether slopes flatten beyond the training range

    def __post_init__(self) -> None:
        require(self.centre.shape == self.scale.shape == (self.sphere_size + len(self.plain),), "scaling")

    @property
    def sphere_size(self) -> int:
        """How many of the leading coordinates lie on the sphere."""
        return 3 if self.sphere else 0

    @property
    def place_size(self) -> int:
        """How many of the leading coordinates give the place."""
        return self.sphere_size or min(self.place_count, len(self.plain))

    @property
    def map_size(self) -> int:
        """How many of the leading coordinates a map shows: all that give the place, but for a height."""
        return self.sphere_size or min(self.place_size, 2)

    @property
    def place(self) -> tuple[int, ...]:
        """The features that give the place."""
        return self.sphere or self.plain[: self.place_size]

    def coordinate(self, feature: int) -> int | None:
        """The coordinate that measures a feature; latitude is measured by the polar axis."""
        if feature in self.plain:
            return self.sphere_size + self.plain.index(feature)
        return 2 if self.sphere and feature == self.sphere[1] else None

    @cached_property
    def trend_only(self) -> tuple[int, ...]:
        """The features that only the trend reads, with the classes last."""
        return (*(feature for feature in self.drift if feature not in self.plain), *self.categories)

    def column(self, feature: int) -> int:
        """The column of `points` that holds a plain or a trend-only feature."""
        return self.sphere_size + (*self.plain, *self.trend_only).index(feature)

    def unit(self, feature: int) -> float:
        """How many of the feature's own units make one of its column."""
        return float(self.scale[self.column(feature)]) if feature in self.plain else 1.0

    def feature_values(self, column: Floats, feature: int) -> Floats:
        """A feature in the user's units, from its column."""
        return column * self.unit(feature) + (
            self.centre[self.column(feature)] if feature in self.plain else 0.0
        )

    def points(self, X: Floats) -> Floats:
        """The inputs of a predictor: the coordinates [n, d], and then any trend-only features."""
        coordinates = self.coordinates(X)
        return (
            np.concatenate([coordinates, X.take(self.trend_only, axis=1)], axis=1)
            if self.trend_only
            else coordinates
        )

    def coordinates(self, X: Floats) -> Floats:
        points = _embed(X, self.sphere, self.plain)
        points -= self.centre
        with np.errstate(over="ignore"):
            points /= self.scale
        return np.minimum(np.maximum(points, -FARTHEST, out=points), FARTHEST, out=points)

    def onto_sphere(self, points: Floats) -> Floats:
        """The points, moved straight up or down onto the sphere."""
        from_core = points[:, :3] * self.scale[:3] + self.centre[:3]
        from_core *= EARTH_RADIUS_KM / (np.linalg.norm(from_core, axis=1, keepdims=True) + 1e-9)
        return np.column_stack([(from_core - self.centre[:3]) / self.scale[:3], points[:, 3:]])

    def values(self, y: Floats) -> Floats:
        return ((np.log(y) if self.log else y) - self.target_centre) / self.target_scale

    def noise(self, data: Measurements) -> Floats:
        """Known variances. Under the log transform, var(log y) = var(y) / y^2 to first order."""
        if data.noise is None:
            return np.zeros(len(data.y))
        deviation = np.sqrt(data.noise) / (data.y if self.log else 1.0) / self.target_scale
        return np.minimum(deviation, FARTHEST) ** 2

    def rows(self, data: Measurements) -> Rows:
        """The rows in standard units. An outlier gets so large a noise variance that it has almost no weight."""
        values, noise = np.clip(self.values(data.y), -FARTHEST, FARTHEST), self.noise(data)
        outliers = outlier_rows(values)
        noise[outliers] += outlier_noise(values[outliers])
        return Rows(
            self.coordinates(data.X), values, noise, data.X[:, self.trend_only] if self.trend_only else None
        )


def learn_scaling(data: Measurements, options: Options) -> Scaling:
    """Centre and scale by mean and standard deviation, with outliers left out of both."""
    sphere = sphere_features(data, options)
    place = find_coordinates(data.features, options)
    categories, drift = _trend_features(data, options, place)
    # One fixed range is in the coordinates' units, so an external drift stays out of the distance.
    external = set(drift) - set(place) if isinstance(options.range, float) else set()
    ordered = dict.fromkeys([*place, *range(len(data.features))])
    others = [feature for feature in ordered if feature not in (*sphere, *categories, *external)]
    plain = tuple(feature for feature in others if varies(data.X[:, feature]))
    if not plain and not sphere:
        plain = tuple(others)
    found = [moments(column) for column in _embed(data.X, sphere, plain).T]
    centre, scale = (np.array(values) for values in zip(*found, strict=True))
    if sphere:
        scale[:3] = max(np.linalg.norm(scale[:3]) / np.sqrt(2), 1e-6)
    scale[scale == 0] = 1.0

    log = options.transform == "log"
    target_centre, target_scale = moments(np.log(data.y) if log else data.y)
    if target_scale == 0:
        # Many equal values show a flat field. A few show nothing, so the error is as large as the value.
        size = 1.0 if log else max(abs(target_centre), 1e-100) if target_centre else 1.0
        target_scale = size * (1e-6 if len(data.y) > 3 else 1.0)
    # Where the place is constant, as at one station, the next feature stands in for it.
    place_count = max(len(set(place) & {*sphere, *plain}), 1)
    if options.drift is None and options.method == "hybrid" and not is_fixed(options):
        # Unless the coordinates are given, the next feature stands in for a constant one here too.
        beyond = plain if sphere else plain[place_count if options.coordinates else len(place) :]
        drift = tuple(feature for feature in beyond if len(outlier_rows(data.X[:, feature])) == 0)
    return Scaling(
        feature_count=len(data.features),
        sphere=sphere,
        plain=plain,
        centre=centre,
        scale=scale,
        log=log,
        target_centre=target_centre,
        target_scale=target_scale,
        place_count=place_count,
        drift=tuple(feature for feature in drift if varies(data.X[:, feature])),
        categories=categories,
        tapered=log and options.drift is None,
    )


def _trend_features(
    data: Measurements, options: Options, place: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The positions of the classes, and of the features that option drift names."""
    categories = column_indices("categories", options.categories, data.features)
    drift = column_indices("drift", options.drift, data.features)
    for feature in set(categories) & {*place, *drift}:
        role = "give the place" if feature in place else "have a slope"
        option = "among the coordinates" if feature in place else "in option drift"
        raise InputError(
            f"The feature {quote(data.features[feature])} holds classes, which cannot {role}. Do not name it {option}."
        )
    if not place:
        raise InputError("All the features are classes. Add a numeric one that gives the place.")
    if options.geographic and place[0] in drift:
        raise InputError(
            f"Option drift names the longitude {quote(data.features[place[0]])}, which can have no slope round "
            "the globe. Leave it out of drift, or project the coordinates."
        )
    counts = {data.features[feature]: len(np.unique(data.X[:, feature])) for feature in categories}
    if sum(counts.values()) > MOST_CLASSES:
        name = max(counts, key=counts.__getitem__)
        raise InputError(
            f"The feature {quote(name)} has {counts[name]:,} classes, and all features together may have "
            f"{MOST_CLASSES:,}. Merge rare classes; or if it is an identifier, leave it out."
        )
    return categories, drift


def sphere_features(data: Measurements, options: Options) -> tuple[int, ...]:
    """The positions of longitude and latitude, if the options name them."""
    if options.geographic is None:
        return ()
    longitude, latitude = (column_index("geographic", name, data.features) for name in options.geographic)
    if longitude == latitude:
        raise InputError("Option geographic names one feature twice. Name the longitude, then the latitude.")
    check_latitudes(data.X[:, latitude], data.features[latitude])
    return longitude, latitude


def _embed(X: Floats, sphere: tuple[int, ...], plain: tuple[int, ...]) -> Floats:
    flat = X.take(np.array(plain, np.intp), axis=1)
    if not sphere:
        return flat
    longitude, latitude = np.radians(X[:, sphere[0]] % 360), np.radians(X[:, sphere[1]])
    ring = EARTH_RADIUS_KM * np.cos(latitude)
    height = EARTH_RADIUS_KM * np.sin(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), height, flat])
