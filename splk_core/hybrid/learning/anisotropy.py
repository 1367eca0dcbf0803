"""Choosing between an anisotropic and an isotropic covariance in the spatial coordinates.

Isotropy is kept unless the evidence against it is clear. On tracks a row's neighbours lie on its own track, so the
likelihood says little about the range across tracks. And two extreme values are best explained by a narrow ellipse
that joins them. Either can give a map that is worse than the plain mean.
"""

from dataclasses import replace

import numpy as np

from splk_core.cores import spread
from splk_core.hybrid.learning.learner import CHOICE_SAMPLE, HELD_OUT_SITES, NEIGHBOURS, Fitted, Learner
from splk_core.hybrid.metric import decay
from splk_core.hybrid.validation.choice import Residuals, choose, gain

FENCE = 2.0  # A value is extreme beyond so many interquartile ranges from the quartiles,
MOST_EXTREMES = 20  # if it is among the outermost few.


def may_be_isotropic(learner: Learner) -> bool:
    """Whether isotropy is still to be decided. Warped or mixed coordinates have no common unit, and rule it out."""
    sites, size = learner.sites, learner.scaling.place_size
    bent = sites.frame is not None or (sites.warp is not None and sites.warp.axes.min() < size)
    given = learner.options.isotropic is not None or learner.options.range is not None
    return size > 1 and not (given or bent or learner.scaling.sphere)


def make_isotropic(isotropic: Learner, fitted: Fitted) -> Fitted:
    """The nearest covariance that has one range for the place, as a start for fitting."""
    prior = isotropic.prior(fitted.form)
    theta = prior.mean + prior.basis @ prior.free(fitted.theta)
    few = isotropic.first(CHOICE_SAMPLE)
    systems = few.likelihood(few.finder(fitted.decay), 400, NEIGHBOURS).systems
    return Fitted(fitted.form, theta, decay(fitted.form.covariance(theta), few.sites.points, systems))


def choose_anisotropy(learner: Learner, isotropic: Learner, fitted: Fitted) -> tuple[Learner, Fitted] | None:
    """The anisotropic learner and covariance, or None if the isotropic learner does as well.

    Anisotropy must be significantly better in cross-validation; or be much likelier, and about as good in the gaps.
    Extreme values are clipped for the comparison. If there were any, the anisotropy stays as the clipped values set
    it.
    """
    clipped = _clip_extremes(learner)

    def attempt(candidate: tuple[Learner, Fitted]) -> tuple[Fitted, float, list[Residuals]]:
        serial, first = replace(candidate[0], sites=clipped.sites, cores=1), candidate[1]
        finder = serial.finder(first.decay)
        likelihood = serial.likelihood(finder, serial.grown(CHOICE_SAMPLE), NEIGHBOURS)
        fitted_already = first is fitted and clipped is learner
        last = first if fitted_already else serial.fit(likelihood, first.form, first.theta, 15, 1)
        neg_log_likelihood = likelihood.evaluate(last.form, last.theta)[0]
        return (
            last,
            neg_log_likelihood,
            serial.validate(last, serial.folds(finder, HELD_OUT_SITES, NEIGHBOURS)),
        )

    candidates = [(isotropic, make_isotropic(isotropic, fitted)), (learner, fitted)]
    fits, neg_log_likelihoods, residuals = zip(*spread(attempt, candidates, learner.cores), strict=True)
    extra = learner.prior(fitted.form).basis.shape[1] - isotropic.prior(fitted.form).basis.shape[1]
    places = len(np.unique(learner.sites.points[:CHOICE_SAMPLE, : learner.scaling.place_size], axis=0))
    # Each parameter flatters the RMSE of the rows that it was fitted to by about one part in the number of places.
    optimism = extra / places
    # This is the Bayesian information criterion.
    likelier = neg_log_likelihoods[0] - neg_log_likelihoods[1] > extra * np.log(places) / 2
    in_gaps = sum(mean + error / 2 for mean, error in map(gain, residuals[0][1:], residuals[1][1:]))
    if not (choose(list(residuals), optimism) or (likelier and in_gaps > optimism)):
        return None
    return (learner, fitted) if clipped is learner else (replace(learner, shape=fits[1].theta), fits[1])


def _clip_extremes(learner: Learner) -> Learner:
    values = learner.sites.values
    few = min(np.sqrt(len(values)) / 2, MOST_EXTREMES) / len(values)
    least, lower, upper, most = np.quantile(values, [min(few, 0.25), 0.25, 0.75, max(1 - few, 0.75)])
    low, high = min(least, lower - FENCE * (upper - lower)), max(most, upper + FENCE * (upper - lower))
    extreme = learner.usable & ((values < low) | (values > high))
    # Values that hold little of the variance cannot set the covariance.
    if low == high or np.square(values - np.clip(values, low, high))[extreme].sum() < 0.01 * len(values):
        return learner
    sites = learner.sites.copy()
    sites.values[extreme] = np.clip(values[extreme], low, high)
    return replace(learner, sites=sites)
