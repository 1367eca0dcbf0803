"""The losses of predictions at observed rows, on the target's own scale, for any family.

A censored row says only that the target is at most its limit. All values below the limit then count as the limit:
in the error, in the CRPS and in the interval. Its NLPD is that of being below.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from splk_core.arrays import Floats
from splk_core.cores import chunks
from splk_core.families.counting import LARGEST_COUNT, CountLaw
from splk_core.families.laws import Amounts, Angles, Presence
from splk_core.families.likelihoods import Bounds, Counts
from splk_core.families.links import TINY, Identity, Log, Power, Probit, Straightened
from splk_core.families.normal_integrals import LOG_ROOT_TAU
from splk_core.prediction import Distribution, Law

DRAWS = 64  # at evenly spaced levels, for the CRPS
CHUNK_ROWS = 2048
_LEVELS = (np.arange(DRAWS) + 0.5) / DRAWS
_LEAST_CHANCE = 1e-15


Measured = Amounts | Angles | Presence | CountLaw


class Losses(NamedTuple):
    """Each row's residual, log loss and CRPS, and whether it lies in the 95% interval."""

    error: Floats
    nlpd: Floats
    crps: Floats
    inside: np.ndarray  # the 95% interval


def row_losses(law: Law, observed: Floats, censored: np.ndarray | None) -> Losses:
    law, censored = _with_link(law), np.zeros(len(observed), bool) if censored is None else censored
    above, at_least = _chances(law, observed, censored)
    inside = (above <= 0.975) & (at_least >= 0.025)
    return Losses(
        errors(law, observed, censored),
        log_losses(law, observed, censored),
        _crps(law, observed, censored),
        inside,
    )


def errors(law: Law, observed: Floats, censored: np.ndarray) -> Floats:
    """Each row's residual. For a direction that is the shorter turn, and for a censored row at most zero."""
    if isinstance(law, Angles):
        return law.turn_to(observed)
    error = observed - law.moments()[0]
    return np.where(censored, np.minimum(error, 0.0), error)


def log_losses(law: Law, observed: Floats, censored: np.ndarray) -> Floats:
    """Each row's negative log probability; or where the target is continuous, its negative log density."""
    law = _with_link(law)
    centre, variance = law.latent.centre, law.latent.variance
    if isinstance(law, CountLaw):
        return -Counts(observed, law.sizes, law.link).tilt(centre, variance).log_chance
    if isinstance(law, Angles):
        z = law.turn_to(observed) / np.sqrt(variance)
        return z * z / 2 + LOG_ROOT_TAU + np.log(np.sqrt(variance) * law.inside)
    if isinstance(law, Presence):
        zeros = np.zeros(len(observed))
        ones, noughts = (Bounds(zeros, zeros + side).tilt(centre, variance).log_chance for side in (1, -1))
        possible = (observed >= 0) & (observed <= 1)
        return np.where(possible, -observed * ones - (1 - observed) * noughts, -np.log(_LEAST_CHANCE))
    below = _is_bound(law, observed, censored)
    latent = law.link.invert(observed if isinstance(law.link, Identity) else np.maximum(observed, 0.0))
    # A zero that the link rules out counts as a value below the knee, or as a large loss, but not an infinite one.
    curve = law.link.curve if isinstance(law.link, Straightened) else law.link
    least = curve.knee if isinstance(curve, Power) else centre + np.sqrt(variance) * ndtri(_LEAST_CHANCE)
    latent = np.where(np.isinf(latent), least, latent)
    log_chance = Bounds(latent, -below.astype(float)).tilt(centre, variance).log_chance
    return np.where(below, 0.0, np.log(np.maximum(law.link.slope(latent), TINY))) - log_chance


def normal_scores(law: Law, observed: Floats, censored: np.ndarray | None) -> Floats:
    """Randomised quantile residuals (Dunn and Smyth 1996), which are standard normal if the predictions are right.

    The random numbers, which only discrete and censored values need, are the same at every call.
    """
    flags = np.zeros(len(observed), bool) if censored is None else censored
    above, at_least = _chances(_with_link(law), observed, flags)
    chance = above + np.random.default_rng(0).random(len(observed)) * (at_least - above)
    scores = -ndtri(np.clip(chance, _LEAST_CHANCE, 1 - _LEAST_CHANCE))
    return np.where(flags, scores, law.standardise(observed)) if isinstance(law, Distribution) else scores


def _with_link(law: Law) -> Measured:
    if isinstance(law, Distribution):
        return Amounts(replace(law, log=False), Log() if law.log else Identity())
    assert isinstance(law, Measured)
    return law


def _is_bound(law: Amounts, observed: Floats, censored: np.ndarray) -> np.ndarray:
    return censored if isinstance(law.link, Identity) else censored | (observed <= 0)


def _chances(law: Measured, observed: Floats, censored: np.ndarray) -> tuple[Floats, Floats]:
    """The probability of a value above each row's, and that of a value at least as large."""
    if isinstance(law, Angles):
        return (1 - law.share_before(law.turn_to(observed)),) * 2
    above = law.above(observed)
    if isinstance(law, Amounts):
        return above, np.where(_is_bound(law, observed, censored), 1.0, above)
    return above, law.above(np.ceil(observed) - 1)


def _crps(law: Measured, observed: Floats, censored: np.ndarray) -> Floats:
    """E |Y - y| - E |Y - Y'| / 2, from draws at evenly spaced levels of x."""
    if isinstance(law, Presence):
        nearest = np.clip(observed, 0, 1)
        return np.square(nearest - law.moments()[0]) + np.abs(observed - nearest)
    rng, crps = np.random.default_rng(0), np.empty(len(observed))
    if isinstance(law, Angles):
        observed = law.latent.centre + law.turn_to(observed)
    for part in chunks(len(observed), CHUNK_ROWS):
        levels = 0.5 + (_LEVELS - 0.5) * law.inside[part, None] if isinstance(law, Angles) else _LEVELS
        draws: Floats = law.latent.centre[part, None] + np.sqrt(law.latent.variance[part, None]) * ndtri(
            levels
        )
        if not isinstance(law, Angles):
            draws = law.link.apply(draws)
        if isinstance(law, CountLaw):
            # Two counts at each level. All pairs across the two sets are independent, as those within a set are not.
            one, other = (_count(law, draws, law.sizes[part, None], rng) for _ in range(2))
            draws = np.hstack([one, other])
            spread: Floats = 2 * _spread(draws) - (_spread(one) + _spread(other)) / 2
        else:
            draws = np.maximum(draws, np.where(censored[part], observed[part], -np.inf)[:, None])
            spread = _spread(draws)
        crps[part] = np.abs(draws - observed[part, None]).mean(axis=1) - spread / 2
    return np.maximum(crps, 0.0)


def _count(law: CountLaw, rates: Floats, sizes: Floats, rng: np.random.Generator) -> Floats:
    if isinstance(law.link, Probit):
        return rng.binomial(sizes.astype(np.int64), rates).astype(float)
    return rng.poisson(np.minimum(sizes * rates, LARGEST_COUNT)).astype(float)


def _spread(draws: Floats) -> Floats:
    """The mean distance over all pairs of a row's draws."""
    count = draws.shape[1]
    return (np.sort(draws, axis=1) * (2 * np.arange(count) + 1 - count)).sum(axis=1) * 2 / count**2
