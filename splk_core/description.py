"""Slabs, covariances and trends told in the user's units."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from splk_core.arrays import Floats
from splk_core.covariance import Covariance, Term
from splk_core.hybrid.trend.coefficients import Trend
from splk_core.hybrid.trend.predictors import trend_of
from splk_core.labels import Labels, name_class
from splk_core.scaling import Scaling
from splk_core.slabs import Slabs
from splk_core.sphere import EARTH_RADIUS_KM

if TYPE_CHECKING:
    from splk_core.model import Model


def describe_model(model: "Model") -> dict[str, Any]:
    """The dictionary that Model.describe returns."""
    direction, edges = describe_cuts(model._slabs, model._scaling)
    covariances = [
        _describe_covariance(fitted, model._scaling, model.features)
        for fitted in model._predictor.covariances
    ]
    slabs = zip(model._training.slab_rows, covariances, strict=True)
    held_out, warp, trend = model._map_validation, model._predictor.warp, trend_of(model._predictor)
    return {
        "features": list(model.features),
        "target": model.target,
        "rows": sum(model._training.slab_rows),
        "options": model.options.to_dict(),
        "ranges": dict(zip((*model.features, model.target), model._training.extents.tolist(), strict=True)),
        "warnings": list(model.warnings),
        "validation": asdict(model.left_out._scores),
        "map_validation": held_out and {**asdict(held_out.scores), "scheme": held_out.scheme},
        "link": "log" if model._scaling.log else model._family.link.name,
        "drift": _describe_drift(trend, model._scaling, model.features),
        "classes": _describe_classes(trend, model._scaling, model.features, model._known_labels),
        "warped": [
            model.features[model._scaling.plain[axis - model._scaling.sphere_size]]
            for axis in (() if warp is None else warp.axes)
        ],
        "shared_covariance": all(covariance == covariances[0] for covariance in covariances),
        "direction": direction.tolist(),
        "slabs": [
            {
                "index": index,
                "lower": float(edges[index]),
                "upper": float(edges[index + 1]),
                "rows": rows,
                "covariance": covariance,
            }
            for index, (rows, covariance) in enumerate(slabs)
        ],
    }


def describe_cuts(slabs: Slabs, scaling: Scaling) -> tuple[Floats, Floats]:
    """A unit vector over the features, and the slabs' edges along it."""
    weights = slabs.direction / scaling.scale
    weights /= np.abs(weights).max()
    weights /= np.linalg.norm(weights)
    edges = slabs.edges * (weights * scaling.scale @ slabs.direction) + weights @ scaling.centre
    if scaling.sphere and weights[2]:
        edges = np.degrees(np.arcsin(np.clip(edges / EARTH_RADIUS_KM, -1, 1)))
    axes = map(scaling.coordinate, range(scaling.feature_count))
    return np.array([0.0 if axis is None else weights[axis] for axis in axes]), edges


def _describe_covariance(
    covariance: Covariance, scaling: Scaling, features: tuple[str, ...]
) -> dict[str, Any]:
    return {
        "nugget": float(covariance.nugget * scaling.target_scale**2),
        "terms": [_describe_term(term, scaling, features) for term in covariance.terms],
    }


def _describe_drift(trend: Trend | None, scaling: Scaling, features: tuple[str, ...]) -> dict[str, Any]:
    """Each slope: the change in the target, or in its logarithm, for one unit of the feature."""
    if trend is None:
        return {}
    by_column = {scaling.column(feature): feature for feature in scaling.drift}
    sloped = [by_column[column] for column in trend.design.columns]
    units = scaling.target_scale / trend.design.scale / [scaling.unit(feature) for feature in sloped]
    slopes, errors = trend.slopes * units, np.linalg.norm(trend.root, axis=0) * units
    return {
        features[feature]: {"coefficient": float(slope), "standard_error": float(error)}
        for feature, slope, error in zip(sloped, slopes, errors, strict=True)
    }


def _describe_classes(
    trend: Trend | None, scaling: Scaling, features: tuple[str, ...], labels: Labels
) -> dict[str, Any]:
    """Each class's effect: how far it lies above the mean of the rows' classes."""
    if trend is None:
        return {}
    described, unit = {}, scaling.target_scale
    for feature, values, effects in zip(scaling.categories, trend.design.classes, trend.effects, strict=True):
        names = (name_class(value, labels.get(features[feature], {})) for value in values.tolist())
        described[features[feature]] = {
            "variance": effects.variance * unit**2,
            "effects": [
                {"class": name, "effect": float(effect * unit), "standard_error": float(error**0.5 * unit)}
                for name, effect, error in zip(names, effects.values, effects.errors, strict=False)
            ],
        }
    return described


def _describe_term(term: Term, scaling: Scaling, features: tuple[str, ...]) -> dict[str, Any]:
    """A feature's range is the step along it alone that makes h = 1; on the sphere, in kilometres."""
    along = scaling.scale / np.linalg.norm(term.metric, axis=0)
    axes = {
        feature: 2 if feature in scaling.sphere else scaling.coordinate(feature)
        for feature in range(len(features))
    }
    return {
        "kernel": term.kernel,
        "sill": float(term.sill * scaling.target_scale**2),
        "ranges": {
            features[feature]: float(along[axis]) for feature, axis in axes.items() if axis is not None
        },
        "anisotropy": _ellipse(term, scaling) if len(scaling.plain) > 1 and not scaling.sphere else None,
    }


def _ellipse(term: Term, scaling: Scaling) -> dict[str, float]:
    """The ellipse h = 1 in the first two coordinates. Its angle runs from the first towards the second."""
    in_plane = np.linalg.qr(term.metric[:, :2], mode="r")
    axes, lengths, _ = np.linalg.svd(scaling.scale[:2, None] * np.linalg.inv(in_plane))
    angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0])) % 180
    return {"angle": float(angle), "major": float(lengths[0]), "minor": float(lengths[1])}
