"""How good predictions are, in the units of the target."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.families.losses import Losses, row_losses
from splk_core.prediction import Distribution, Law


@stored("scores")
@dataclass(frozen=True)
class Scores:
    """Means over rows. Lower is better, except for coverage: the share inside the 95% interval.

    NLPD and CRPS judge the family's distribution with a normal latent value, so that they compare with any other
    package's. The interval is that of the quantiles.
    """

    rows: int
    mse: float
    rmse: float
    mae: float
    nlpd: float  # negative log predictive density
    crps: float  # continuous ranked probability score
    coverage: float

    def __repr__(self) -> str:
        scores = (f"{name}={value:.5g}" for name, value in vars(self).items() if name != "rows")
        return f"Scores(rows={self.rows}, {', '.join(scores)})"


def score(
    law: Law, observed: Floats, weights: Floats | None = None, censored: np.ndarray | None = None
) -> Scores:
    """With weights, `rows` is the number of equal rows that would weigh as evenly (Kish)."""
    plain = censored is None or not censored.any()
    error, *losses = (
        _normal_losses(law, observed)
        if isinstance(law, Distribution) and plain
        else row_losses(law, observed, censored)
    )
    mse, mae, *others = (
        float(np.average(loss, weights=weights)) for loss in (error**2, np.abs(error), *losses)
    )
    rows = len(observed) if weights is None else round(weights.sum() ** 2 / (weights @ weights))
    return Scores(rows, mse, mse**0.5, mae, *others)


def _normal_losses(distribution: Distribution, observed: Floats) -> Losses:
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
    inside = np.abs(z) <= distribution.tails.quantile(0.975, distribution.remoteness)
    return Losses(observed - mean, nlpd, crps, inside)


def normal_crps(z: Floats, deviation: Floats) -> Floats:
    """deviation (z (2 Phi(z) - 1) + 2 phi(z) - 1 / sqrt(pi))"""
    return deviation * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi))
