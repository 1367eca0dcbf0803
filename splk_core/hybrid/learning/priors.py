"""Which entries of theta are free, and their prior distribution.

With thousands of rows the prior has no say. With tens, it keeps the ranges near the size of the domain and near
each other.
"""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.hybrid.parameters import RANGES, SHEAR, SILL, Form
from splk_core.hybrid.sites import Replicates
from splk_core.options import Options
from splk_core.scaling import Scaling

NUGGET = 0.03
NUGGET_DEVIATION = 2.5  # This and the following are standard deviations of entries of theta.
# Zeros and ones hardly tell a nugget from a short range, and are seldom decided by the place alone.
BINARY_NUGGET, BINARY_NUGGET_DEVIATION = 0.4, 1.5
SILL_DEVIATION = 1.5
SCALE_DEVIATION = 1.5  # shared by all the ranges of a term
ASPECT_DEVIATION = 1.0  # of each range on its own
SHEAR_DEVIATION = 0.5
SHAPE_CORRELATION = 0.6  # between the two terms' aspects and shears
# Rows that were merely copied differ by nothing, and would drive the nugget to zero in any sample that happens to
# hold no true replicate. So the nugget stays above this share of what all the replicates show.
REPLICATE_SHARE = 0.25


@stored("prior")
@dataclass(frozen=True, eq=False)
class Prior:
    """theta = mean + basis @ free, where free is normal around zero with this precision."""

    mean: Floats  # [P]
    basis: Floats  # [P, F], of zeros and ones
    precision: Floats  # [F, F]
    least_nugget: float

    def free(self, theta: Floats) -> Floats:
        """The free values that come closest to theta."""
        return (theta - self.mean) @ self.basis / self.basis.sum(axis=0)


def make_prior(
    form: Form,
    scaling: Scaling,
    options: Options,
    replicates: Replicates,
    shape: Floats | None = None,
    variance: float = 1.0,
) -> Prior:
    """The prior of theta, for values that have about this `variance`. Fixed entries stay out of the basis.

    The spatial coordinates share one column of the basis if their anisotropy is settled, either as none or as that of
    the theta `shape`.
    """
    mean, free = np.zeros(len(form)), np.ones(len(form), bool)
    terms, free_terms = form.terms(mean), form.terms(free)
    mean[0], covariance = np.log(NUGGET * variance), _covariance(form)
    if options.family == "binary":
        mean[0], covariance[0, 0] = np.log(BINARY_NUGGET * variance), BINARY_NUGGET_DEVIATION**2
    if replicates.variance > 0 and replicates.pooled > 0:
        mean[0], covariance[0, 0] = _log(replicates.variance), 2 / replicates.pooled
    terms[:, SILL] = np.log(variance) - np.log(len(terms))
    terms[:, RANGES:] = np.log(np.sqrt(form.size) * np.array([[1.0]] if len(terms) == 1 else [[0.4], [2.0]]))
    free_terms[:, SHEAR] = form.size > 1 and options.range is None
    if options.nugget is not None:
        mean[0], free[0] = _log(options.nugget / scaling.target_scale**2), False
    if options.sill is not None:
        terms[:, SILL], free_terms[:, SILL] = _log(options.sill / scaling.target_scale**2), False
    if options.range is not None:
        ranges = np.broadcast_to(options.range, scaling.feature_count)[
            [*scaling.sphere[1:] * 3, *scaling.plain]
        ]
        terms[:, RANGES:], free_terms[:, RANGES:] = _log(ranges / scaling.scale), False

    basis = np.eye(len(form))
    if (scaling.sphere or options.isotropic or shape is not None) and options.range is None:
        place, ranges = (
            slice(RANGES, RANGES + scaling.place_size),
            -np.log(scaling.scale[: scaling.place_size]),
        )
        if shape is not None:
            ranges, terms[:, SHEAR] = form.terms(shape)[:, place], form.terms(shape)[:, SHEAR]
        terms[:, place] += ranges - ranges.mean(axis=-1, keepdims=True)
        form.terms(basis.T)[..., place] = form.terms(basis.T)[..., RANGES, None]
        free_terms[:, RANGES + 1 : place.stop] = free_terms[:, SHEAR] = False
    return Prior(
        mean,
        basis[:, free],
        np.linalg.inv(covariance[np.ix_(free, free)]),
        REPLICATE_SHARE * replicates.variance,
    )


def _covariance(form: Form) -> Floats:
    per_term, shape = np.zeros((2, RANGES + form.size, RANGES + form.size))
    per_term[SILL, SILL], per_term[RANGES:, RANGES:] = SILL_DEVIATION**2, SCALE_DEVIATION**2
    shape[SHEAR, SHEAR], shape[RANGES:, RANGES:] = SHEAR_DEVIATION**2, ASPECT_DEVIATION**2 * np.eye(form.size)
    apart = np.eye(len(form.kernels))
    covariance = np.zeros((len(form), len(form)))
    covariance[0, 0] = NUGGET_DEVIATION**2
    covariance[1:, 1:] = np.kron(apart, per_term) + np.kron(np.maximum(apart, SHAPE_CORRELATION), shape)
    return covariance


def _log(value: Floats | float) -> Floats:
    return np.log(np.clip(value, 1e-30, 1e30))
