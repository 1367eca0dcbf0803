"""Where a model's training rows lie."""

import numpy as np

from splk_core.arrays import Floats
from splk_core.model import Model


def feature_ranges(model: Model) -> dict[str, tuple[float, float]]:
    """The least and the greatest training value of each feature."""
    extents = model._training.extents[:-1].tolist()
    return {name: (low, high) for name, (low, high) in zip(model.features, extents, strict=True)}


def training_longitudes(model: Model) -> Floats:
    """For a model on the sphere, each row's longitude from -180 to 180, recovered from its point in space."""
    scaling = model._scaling
    x, y = (model._training.points[:, :2] * scaling.scale[:2] + scaling.centre[:2]).T
    return np.degrees(np.arctan2(y, x)).round(10)
