"""Warnings: what a user should know about the data, the options and the result."""

from collections.abc import Iterator

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.coordinates import LATITUDE, LONGITUDE
from splk_core.inputs import Measurements
from splk_core.labels import is_numeric
from splk_core.method import Joined
from splk_core.options import Options, quote
from splk_core.outliers import outlier_rows, varies, without_outliers
from splk_core.scaling import Rows, Scaling

FEW_ROWS = 10
SKEWED = 1.0


def data_warnings(data: Measurements, scaling: Scaling, rows: Rows, gross: Indices) -> Iterator[str]:
    if len(rows) < FEW_ROWS:
        yield f"With only {len(rows)} of them, the rows say little about the covariance: the variances are a guess."
    if len(rows) > 1 and not varies(data.y):
        yield f"The target {quote(data.target)} is constant, so the map is flat. Check that it is the right column."
    for feature, name in enumerate(data.features):
        if len(rows) > 1 and feature not in scaling.sphere and not varies(data.X[:, feature]):
            yield f"The feature {quote(name)} is constant, so the model learns nothing about it. Leave it out."
        elif feature not in scaling.categories and len(outliers := outlier_rows(data.X[:, feature])):
            yield f"{_name_outliers(name, data.X[:, feature], outliers)} Check for a typing error or a no-data value."
    if len(gross):
        yield (
            f"{_name_outliers(data.target, data.y, gross)} Such a value is taken for a gross error and has almost no "
            'weight. Correct it or drop it; if it is real, try transform "log".'
        )
    yield from _stray_text(data)
    yield from _collinear(data, scaling, rows)
    if scaling.sphere:
        lon, lat = (data.features[feature] for feature in scaling.sphere)
        if LATITUDE.search(lon.lower()) and LONGITUDE.search(lat.lower()):
            yield f"Option geographic takes {quote(lon)} as the longitude. Swap the two: the longitude comes first."
    elif pair := _globe(data):
        yield (
            f"{quote(pair[0])} and {quote(pair[1])} look like longitude and latitude around the globe, and are "
            f'treated as a flat map. For distances on the sphere, set geographic to ["{pair[0]}", "{pair[1]}"].'
        )


def option_warnings(asked: Options, slabs: int) -> Iterator[str]:
    if asked.slabs is not None and slabs < asked.slabs:
        yield f"The data allow {slabs} of the {asked.slabs} slabs asked for: a slab needs distinct rows of its own."
    if asked.method == "hybrid" and asked.q is not None:
        yield 'Option q has no effect on the hybrid method. Set method to "classic" to use it.'
    if asked.method == "classic" and asked.neighbors is not None:
        yield 'Option neighbors has no effect on the classic method. Set method to "hybrid" to use it.'


def result_warnings(joined: Joined, rows: Rows, y: Floats, options: Options) -> Iterator[str]:
    """Warn if cross-validation shows the model to be no better than the mean of the other rows."""
    values, trust = rows.values[joined.left_out], 1 / (1 + rows.noise)
    if len(rows) < 2 or not varies(y) or not varies(values):
        return
    baseline = trust[joined.left_out] * (values * len(rows) / (len(rows) - 1)) ** 2
    gain = baseline - trust[joined.left_out] * (values - joined.estimate.mean) ** 2
    chance = 2.5 * gain.std() / np.sqrt(len(gain))
    remedy = _skew_remedy(y, rows, options)
    if gain.mean() < np.clip(chance, 0.02 * baseline.mean(), 0.35 * baseline.mean()):
        yield (
            "On rows left out, the model does no better than the mean of the target, beyond chance: the data look "
            f"like noise. {remedy}Check the choice of features and target, and look for outliers or no-data values."
        )
    elif held_out := joined.held_out:
        plain = trust[held_out.rows] * rows.values[held_out.rows] ** 2
        squares = trust[held_out.rows] * (rows.values[held_out.rows] - held_out.estimate.mean) ** 2
        if held_out.weights @ squares > 0.98 * held_out.weights @ plain:
            yield (
                "On rows held out as a map would meet them, the model does no better than the mean of the target, so "
                f"trust the map only close to the data. {remedy}Measure between the tracks or stations, or add a "
                "feature that explains how they differ."
            )
        elif squares[held_out.on_legs].sum() > 1.1 * plain[held_out.on_legs].sum():
            yield (
                "On whole tracks or holes held out, the model does worse than the mean of the target. "
                f'{remedy}If each has an offset of its own, level them; or set kernel to "exponential", which carries '
                "no slope from one to the next."
            )


def _skew_remedy(y: Floats, rows: Rows, options: Options) -> str:
    sound = without_outliers(rows.values)
    if options.family != "normal" or options.transform or np.mean(sound**3) < SKEWED or y.min() < 0:
        return ""
    remedy = 'transform "log"' if y.min() > 0 else 'family "nonnegative"'
    return f"The target has a long upper tail: try {remedy}. "


def _name_outliers(name: str, column: Floats, outliers: np.ndarray) -> str:
    others = f" (and {len(outliers) - 1} more like it)" if len(outliers) > 1 else ""
    return f"{quote(name)} has an outlier: {column[outliers[0]]:g} in row {outliers[0]} of those used, from 0{others}."


def _stray_text(data: Measurements) -> Iterator[str]:
    for name, pairs in data.labels.items():
        words = [label for _, label in pairs if not is_numeric(label)]
        if words and len(pairs) > FEW_ROWS * len(words):
            yield (
                f"The feature {quote(name)} holds numbers, but also {quote(words[0])}, so each of its {len(pairs):,} "
                "values is taken for a class. If it is a measurement, correct or drop the rows with text."
            )


def _collinear(data: Measurements, scaling: Scaling, rows: Rows) -> Iterator[str]:
    sample = rows.points[:: max(1, len(rows) // 5000), scaling.sphere_size :]
    if len(sample) < FEW_ROWS or sample.shape[1] < 2:
        return
    with np.errstate(invalid="ignore", divide="ignore"):
        alike = np.abs(np.corrcoef(sample.T)) > 1 - 1e-10
    for second in range(1, len(alike)):
        if alike[second, :second].any():
            names = (quote(data.features[scaling.plain[axis]]) for axis in (np.argmax(alike[second]), second))
            yield f"The features {' and '.join(names)} are collinear, so one adds nothing. Leave one out."


def _globe(data: Measurements) -> tuple[str, str] | None:
    """The names of a longitude and a latitude that span most of the globe, found by name or else by their extents."""
    low, high = data.X.min(axis=0), data.X.max(axis=0)
    span = high - low
    longitudes = np.flatnonzero((span > 180) & (span <= 361) & (low >= -360) & (high <= 720))
    for lon in longitudes:
        for lat in np.flatnonzero((low >= -90) & (high <= 90)):
            names = data.features[lon], data.features[lat]
            named = LONGITUDE.search(names[0].lower()) and LATITUDE.search(names[1].lower())
            if named or (max(lon, lat) < 2 and span[lon] > 330 and low[lat] < -45 and high[lat] > 45):
                return names
    return None
