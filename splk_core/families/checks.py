"""Checking that a target's values are possible in its family."""

import numpy as np

from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.inputs import Measurements, require_rows
from splk_core.options import Options, quote


def check_family(data: Measurements, options: Options) -> None:
    """Raise InputError for training rows that are not possible in the options' family, or say nothing about it."""
    family, y = options.family, data.y
    if family == "binomial" and data.sizes is None:
        raise InputError(
            'Family "binomial" needs the number of trials in each row. Name their column in trials_column; or for '
            'a target of 0 and 1, use family "binary".'
        )
    if family == "nonnegative":
        require_rows(
            y >= 0,
            y,
            data.target,
            'Family "nonnegative" has no value below 0: correct that row, or use "normal".',
        )
        if not y.any():
            raise InputError(
                f'The target {quote(data.target)} is 0 in every row. Add rows with an amount, or use family "normal".'
            )
    if family == "binary":
        require_rows(
            np.isin(y, (0, 1)),
            y,
            data.target,
            'Family "binary" takes 0 and 1. For successes in several trials, use "binomial".',
        )
    check_outcomes(family, y, data.sizes, data.target)
    if data.censored is not None and data.censored.all():
        raise InputError(
            f"Every row of {quote(data.target)} is only an upper limit. Add rows with a measured value."
        )


def check_outcomes(family: str | None, y: Floats, sizes: Floats | None, target: str) -> None:
    """Raise InputError for values that the family cannot even score."""
    if family in ("binomial", "count"):
        other = (
            "give the successes, not their share"
            if family == "binomial"
            else 'for amounts, use "nonnegative"'
        )
        whole = (y >= 0) & (y == np.floor(y)) & (y < 2**50)
        require_rows(whole, y, target, f'Family "{family}" takes whole numbers from 0: {other}.')
    if family == "binomial" and sizes is not None:
        require_rows(y <= sizes, y, target, "That is more successes than trials: correct that row.")
    if family == "direction":
        require_rows(
            np.abs(y) <= 360,
            y,
            target,
            "A direction is in degrees from -360 to 360: correct or drop that row.",
        )
