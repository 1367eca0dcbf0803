"""Checking the data and the options, and making the choices that need no fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from numpy.typing import ArrayLike

from splk_core.arrays import Floats
from splk_core.classic import steps as classic
from splk_core.diagnostics import data_warnings
from splk_core.errors import InputError
from splk_core.families.checks import check_family
from splk_core.families.choice import choose_family
from splk_core.families.hints import direction_warning, negative_warning
from splk_core.families.latent import gross_errors
from splk_core.hybrid import steps as hybrid
from splk_core.inputs import Measurements
from splk_core.kernels import SPHERICAL_DIMENSIONS
from splk_core.measurements import read_measurements
from splk_core.method import Method
from splk_core.options import Options, kernels_of
from splk_core.scaling import Scaling, learn_scaling
from splk_core.slabs import requested_direction

METHODS: dict[str, Method] = {"classic": classic, "hybrid": hybrid}


class Prepared(NamedTuple):
    data: Measurements
    scaling: Scaling  # of the target as it is
    direction: Floats | None
    options: Options  # with the family and the classes filled in
    warnings: tuple[str, ...]


def prepare(
    X: ArrayLike, y: ArrayLike, options: Options, features: Sequence[str] | None, target: str | None
) -> Prepared:
    if not isinstance(options, Options):
        raise InputError(
            "options must be a splk_core.Options. Make one with Options(...) or Options.from_dict."
        )
    data, unasked = read_measurements(X, y, options, features, target), options.family is None
    options = replace(options, categories=data.categories or None, family=choose_family(data, options))
    METHODS[options.method].check(options, *data.X.shape)
    check_family(data, options)
    scaling = learn_scaling(data, options)
    _check_covariance(options, scaling)
    direction, rows = requested_direction(options, data.features, scaling), scaling.rows(data)
    warnings = (
        *data_warnings(data, scaling, rows, gross_errors(data, scaling, options)),
        *(direction_warning(data, rows.points) if unasked else ()),
        *(negative_warning(data) if unasked else ()),
    )
    return Prepared(data, scaling, direction, options, warnings)


def _check_covariance(options: Options, scaling: Scaling) -> None:
    if "spherical" in kernels_of(options) and len(scaling.scale) > SPHERICAL_DIMENSIONS:
        raise InputError(
            f'Kernel "spherical" is valid in up to {SPHERICAL_DIMENSIONS} dimensions, and the features span '
            f'{len(scaling.scale)}; a place on the sphere takes three. Use "exponential", or fewer features.'
        )
    ranges = options.range
    if (
        options.isotropic
        and isinstance(ranges, tuple)
        and len({ranges[feature] for feature in scaling.place}) > 1
    ):
        raise InputError(
            "Option isotropic asks for one range for all the coordinates, and option range gives them several. "
            "Make those equal, or leave isotropic out."
        )
