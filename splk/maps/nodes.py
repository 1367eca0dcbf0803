"""The features at a grid's nodes, and which nodes have them all."""

import numpy as np
from numpy.typing import NDArray

from splk.maps.plan import MapPlan
from splk.maps.tiling import Window, shape_of
from splk.models import Labels
from splk.table import Floats
from splk_core.coordinates import find_coordinates
from splk_core.lattice import distance_to_data


def inputs_at(plan: MapPlan, window: Window, cores: int | None) -> tuple[Floats, NDArray[np.bool_], Labels]:
    """The model's inputs [*window, features], which nodes count, and the labels that are new to the model."""
    shape = shape_of(window)
    features, known = features_at(plan, window, cores)
    new_labels = dict(plan.new_labels)
    for name, decoder in plan.decoders.items() if known.any() else ():
        features[name], new_labels[name] = decoder.decode(features[name])
        known = known & ~np.isnan(features[name])
    columns = [np.broadcast_to(features.get(name, np.nan), shape) for name in plan.model.features]
    return np.stack(columns, axis=-1), np.broadcast_to(known, shape), new_labels


def features_at(
    plan: MapPlan, window: Window, cores: int | None
) -> tuple[dict[str, Floats], NDArray[np.bool_]]:
    """Each feature's values and which nodes have them all, as arrays that broadcast to the tile."""
    nodes = np.ix_(*(axis.nodes(part) for axis, part in zip(plan.axes, window, strict=True)))
    features = {axis.feature: values for axis, values in zip(plan.axes, nodes, strict=True)}
    features |= {name: np.array(value) for name, value in plan.fixed.items()}
    frame, request = plan.frame, plan.request
    if frame is None or plan.plane is None or not request.needs_place:
        return features, np.array(True)

    across, up = plan.plane
    east, north = np.broadcast_arrays(nodes[across], nodes[up])
    known = np.ones(east.shape, bool)
    if plan.mask is not None:
        inside = plan.mask.covers(plan.axes[across], plan.axes[up], window[across], window[up])
        known = (inside if up < across else inside.T).reshape(east.shape).copy()
    if not known.any():
        return features, known

    def keep(name: str, values: Floats) -> None:
        features[name] = np.full(east.shape, np.nan)
        features[name][known] = values

    for name, values in zip(
        (frame.east, frame.north), frame.to_model(east[known], north[known]), strict=True
    ):
        keep(name, values)
    known &= ~np.isnan(features[frame.east]) & ~np.isnan(features[frame.north])
    if request.max_distance is not None:
        names = [plan.model.features[at] for at in find_coordinates(plan.model.features, plan.model.options)]
        places = np.column_stack([features[name][known] for name in names[:2]])
        distance = distance_to_data(plan.model, places, upper_bound=request.max_distance, cores=cores)
        known[known.copy()] = np.isfinite(distance)
    for name, covariate in plan.covariates.items():
        # Reprojecting costs as much as predicting, and most rasters are in the map's system or the model's.
        if covariate.crs == frame.crs:
            keep(name, covariate.sample(east[known], north[known], frame.crs))
        else:
            keep(
                name,
                covariate.sample(features[frame.east][known], features[frame.north][known], frame.data_crs),
            )
        known &= np.isfinite(features[name])
    return features, known
