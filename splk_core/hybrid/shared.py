"""One covariance for all the data: a rough fit, a choice of kernels, and a fine fit."""

from dataclasses import dataclass, replace

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import spread
from splk_core.hybrid.frame import MOST_AXES, ROWS_A_PAIR, fit_frame
from splk_core.hybrid.likelihood import Likelihood, find_systems, sample_sites
from splk_core.hybrid.metric import decay, search_metric
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.parameters import RANGES, SILL, Form
from splk_core.hybrid.priors import Prior, make_prior
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.validation import Outcome, Trial, choose, leave_out_gaps, leave_out_singly
from splk_core.hybrid.windows import Kriged, solve_windows
from splk_core.options import Options, kernels_of
from splk_core.scaling import Scaling

# The first term starts with the shorter range. Validation keeps the first candidate unless another beats it.
CANDIDATES = (
    ("matern32", "exponential"),
    ("exponential", "matern32"),
    ("matern32", "matern32"),
    ("exponential",),
)
CAUTIOUS = ("exponential", "exponential")  # goes first where rows are too few to show smoothness
SMOOTHER = (
    ("matern52", "matern32"),
    ("squared_exponential", "matern52"),
)  # tried in turn while smoothness wins
FEW_SITES = 1000
ROUGH_POOL = 50_000
ROUGH_SAMPLE = 1500
FRAME_SAMPLE = 6000
# These samples double for each fourfold growth of the data beyond PLAIN_SITES, up to MOST_GROWTH.
CHOICE_SAMPLE = 4000
FINE_SAMPLE = 16_000
TRIAL_SITES = 6000
PLAIN_SITES = 60_000
MOST_GROWTH = 4.0
NEIGHBOURS = 20
FINE_NEIGHBOURS = 30


@dataclass(frozen=True, eq=False)
class Fitted:
    form: Form
    theta: Floats
    decay: Floats  # [d, d]


