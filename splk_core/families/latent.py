"""Turning a family's rows into Gaussian rows of the latent field: choose the link, then run expectation propagation."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from splk_core.archive import UNSTORED, stored
from splk_core.arrays import Floats, Indices
from splk_core.families.family import Family
from splk_core.families.likelihoods import fit_marginal
from splk_core.families.link_selection import POOL, LinkCandidate, choose_link, list_candidates
from splk_core.families.links import Straightened
from splk_core.families.pilot import Pilot
from splk_core.families.propagation import Propagation
from splk_core.hybrid.learning.learner import Fitted
from splk_core.hybrid.trend.design import make_design
from splk_core.inputs import Measurements
from splk_core.method import Predictor
from splk_core.options import Options
from splk_core.outliers import outlier_noise, outlier_rows
from splk_core.scaling import FARTHEST, Rows, Scaling

PILOT_ROWS = 50_000  # rows, from which the first pilot is fitted
FIRST_NUGGET = 0.3
SAMPLE = 3000  # of the pilot's likelihood


@stored("latent")
@dataclass(frozen=True, eq=False)
class Latent:
    """The training rows as Gaussian ones, in standard units."""

    family: Family
    scaling: Scaling
    values: Floats  # [n]
    noise: Floats  # [n]
    # For the variogram: values that scatter around the latent ones, all with about this variance.
    working: Floats
    working_noise: float = 0.0
    inexact: float = 0.0  # the share of the rows that are pseudo-observations
    rough: Fitted | None = field(default=None, metadata=UNSTORED)  # a covariance to start learning from


def find_latent(data: Measurements, scaling: Scaling, options: Options, cores: int) -> Latent | None:
    """The rows on the latent scale, or None if the target itself is normal. `scaling` is that of the target."""
    if data.censored is None and (options.family == "normal" or options.transform):
        return None
    rows, families = scaling.rows(data), list_candidates(data, options)
    if len(families) == 1 and not families[0].likelihood(data.y, data.sizes, data.censored).inexact.any():
        return Latent(families[0], scaling, rows.values, rows.noise, rows.values)

    outliers, rng = gross_errors(data, scaling, options), np.random.default_rng([options.seed, 6])
    shuffled = rng.permutation(np.delete(np.arange(len(rows)), outliers))[:PILOT_ROWS]

    def make_candidate(family: Family) -> LinkCandidate:
        likelihood = family.likelihood(data.y, data.sizes, data.censored)
        if family.name == "binary":  # Only the ratio of the two is defined.
            centre, scale = float(ndtri((data.y.sum() + 0.5) / (len(data.y) + 1))), 1.0
        else:
            centre, scale = fit_marginal(likelihood.take(shuffled[:POOL]))
        tapered = isinstance(family.link, Straightened) and options.drift is None
        latent_scaling = replace(
            scaling, target_centre=centre, target_scale=scale, tapered=scaling.tapered or tapered
        )
        values, noise = (
            np.clip((likelihood.guess() - centre) / scale, -FARTHEST, FARTHEST),
            latent_scaling.noise(data),
        )
        noise[outliers] += outlier_noise(values[outliers])
        return LinkCandidate(
            family, Propagation(replace(rows, values=values, noise=noise), likelihood, latent_scaling, cores)
        )

    candidates = [make_candidate(family) for family in families]
    middle = candidates[(len(candidates) - 1) // 2].propagation
    some = middle.take(shuffled[:POOL] if middle.mostly_exact and len(candidates) == 1 else shuffled)
    design = make_design(rows.inputs, scaling)
    pilot = Pilot.initial(some.pooled(some.start(), FIRST_NUGGET), middle.scaling, options, design, cores)
    return _propagate(*choose_link(candidates, data, shuffled, pilot, cores))


def in_probit_units(latent: Latent, predictor: Predictor, options: Options) -> Latent:
    """Rescale a binary target's latent field to a nugget of 1, as is usual: the data show only its sign."""
    if latent.family.name != "binary" or options.sill is not None or options.nugget is not None:
        return latent
    unit, scaling = (
        float(np.sqrt(np.mean([covariance.nugget for covariance in predictor.covariances]))),
        latent.scaling,
    )
    scaling = replace(scaling, target_centre=scaling.target_centre / unit, target_scale=1 / unit)
    return replace(latent, scaling=scaling)


def gross_errors(data: Measurements, scaling: Scaling, options: Options) -> Indices:
    """The rows whose target is taken for a gross error. Only normal and nonnegative targets can have any."""
    if options.family in (None, "normal", "nonnegative"):
        return outlier_rows(scaling.values(data.y))
    return np.empty(0, np.intp)


def _propagate(candidate: LinkCandidate, rough: Pilot) -> Latent:
    whole, rows = candidate.propagation, candidate.propagation.rows
    share = float(whole.likelihood.inexact.mean())
    latent = Latent(candidate.family, whole.scaling, rows.values, rows.noise, rows.values, inexact=share)
    if share == 0:
        return latent
    pseudo, pilot = whole.settle(rough if whole.mostly_exact else rough.with_all_terms(), SAMPLE)
    pooled = whole.pooled(pseudo, pilot.nugget)
    latent = replace(latent, values=pooled.values, noise=pooled.noise)
    if whole.mostly_exact:
        return latent
    working, noise = _working(whole, pseudo, pilot)
    return replace(latent, working=working, working_noise=noise, rough=rough.fitted)


def _working(whole: Propagation, pseudo: Rows, pilot: Pilot) -> tuple[Floats, float]:
    """Working responses for the variogram, as in a generalised linear model, and their mean noise variance.

    Each is the row's cavity mean plus its score, divided by the mean curvature of all rows.
    """
    centre, variance = whole.windows(pilot, np.arange(len(pseudo))).cavities(pseudo, pilot)
    curvature = 1 / (variance + pseudo.noise)
    share = curvature / curvature.mean()
    return centre + share * (pseudo.values - centre), max(float(1 / curvature.mean() - variance.mean()), 0.0)
