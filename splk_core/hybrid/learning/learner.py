"""The sites and settings of one fit, with the means to estimate a covariance from them and to cross-validate it."""

from dataclasses import dataclass, field, replace

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.hybrid.learning.likelihood import Likelihood, find_systems, sample_sites
from splk_core.hybrid.learning.priors import Prior, make_prior
from splk_core.hybrid.metric import decay, search_metric
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.sites import Replicates, Sites
from splk_core.hybrid.trend.coefficients import Trend
from splk_core.hybrid.validation.choice import Residuals
from splk_core.hybrid.validation.holdouts import Fold, leave_out_gaps, leave_out_singly
from splk_core.options import Options
from splk_core.scaling import Scaling

# Samples double for each fourfold growth of the data beyond PLAIN_SITES, up to MOST_GROWTH.
PLAIN_SITES = 60_000
MOST_GROWTH = 4.0
CHOICE_SAMPLE = 4000
HELD_OUT_SITES = 6000
NEIGHBOURS = 20  # of a site in the likelihood
FINE_NEIGHBOURS = 30  # in the last fit, and in validation


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fitted covariance: its kernels, its parameter vector, and the matrix by which neighbours are searched."""

    form: Form
    theta: Floats
    decay: Floats  # [d, d]


@dataclass(frozen=True, eq=False)
class Learner:
    """The sites, and the settings that every step of learning from them needs."""

    sites: Sites
    usable: np.ndarray  # [n], whether a site is one sound training row, and so may be validated on
    # large and small gaps, then legs if any; drawn once, so that all choices face the same ones
    cells: Indices
    replicates: Replicates
    scaling: Scaling
    options: Options
    exact: bool  # whether all rows will be kriged at once, with an unknown mean
    cores: int
    shape: Floats | None = None  # a theta whose anisotropy among the coordinates of the place every fit keeps
    inputs: Floats = field(default_factory=lambda: np.empty((0, 0)))  # the sites as a trend reads them
    trend: Trend | None = None  # that has been taken out of the sites' values
    variance: float = 1.0  # of what it leaves

    def first(self, count: int) -> "Learner":
        """The learner of a sample of the sites."""
        sites = self.sites.take(slice(count))
        return replace(
            self,
            sites=sites,
            usable=self.usable[:count],
            cells=self.cells[:, :count],
            inputs=self.inputs[:count],
        )

    @property
    def observed(self) -> Sites:
        """The sites with the trend in them."""
        if self.trend is None:
            return self.sites
        sites = self.sites.copy()
        sites.values[:] += self.trend.mean(self.inputs)
        return sites

    def with_trend(self, trend: Trend | None) -> "Learner":
        """The learner of the residuals from this trend."""
        if trend is None:
            return replace(self, sites=self.observed, trend=None, variance=1.0)
        sites = self.observed if self.trend else self.sites.copy()
        sites.values[:] -= trend.mean(self.inputs)
        variance = np.average(np.square(sites.values), weights=1 / (1 + sites.known))
        # A trend can pass through a few rows by chance, so one more row counts as wholly unexplained.
        variance = (len(sites) * variance + 1) / (len(sites) + 1)
        return replace(self, sites=sites, trend=trend, variance=min(float(variance), 1.0))

    @property
    def has_legs(self) -> bool:
        return len(self.cells) > 2

    def grown(self, size: int) -> int:
        """A sample size, enlarged for very large data."""
        return int(size * np.clip(np.sqrt(len(self.sites) / PLAIN_SITES), 1, MOST_GROWTH))

    @property
    def learning_count(self) -> int:
        """How many of the first sites the likelihood may use. The rest are kept for leave-one-out validation."""
        return len(self.sites) - int(
            np.clip((len(self.sites) - CHOICE_SAMPLE) // 4, 0, self.grown(HELD_OUT_SITES))
        )

    def finder(self, matrix: Floats) -> Finder:
        return Finder(self.sites.points, search_metric(matrix, self.sites.points), self.cores)

    def likelihood(self, finder: Finder, size: int, neighbours: int) -> Likelihood:
        sample = sample_sites(self.learning_count, size, np.random.default_rng(self.options.seed))
        systems = find_systems(self.sites, finder, sample, neighbours, self.cores)
        return Likelihood(self.sites.table, systems, mean_variance=float(self.exact))

    def prior(self, form: Form) -> Prior:
        return make_prior(form, self.scaling, self.options, self.replicates, self.shape, self.variance)

    def fit(self, likelihood: Likelihood, form: Form, start: Floats, steps: int, cores: int) -> Fitted:
        theta = likelihood.maximise(form, self.prior(form), start, steps, cores)
        return Fitted(form, theta, decay(form.covariance(theta), self.sites.points, likelihood.systems))

    def single_fold(self, finder: Finder, size: int, neighbours: int) -> Fold:
        return leave_out_singly(
            self.sites, finder, np.flatnonzero(self.usable)[-size:], neighbours, self.cores
        )

    def folds(self, finder: Finder, size: int, neighbours: int) -> list[list[Fold]]:
        """The cross-validation folds by kind: leave-one-out, then gaps, then legs, where the data have any."""
        single = self.single_fold(finder, size, neighbours)
        size = min(size, HELD_OUT_SITES)
        tilings = [(self.cells[:2], size), *([(self.cells[2:], size // 2)] if self.has_legs else [])]
        others = (
            leave_out_gaps(self.sites, finder, self.usable, cells, count, neighbours, self.cores)
            for cells, count in tilings
        )
        return [[single], *filter(None, others)]

    def validate(self, fitted: Fitted, kinds: list[list[Fold]]) -> list[Residuals]:
        return [
            Residuals.of(
                self.sites, kind, [fold.krige(self.sites, fitted.form, fitted.theta) for fold in kind]
            )
            for kind in kinds
        ]
