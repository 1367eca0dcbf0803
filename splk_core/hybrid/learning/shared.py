"""One covariance for all the data: a rough fit, a choice of kernels, and a fine fit."""

from dataclasses import replace

import numpy as np

from splk_core.arrays import Floats
from splk_core.cores import spread
from splk_core.hybrid.learning.coordinates import choose_coordinates
from splk_core.hybrid.learning.likelihood import Likelihood
from splk_core.hybrid.learning.study import CHOICE_SAMPLE, NEIGHBOURS, TRIAL_SITES, Fitted, Study
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.parameters import RANGES, SHEAR, SILL, Form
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
FINE_SAMPLE = 16_000
FINE_NEIGHBOURS = 30


def fit_shared(study: Study) -> tuple[Study, Fitted, Finder]:
    """The study in its best coordinates, the covariance, and the search tree that its last fit used."""
    study, rough = choose_coordinates(study)
    fitted = _choose_kernels(study, rough)
    finder = study.finder(fitted.decay)
    sample = study.grown(FINE_SAMPLE) * 10 // max(fitted.form.size, 10)
    likelihood = study.likelihood(finder, sample, FINE_NEIGHBOURS)
    fitted = study.fit(likelihood, fitted.form, fitted.theta, 6, study.cores)
    if len(study.sites) < FEW_SITES and study.options.sill is None:
        fitted = _allow_for_fitting(study, likelihood, fitted)
    return study, fitted, finder


def _allow_for_fitting(study: Study, likelihood: Likelihood, fitted: Fitted) -> Fitted:
    """A covariance fitted to few rows suits them better than it will suit new ones.

    So its variances grow by Akaike's factor (n + p) / (n - p), where p counts the parameters that the rows decided.
    """
    prior = study.prior(fitted.form)
    information = prior.basis.T @ likelihood.evaluate(fitted.form, fitted.theta)[2] @ prior.basis
    share = min(np.trace(np.linalg.solve(information + prior.precision, information)) / len(study.sites), 0.5)
    step = np.zeros(len(fitted.theta))
    fitted.form.terms(step)[:, SILL] = 1.0
    if study.options.nugget is None:  # Pooled replicates have informed it too.
        step[0] = len(study.sites) / (len(study.sites) + study.replicates.pooled)
    return replace(fitted, theta=fitted.theta + step * np.log((1 + share) / (1 - share)))


def _choose_kernels(study: Study, rough: Fitted) -> Fitted:
    """The best likelihood is not the best kernel: it hardly sees gaps. So validation decides."""
    finder = study.finder(rough.decay)
    likelihood = study.likelihood(finder, study.grown(CHOICE_SAMPLE), NEIGHBOURS)

    def fit(kernels: tuple[str, ...], cores: int = 1) -> Fitted:
        form = Form(kernels, rough.form.size)
        return study.fit(likelihood, form, _start(form, rough.theta), 15, cores)

    def finish(fitted: Fitted) -> Fitted:
        """The long term's shape can have a second optimum, which is narrow: along the grain of the short one."""
        if len(fitted.form.kernels) == 1 or len(study.sites) < FEW_SITES:
            return fitted
        rival = study.fit(likelihood, fitted.form, _along_the_grain(fitted), 15, study.cores)
        return min(fitted, rival, key=lambda own: likelihood.evaluate(own.form, own.theta, study.cores)[0])

    if kernels := kernels_of(study.options):
        return finish(fit(kernels, study.cores))
    trials = study.trials(finder, study.grown(TRIAL_SITES), FINE_NEIGHBOURS)

    fits = spread(fit, ((CAUTIOUS,) if len(study.sites) < FEW_SITES else ()) + CANDIDATES, study.cores)
    outcomes = spread(lambda fitted: study.validate(fitted, trials), fits, study.cores)
    best = choose(outcomes)
    winner, record = fits[best], outcomes[best]
    for smoother in SMOOTHER if record[0].losses()[0].mean() < SMOOTH_ERROR else ():
        challenger = fit(smoother, study.cores)
        attempt = study.validate(challenger, trials)
        if choose([record, attempt], SMOOTH_MARGIN) == 0:
            break
        winner, record = challenger, attempt
    return finish(winner)


def _start(form: Form, rough: Floats) -> Floats:
    """From one exponential term: a smooth kernel needs a shorter range to match it, and two terms must differ."""
    theta = np.concatenate([rough[:1], *[rough[1:]] * len(form.kernels)])
    terms = form.terms(theta)
    terms[[kernel != "exponential" for kernel in form.kernels], RANGES:] -= 1.0
    if len(terms) == 2:
        terms[:, SILL] -= (1.5, 0.3)
        terms[:, RANGES:] += ((-1.5,), (0.5,))
    return theta


def _along_the_grain(fitted: Fitted) -> Floats:
    """theta with the long term given the short term's anisotropy, three times as strong."""
    theta = fitted.theta.copy()
    short, long = sorted(fitted.form.terms(theta), key=lambda term: term[RANGES:].mean())
    long[SHEAR] = short[SHEAR]
    long[RANGES:] = long[RANGES:].mean() + 3 * (short[RANGES:] - short[RANGES:].mean())
    return theta
