"""Predicting one tile of a map."""

import numpy as np
from numpy.typing import ArrayLike

from splk_core.errors import InputError
from splk_core.model import Model
from splk_core.prediction import Prediction


def predict_lattice(
    model: Model, X: ArrayLike, *, include_noise: bool = True, details: bool = False, cores: int | None = None
) -> Prediction:
    """Model.predict for the nodes X [rows, columns, p] in C order, where neighbouring nodes are neighbours in space.

    A node with a NaN is masked, and gives NaN.
    """
    nodes = np.asanyarray(X)
    if nodes.ndim != 3:
        raise InputError(f"X has shape {nodes.shape}. Give a lattice, as [rows, columns, features].")
    flat = nodes.reshape(nodes.shape[0] * nodes.shape[1], nodes.shape[2])
    return model.predict(flat, include_noise=include_noise, details=details, cores=cores)
