"""How far a place on a map lies from the nearest training row."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from splk_core.arrays import Floats
from splk_core.coordinates import find_coordinates
from splk_core.cores import chunks, count_cores, spread
from splk_core.errors import InputError
from splk_core.inputs import read_points
from splk_core.model import Model
from splk_core.sphere import EARTH_RADIUS_KM, arc_length, check_latitudes

CHUNK_PLACES = 16_384
NEAR_SPACINGS, NEAR_SHARE = 1.5, 0.025  # The second is of the diagonal of the data.

_trees: WeakKeyDictionary[Model, KDTree] = WeakKeyDictionary()


def distance_to_data(
    model: Model, places: ArrayLike, *, upper_bound: float | None = None, cores: int | None = None
) -> Floats:
    """The distance [n] from each of the places [n, 2] to the nearest training row, whatever its other features.

    The columns are the first two of find_coordinates, or its only one. Distances are in their units, or on the sphere
    in kilometres. One above `upper_bound` is given as infinite, which is quicker. A place with a NaN gives NaN.
    """
    if upper_bound is not None and not upper_bound >= 0:
        raise InputError(f"The greatest distance is {upper_bound}. Give a number that is not negative.")
    axes, sphere = find_coordinates(model.features, model.options)[:2], bool(model._scaling.sphere)
    matrix = read_points(places, tuple(model.features[axis] for axis in axes))
    if sphere:
        check_latitudes(matrix[:, 1], model.features[axes[1]])
    if model not in _trees:
        _trees[model] = KDTree(_training_places(model, axes), balanced_tree=False)
    tree, bound = _trees[model], np.inf if upper_bound is None else upper_bound
    distance = np.full(len(matrix), np.nan)

    def measure(part: slice) -> None:
        known = part.start + np.flatnonzero(~np.isnan(matrix[part]).any(axis=1))
        located = _on_sphere(model, matrix[known]) if sphere else matrix[known]
        # The tree's bound excludes itself. No chord is longer than its arc, so it serves on the sphere too.
        found = tree.query(located, distance_upper_bound=bound * (1 + 1e-9) + 1e-100)[0]
        if sphere:
            found = np.where(np.isinf(found), np.inf, arc_length(found))
        distance[known] = np.where(found <= bound, found, np.inf)

    spread(measure, chunks(len(matrix), CHUNK_PLACES), count_cores(cores))
    return distance


def near_distance(places: Floats, *, on_sphere: bool = False) -> float:
    """How far from rows at these places [n, 2] still counts as near; infinite if they are all at one place.

    It closes the gaps among evenly scattered rows, and gives a track or a cluster some breadth. On the sphere, places
    are longitude and latitude, and the distance is in kilometres.
    """
    if on_sphere:
        east, north = np.radians(places).T
        places = EARTH_RADIUS_KM * np.column_stack(
            [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        )
    places = np.unique(places, axis=0)
    if len(places) < 2:
        return np.inf
    spacing = np.quantile(KDTree(places).query(places, k=2)[0][:, 1], 0.95)
    diagonal = np.linalg.norm(np.ptp(np.quantile(places, [0.005, 0.995], axis=0), axis=0))
    return float(max(NEAR_SPACINGS * spacing, NEAR_SHARE * diagonal))


def _training_places(model: Model, axes: tuple[int, ...]) -> Floats:
    scaling, training = model._scaling, model._training
    if scaling.sphere:
        return training.points[:, :3] * scaling.scale[:3]
    places = np.empty((len(training.points), len(axes)))
    for column, feature in enumerate(axes):
        axis = scaling.coordinate(feature)
        if axis is None:  # The feature is constant, so the model kept only its extent.
            places[:, column] = training.extents[feature, 0]
        else:
            places[:, column] = training.points[:, axis] * scaling.scale[axis] + scaling.centre[axis]
    return places


def _on_sphere(model: Model, places: Floats) -> Floats:
    scaling = model._scaling
    X = np.zeros((len(places), scaling.feature_count))
    X[:, scaling.sphere] = places
    return scaling.points(X)[:, :3] * scaling.scale[:3]
