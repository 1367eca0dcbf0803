"""A model's left-out rows, in a form that shows how good its predictions and error bars are."""

import numpy as np

from splk_core import Model

INTERVALS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])


def labelled_rows(model: Model) -> list[list[float | str]]:
    """Their features, with each class under its label."""
    rows = model.left_out.X.tolist()
    for name, labels in model.labels.items():
        column = model.features.index(name)
        for row in rows:
            row[column] = labels.get(row[column], row[column])
    return rows


def z_scores(model: Model) -> np.ndarray:
    """Each row's error in standard deviations; under the log transform, that of its logarithm."""
    rows = model.left_out
    observed, centre, variance = rows.observed, rows.prediction.mean, rows.prediction.variance
    if model.options.transform == "log":  # The mean and the variance are those of a log-normal.
        variance = np.log1p(variance / centre**2)
        observed, centre = np.log(observed), np.log(centre) - variance / 2
    # A deviation too small to change the centre's last digit counts as that digit.
    return (observed - centre) / np.maximum(np.sqrt(variance), np.spacing(np.abs(centre)))


def coverages(model: Model) -> dict[str, float]:
    """The share of rows inside each central interval of the quantiles that the model serves."""
    observed, prediction = model.left_out.observed[:, None], model.left_out.prediction
    lower, upper = prediction.quantiles((1 - INTERVALS) / 2), prediction.quantiles((1 + INTERVALS) / 2)
    inside = np.mean((lower <= observed) & (observed <= upper), axis=0)
    return {f"{level:g}": float(share) for level, share in zip(INTERVALS, inside, strict=True)}
