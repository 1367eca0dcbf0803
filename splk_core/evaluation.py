"""Scoring a model on test rows that the user gives."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splk_core.errors import InputError
from splk_core.families.checks import check_outcomes
from splk_core.inputs import find_side_column, read_labelled_points, read_points, read_target
from splk_core.scores import Scores, score

if TYPE_CHECKING:
    from splk_core.model import Model


def evaluate_model(
    model: "Model",
    X: ArrayLike,
    y: ArrayLike,
    *,
    trials: ArrayLike | None,
    exposure: ArrayLike | None,
    censored: ArrayLike | None,
    cores: int | None,
) -> Scores:
    """The scores that Model.evaluate returns."""
    matrix = read_points(read_labelled_points(X, model.features, model._known_labels)[0], model.features)
    observed = read_target(y, len(matrix), model.target, model.options, "censored=")
    tried, exposed, limited = (
        find_side_column(option, given, X, model.options, len(matrix))
        for option, given in (
            ("trials_column", trials),
            ("exposure_column", exposure),
            ("censored_column", censored),
        )
    )
    sizes = exposed if tried is None else tried
    check_outcomes(model._family.name, observed, sizes, model.target)
    known = ~np.isnan(matrix).any(axis=1)
    if not known.any():
        raise InputError("There are no complete rows to evaluate on. Give at least one.")
    latent = model.predict(matrix[known], cores=cores)._distribution.latent
    law = model._family.measured(latent, None if sizes is None else sizes[known])
    return score(law, observed[known], censored=None if limited is None else limited[known] == 1)
