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
from splk_core.hybrid.priors import make_prior
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.validation import Outcome, Trial, choose, leave_out_gaps, leave_out_singly
from splk_core.hybrid.windows import Kriged, solve_windows
from splk_core.options import Options, kernels_of
from splk_core.scaling import Scaling

import os

E = lambda k, v: int(os.environ.get(k, v))
# The first term starts with the shorter range. Validation keeps the first of these unless another beats it.
CANDIDATES = (
    ("matern32", "exponential"),
    ("exponential", "matern32"),
    ("matern52", "matern32"),
    ("exponential",),
)
SMOOTHEST = ("squared_exponential", "matern52")  # tried only if the smoothest candidate wins
ROUGH_POOL = 50_000
ROUGH_SAMPLE = 1500
FRAME_SAMPLE = 6000
CHOICE_SAMPLE = E("CH", 4000)
FINE_SAMPLE = E("FS", 16_000)
NEIGHBOURS = 20
FINE_NEIGHBOURS = E("FN", 30)
TRIAL_SITES = E("TS", 4000)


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
    scaling: Scaling
    options: Options
    mean_variance: float
    cores: int

    @property
    def learning_count(self) -> int:
        """The likelihood keeps to the sites before this one, and single rows are left out from the end."""
        return len(self.sites) - int(np.clip((len(self.sites) - CHOICE_SAMPLE) // 4, 0, TRIAL_SITES))

    def finder(self, matrix: Floats, count: int | None = None) -> Finder:
        return Finder(self.sites.points[:count], search_metric(matrix, self.sites.points), self.cores)

    def likelihood(self, finder: Finder, size: int, neighbours: int) -> Likelihood:
        sample = sample_sites(
            min(len(finder), self.learning_count), size, np.random.default_rng(self.options.seed)
        )
        systems = find_systems(self.sites, finder, sample, neighbours, self.cores)
        return Likelihood(self.sites.table, systems, self.mean_variance)

    def fit(self, likelihood: Likelihood, form: Form, start: Floats | None, steps: int, cores: int) -> Fitted:
        prior = make_prior(form, self.scaling, self.options)
        theta = likelihood.maximise(form, prior, prior.mean if start is None else start, steps, cores)
        return Fitted(form, theta, decay(form.covariance(theta), self.sites.points, likelihood.systems))

    def trials(self, finder: Finder, size: int, neighbours: int) -> list[list[Trial]]:
        """The trial of single sites, then those of gaps. A kind that the data are too few for is left out."""
        chosen: Indices = np.flatnonzero(self.usable)[-size:]
        single = leave_out_singly(self.sites, finder, chosen, neighbours, self.cores)
        map_size = self.scaling.sphere_size or min(2, self.sites.points.shape[1])
        folds = int(np.clip(14_000 // len(self.sites), E("F",3), 7))
        gaps = leave_out_gaps(
            self.sites,
            finder.metric,
            self.usable,
            map_size,
            size,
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
    likelihood = study.likelihood(finder, FINE_SAMPLE * 10 // max(size, 10), FINE_NEIGHBOURS)
    return study, study.fit(likelihood, fitted.form, fitted.theta, E("FI", 6), study.cores), finder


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
        fitted = candidate.fit(candidate.likelihood(finder, ROUGH_SAMPLE, NEIGHBOURS), rough.form, rough.theta, 6, 1)
        return fitted, candidate.validate(fitted, candidate.trials(finder, TRIAL_SITES // 2, NEIGHBOURS))

    pool = replace(pool, cores=1)
    plain, mixed = spread(refit, (pool, replace(pool, sites=pool.sites.in_frame(frame))), study.cores)
    if choose([plain[1], mixed[1]]) == 0:
        return study, plain[0]
    return replace(study, sites=study.sites.in_frame(frame)), mixed[0]


def _choose_kernels(study: Study, rough: Fitted) -> Fitted:
    """The best likelihood is not the best kernel: it hardly sees gaps. So validation decides."""
    finder = study.finder(rough.decay)
    likelihood = study.likelihood(finder, CHOICE_SAMPLE, NEIGHBOURS)

    def fit(kernels: tuple[str, ...], cores: int = 1) -> Fitted:
        form = Form(kernels, rough.form.size)
        return study.fit(likelihood, form, _start(form, rough.theta), 15, cores)

    if kernels := kernels_of(study.options):
        return fit(kernels, study.cores)
    trials = study.trials(finder, TRIAL_SITES, 30)

    CANDIDATES=eval(os.environ.get("C","0")) or globals()["CANDIDATES"]
    fits = spread(fit, CANDIDATES, study.cores)
    outcomes = spread(lambda fitted: study.validate(fitted, trials), fits, study.cores)
    best = choose(outcomes)
    if os.environ.get("V"):
        print([["%.4g" % o.losses()[0].mean() for o in oo] for oo in outcomes], best)
    if "matern52" not in CANDIDATES[best]:
        return fits[best]
    smoothest = fit(SMOOTHEST, study.cores)
    return (fits[best], smoothest)[choose([outcomes[best], study.validate(smoothest, trials)])]


def _start(form: Form, rough: Floats) -> Floats:
    """From one exponential term: a smooth kernel needs a shorter range to match it, and two terms must differ."""
    theta = np.concatenate([rough[:1], *[rough[1:]] * len(form.kernels)])
    terms = form.terms(theta)
    terms[[kernel != "exponential" for kernel in form.kernels], RANGES:] -= 1.0
    if len(terms) == 2:
        terms[:, SILL] -= (1.5, 0.3)
        terms[:, RANGES:] += ((-1.5,), (0.5,))
    return theta
