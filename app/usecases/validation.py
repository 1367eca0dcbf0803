"""A model's left-out rows, in a form that shows how good its predictions and error bars are."""

import numpy as np
from scipy.special import ndtr

from splk_core import Model


def z_scores(model: Model) -> np.ndarray:
    """Each row's error in standard deviations, on the scale where the prediction is normal."""
    rows = model.left_out
    values = np.column_stack([rows.observed, rows.prediction.quantiles([0.5, ndtr(1)])])
    observed, centre, one_above = (np.log(values) if model.options.transform == "log" else values).T
    # A deviation too small to change the centre's last digit counts as that digit.
    return (observed - centre) / np.maximum(one_above - centre, np.spacing(np.abs(centre)))
