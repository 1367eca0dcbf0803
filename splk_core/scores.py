"""How good predictions are, in the units of the target."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.prediction import Distribution

Z_95 = float(ndtri(0.975))


@stored("scores")
@dataclass(frozen=True)
class Scores:
    """Means over rows. Lower is better, except for coverage: the share inside the 95% interval."""

    rows: int
    mse: float
    rmse: float
    mae: float
    nlpd: float  # negative log predictive density
    crps: float  # continuous ranked probability score
    coverage: float


def score(distribution: Distribution, observed: Floats) -> Scores:
    mean, _ = distribution.moments()
    deviation = np.sqrt(distribution.variance)
    z = np.clip(distribution.standardise(observed), -1e100, 1e100)
    nlpd = z**2 / 2 + np.log(np.sqrt(2 * np.pi) * deviation)
    if distribution.log:
        nlpd += np.log(observed)
        # Baran and Lerch (2015), the CRPS of a log-normal distribution.
        crps = observed * (2 * ndtr(z) - 1) - 2 * mean * (ndtr(z - deviation) - ndtr(-deviation / np.sqrt(2)))
    else:
        crps = normal_crps(z, deviation)
    mse = float(np.mean((observed - mean) ** 2))
    return Scores(
        rows=len(observed),
        mse=mse,
        rmse=mse**0.5,
        mae=float(np.mean(np.abs(observed - mean))),
        nlpd=float(nlpd.mean()),
        crps=float(crps.mean()),
        coverage=float(np.mean(np.abs(z) <= Z_95)),
    )


def normal_crps(z: Floats, deviation: Floats) -> Floats:
    """deviation (z (2 Phi(z) - 1) + 2 phi(z) - 1 / sqrt(pi))"""
    return deviation * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi))
