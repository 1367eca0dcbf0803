"""The arguments that a model was fitted with, read back from it."""

from dataclasses import dataclass, replace

import numpy as np

from splk_core.arrays import Floats
from splk_core.model import Model
from splk_core.options import SIDE_COLUMNS, Options, is_fixed
from splk_core.recovery import recover_rows
from splk_core.training import TrainingRows


@dataclass(frozen=True, eq=False)
class FitArguments:
    """The data and the options with which `fit` would make a model again."""

    X: Floats  # [n, columns], in the user's units
    y: Floats
    columns: tuple[str, ...]  # the features, and then the columns that the options name
    options: Options
    warnings: tuple[str, ...]


def fit_arguments(model: Model) -> FitArguments:
    """Read the arguments back. Raises InputError for a model of format 1 that does not hold all its rows."""
    training, options = model._training, given_options(model)
    data, warnings = (training.data, ()) if isinstance(training, TrainingRows) else recover_rows(model)
    if not isinstance(training, TrainingRows) or training.given is None:
        warnings += (
            "The model is of release 0.1.0, which did not note whether kernel, slabs, direction, neighbors, kappa "
            "and q were given. They are chosen again: give any that you had set.",
        )
    censored = np.zeros(len(data.y)) if data.censored is None else data.censored
    beside = {"noise_column": data.noise, "censored_column": censored}
    named = data.side_columns
    return FitArguments(
        X=np.column_stack([data.X, *(np.asarray(beside.get(option, data.sizes)) for option in named)]),
        y=data.y,
        columns=(*model.features, *named.values()),
        options=Options.from_dict(vars(options) | dict.fromkeys(SIDE_COLUMNS) | named),
        warnings=warnings,
    )


def given_options(model: Model) -> Options:
    """The options without the automatic choices. Features that were classes by their type count as named."""
    training, resolved = model._training, model.options
    if isinstance(training, TrainingRows) and training.given is not None:
        return replace(training.given, categories=training.data.categories or training.given.categories)
    return Options(
        method=resolved.method,
        spacing=resolved.spacing,
        kernel=resolved.kernel if is_fixed(resolved) else None,
        continuity="none" if resolved.continuity == "none" else None,
        seed=resolved.seed,
        geographic=resolved.geographic,
        transform=resolved.transform,
        noise_column=resolved.noise_column,
        sill=resolved.sill,
        range=resolved.range,
        nugget=resolved.nugget,
    )
