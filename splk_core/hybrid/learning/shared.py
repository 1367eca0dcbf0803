"""One covariance for all the data: a rough fit, a choice of kernels, and a fine fit."""

from dataclasses import replace

import numpy as np

from splk_core.arrays import Floats
from splk_core.cores import spread
from splk_core.hybrid.learning.anisotropy import choose_anisotropy, make_isotropic, may_be_isotropic
from splk_core.hybrid.learning.coordinates import choose_coordinates
from splk_core.hybrid.learning.learner import (
    CHOICE_SAMPLE,
    FINE_NEIGHBOURS,
    HELD_OUT_SITES,
    NEIGHBOURS,
    Fitted,
    Learner,
)
from splk_core.hybrid.learning.likelihood import Likelihood
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.parameters import RANGES, SILL, Form
from splk_core.hybrid.trend.design import Design
from splk_core.hybrid.trend.detrending import allow_for_trend, detrend, detrend_roughly
from splk_core.hybrid.trend.selection import settle_trend
from splk_core.hybrid.validation.choice import choose
from splk_core.options import kernels_of

# The first term starts with the shorter range. Validation keeps the first candidate unless another beats it.
CANDIDATES = (
    ("matern32", "exponential"),
    ("exponential", "matern32"),
    ("matern32", "matern32"),
    ("exponential",),
)
CAUTIOUS = ("exponential", "exponential")  # goes first where rows are too few to show smoothness
# Where rows are predicted very well, smoother kernels are tried in turn. They carry slopes far into gaps, farther
# than validation can see, so they must win by a margin.
SMOOTHER = (("matern52", "matern32"), ("squared_exponential", "matern52"))
SMOOTH_ERROR = 0.02  # mean squared, as a share of the variance
SMOOTH_MARGIN = 0.05
FEW_SITES = 1000
KERNEL_SITES = 16_000  # Kernels differ by little, so it takes many held-out sites to tell them apart.
FINE_SAMPLE = 16_000


def fit_shared(
    learner: Learner, design: Design, start: Fitted | None = None
) -> tuple[Learner, Fitted, Finder]:
    """The learner in its best coordinates and less its trend, the covariance, and the last fit's search tree."""
    certain = design.keeping(np.empty(0, np.intp)) if learner.options.drift is None else design
    learner, rough = settle_trend(*choose_coordinates(detrend_roughly(learner, certain), start), design)
    learner, fitted = _settle_anisotropy(learner, rough, _choose_kernels(learner, rough))
    finder = learner.finder(fitted.decay)
    learner = detrend(learner, allow_for_trend(learner, fitted), finder).learner
    sample = learner.grown(FINE_SAMPLE) * 10 // max(fitted.form.size, 10)
    likelihood = learner.likelihood(finder, sample, FINE_NEIGHBOURS)
    fitted = learner.fit(likelihood, fitted.form, fitted.theta, 6, learner.cores)
    if len(learner.sites) < FEW_SITES and learner.options.sill is None:
        fitted = _allow_for_fitting(learner, likelihood, fitted)
    return learner, allow_for_trend(learner, fitted), finder


def _settle_anisotropy(learner: Learner, rough: Fitted, fitted: Fitted) -> tuple[Learner, Fitted]:
    if not may_be_isotropic(learner):
        return learner, fitted
    isotropic = replace(learner, options=replace(learner.options, isotropic=True))
    settled = choose_anisotropy(learner, isotropic, fitted)
    if settled is None:
        return isotropic, _choose_kernels(isotropic, make_isotropic(isotropic, rough))
    return settled


def _allow_for_fitting(learner: Learner, likelihood: Likelihood, fitted: Fitted) -> Fitted:
    """Inflate the variances of a covariance that was fitted to few rows, which it suits better than new ones.

    The factor is Akaike's (n + p) / (n - p), where p is the effective number of parameters.
    """
    prior = learner.prior(fitted.form)
    information = prior.basis.T @ likelihood.evaluate(fitted.form, fitted.theta)[2] @ prior.basis
    share = min(
        np.trace(np.linalg.solve(information + prior.precision, information)) / len(learner.sites), 0.5
    )
    step = np.zeros(len(fitted.theta))
    fitted.form.terms(step)[:, SILL] = 1.0
    if learner.options.nugget is None:  # Pooled replicates have informed it too.
        step[0] = len(learner.sites) / (len(learner.sites) + learner.replicates.pooled)
    return replace(fitted, theta=fitted.theta + step * np.log((1 + share) / (1 - share)))


def _choose_kernels(learner: Learner, rough: Fitted) -> Fitted:
    """Choose the kernels by cross-validation, since the likelihood says little about predictions in gaps."""
    finder = learner.finder(rough.decay)
    likelihood = learner.likelihood(finder, learner.grown(CHOICE_SAMPLE), NEIGHBOURS)

    def fit(kernels: tuple[str, ...], cores: int = 1) -> Fitted:
        form = Form(kernels, rough.form.size)
        return learner.fit(likelihood, form, start_from(form, rough.theta), 15, cores)

    if kernels := kernels_of(learner.options):
        return fit(kernels, learner.cores)
    folds = learner.folds(finder, max(learner.grown(HELD_OUT_SITES), KERNEL_SITES), FINE_NEIGHBOURS)

    fits = spread(fit, ((CAUTIOUS,) if len(learner.sites) < FEW_SITES else ()) + CANDIDATES, learner.cores)
    residuals = spread(lambda fitted: learner.validate(fitted, folds), fits, learner.cores)
    best = choose(residuals)
    winner, record = fits[best], residuals[best]
    for smoother in SMOOTHER if record[0].losses[0].mean() < SMOOTH_ERROR else ():
        challenger = fit(smoother, learner.cores)
        attempt = learner.validate(challenger, folds)
        if choose([record, attempt], SMOOTH_MARGIN) == 0:
            break
        winner, record = challenger, attempt
    return winner


def start_from(form: Form, rough: Floats) -> Floats:
    """Starting values from one exponential term. A smooth kernel needs a shorter range, and two terms must differ."""
    theta = np.concatenate([rough[:1], *[rough[1:]] * len(form.kernels)])
    terms = form.terms(theta)
    terms[[kernel != "exponential" for kernel in form.kernels], RANGES:] -= 1.0
    if len(terms) == 2:
        terms[:, SILL] -= (1.5, 0.3)
        terms[:, RANGES:] += ((-1.5,), (0.5,))
    return theta
