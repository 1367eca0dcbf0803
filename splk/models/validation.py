"""A model's left-out rows, in a form that shows how good its predictions and error bars are."""

import numpy as np
from scipy.special import ndtri

from splk_core import Model

INTERVALS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])


def labelled_rows(model: Model) -> list[list[float | str]]:
    """The features of the leave-one-out rows, with each class under its label."""
    rows = model.left_out.X.tolist()
    for name, labels in model.labels.items():
        column = model.features.index(name)
        for row in rows:
            row[column] = labels.get(row[column], row[column])
    return rows


def coverages(model: Model) -> dict[str, float]:
    """The share of rows inside each central interval of the quantiles that the model serves.

    Where single values have a chance of their own, as counts and limits do, an interval holds more than it claims.
    Such rows are placed at random within their chance, so that a right model still gives the claimed shares.
    """
    if model.options.family in (None, "normal") and model.left_out.censored is None:
        inside = _inside_quantiles(model)
    else:
        inside = np.abs(model.left_out.z_scores())[:, None] <= ndtri((1 + INTERVALS) / 2)
    return {f"{level:g}": float(share) for level, share in zip(INTERVALS, inside.mean(axis=0), strict=True)}


def _inside_quantiles(model: Model) -> np.ndarray:
    observed, prediction = model.left_out.observed[:, None], model.left_out.prediction
    lower, upper = prediction.quantiles((1 - INTERVALS) / 2), prediction.quantiles((1 + INTERVALS) / 2)
    return (lower <= observed) & (observed <= upper)