@dataclass(frozen=True, eq=False)
class Study:
    """The sites, and the settings that every step of learning from them needs."""

    sites: Sites
    usable: np.ndarray  # [n], whether a site is one sound training row, and so may be validated on
    pure_error: float
    scaling: Scaling
    options: Options
    mean_variance: float
    cores: int

    def grown(self, size: int) -> int:
        return int(size * np.clip(np.sqrt(len(self.sites) / PLAIN_SITES), 1, MOST_GROWTH))

    @property
    def learning_count(self) -> int:
        """The likelihood keeps to the sites before this one, and single rows are left out from the end."""
        return len(self.sites) - int(
            np.clip((len(self.sites) - CHOICE_SAMPLE) // 4, 0, self.grown(TRIAL_SITES))
        )

    def finder(self, matrix: Floats, count: int | None = None) -> Finder:
        return Finder(self.sites.points[:count], search_metric(matrix, self.sites.points), self.cores)

    def likelihood(self, finder: Finder, size: int, neighbours: int) -> Likelihood:
        sample = sample_sites(
            min(len(finder), self.learning_count), size, np.random.default_rng(self.options.seed)
        )
        systems = find_systems(self.sites, finder, sample, neighbours, self.cores)
        return Likelihood(self.sites.table, systems, self.mean_variance)

    def prior(self, form: Form) -> Prior:
        return make_prior(form, self.scaling, self.options, self.pure_error)

    def fit(self, likelihood: Likelihood, form: Form, start: Floats | None, steps: int, cores: int) -> Fitted:
        prior = self.prior(form)
        theta = likelihood.maximise(form, prior, prior.mean if start is None else start, steps, cores)
        return Fitted(form, theta, decay(form.covariance(theta), self.sites.points, likelihood.systems))

    def trials(self, finder: Finder, size: int, neighbours: int) -> list[list[Trial]]:
        """The trial of single sites, then those of gaps. A kind that the data are too few for is left out."""
        chosen: Indices = np.flatnonzero(self.usable)[-size:]
        single = leave_out_singly(self.sites, finder, chosen, neighbours, self.cores)
        map_size = self.scaling.sphere_size or min(2, self.sites.points.shape[1])
        folds = int(np.clip(14_000 // len(self.sites), 3, 7))
        gaps = leave_out_gaps(
            self.sites,
            finder.metric,
            self.usable,
            map_size,
            min(size, TRIAL_SITES),
            neighbours,
            folds,
            self.options.seed,
            self.cores,
        )
        return [[single], gaps] if gaps else [[single]]

    def validate(self, fitted: Fitted, trials: list[list[Trial]]) -> list[Outcome]:
        def krige(trial: Trial) -> Kriged:
            points = self.sites.points[trial.sites]
            return solve_windows(self.sites, trial.neighbours, points, fitted.form, fitted.theta).krige()

        return [Outcome.of(self.sites, kind, list(map(krige, kind))) for kind in trials]


def fit_shared(study: Study) -> tuple[Study, Fitted, Finder]:
    """The study in its best frame, the covariance, and a search tree of all sites in the metric that it was last fitted under."""
    size = study.sites.points.shape[1]
    rough = Fitted(Form(("exponential",), size), np.empty(0), np.eye(size))
    for start in (None, "previous"):
        likelihood = study.likelihood(study.finder(rough.decay, ROUGH_POOL), ROUGH_SAMPLE, NEIGHBOURS)
        rough = study.fit(likelihood, rough.form, rough.theta if start else None, 12, study.cores)

    study, rough = _choose_frame(study, rough)
    fitted = _choose_kernels(study, rough)
    finder = study.finder(fitted.decay)
    likelihood = study.likelihood(finder, study.grown(FINE_SAMPLE) * 10 // max(size, 10), FINE_NEIGHBOURS)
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
    step[0], fitted.form.terms(step)[:, SILL] = study.options.nugget is None, 1.0
    return replace(fitted, theta=fitted.theta + step * np.log((1 + share) / (1 - share)))


def _choose_frame(study: Study, rough: Fitted) -> tuple[Study, Fitted]:
    """Mix the features, if there are several, the rows can tell how, and validation agrees."""
    size = rough.form.size
    free = not study.scaling.sphere and study.options.range is None
    if not (free and 2 < size <= MOST_AXES and len(study.sites) > ROWS_A_PAIR * size * (size - 1) // 2):
        return study, rough
    pool = replace(study, sites=study.sites.take(slice(ROUGH_POOL)), usable=study.usable[:ROUGH_POOL])
    sample = sample_sites(pool.learning_count, FRAME_SAMPLE, np.random.default_rng(study.options.seed))
    frame = fit_frame(pool.sites, sample, rough.form.covariance(rough.theta), study.cores)

    def refit(candidate: Study) -> tuple[Fitted, list[Outcome]]:
        finder = candidate.finder(rough.decay)
        fitted = candidate.fit(
            candidate.likelihood(finder, ROUGH_SAMPLE, NEIGHBOURS), rough.form, rough.theta, 6, 1
        )
        return fitted, candidate.validate(fitted, candidate.trials(finder, TRIAL_SITES // 2, NEIGHBOURS))

    pool = replace(pool, cores=1)
    plain, mixed = spread(refit, (pool, replace(pool, sites=pool.sites.in_frame(frame))), study.cores)
    if choose([plain[1], mixed[1]]) == 0:
        return study, plain[0]
    return replace(study, sites=study.sites.in_frame(frame)), mixed[0]


def _choose_kernels(study: Study, rough: Fitted) -> Fitted:
    """The best likelihood is not the best kernel: it hardly sees gaps. So validation decides."""
    finder = study.finder(rough.decay)
    likelihood = study.likelihood(finder, study.grown(CHOICE_SAMPLE), NEIGHBOURS)

    def fit(kernels: tuple[str, ...], cores: int = 1) -> Fitted:
        form = Form(kernels, rough.form.size)
        return study.fit(likelihood, form, _start(form, rough.theta), 15, cores)

    if kernels := kernels_of(study.options):
        return fit(kernels, study.cores)
    trials = study.trials(finder, study.grown(TRIAL_SITES), FINE_NEIGHBOURS)

    fits = spread(fit, ((CAUTIOUS,) if len(study.sites) < FEW_SITES else ()) + CANDIDATES, study.cores)
    outcomes = spread(lambda fitted: study.validate(fitted, trials), fits, study.cores)
    best = choose(outcomes)
    winner, record = fits[best], outcomes[best]
    for smoother in SMOOTHER if "exponential" not in winner.form.kernels else ():
        challenger = fit(smoother, study.cores)
        attempt = study.validate(challenger, trials)
        if choose([record, attempt]) == 0:
            break
        winner, record = challenger, attempt
    return winner


def _start(form: Form, rough: Floats) -> Floats:
    """From one exponential term: a smooth kernel needs a shorter range to match it, and two terms must differ."""
    theta = np.concatenate([rough[:1], *[rough[1:]] * len(form.kernels)])
    terms = form.terms(theta)
    terms[[kernel != "exponential" for kernel in form.kernels], RANGES:] -= 1.0
    if len(terms) == 2:
        terms[:, SILL] -= (1.5, 0.3)
        terms[:, RANGES:] += ((-1.5,), (0.5,))
    return theta
