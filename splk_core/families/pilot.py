"""The pilot estimate: a quick, preliminary trend and covariance with which expectation propagation kriges its rows."""

from dataclasses import dataclass, replace

import numpy as np

from splk_core.hybrid.learning.coordinates import ROUGH_SAMPLE, fit_roughly
from splk_core.hybrid.learning.learner import NEIGHBOURS, Fitted, Learner
from splk_core.hybrid.learning.shared import start_from
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.sites import make_sites
from splk_core.hybrid.trend.coefficients import Trend
from splk_core.hybrid.trend.design import Design
from splk_core.hybrid.trend.detrending import detrend, detrend_roughly
from splk_core.options import Options, is_fixed, kernels_of
from splk_core.scaling import Rows, Scaling

LEAST_NUGGET = 1e-10
KERNELS = ("matern32", "exponential")
STEPS = 6


@dataclass(frozen=True, eq=False)
class Pilot:
    scaling: Scaling
    options: Options
    design: Design
    fitted: Fitted
    trend: Trend | None = None

    @staticmethod
    def initial(rows: Rows, scaling: Scaling, options: Options, design: Design, cores: int) -> "Pilot":
        """Fit the first pilot, whose covariance has one exponential term."""
        learner = detrend_roughly(
            _learner(rows, scaling, options, cores), design.keeping(np.empty(0, np.intp))
        )
        return Pilot(scaling, options, design, fit_roughly(learner)).refit(rows, ROUGH_SAMPLE, cores)

    @property
    def nugget(self) -> float:
        return max(float(np.exp(self.fitted.theta[0])), LEAST_NUGGET)

    def with_all_terms(self) -> "Pilot":
        """The pilot with starting values for the user's kernels, or else for a sum of two."""
        form = Form(kernels_of(self.options) or KERNELS[is_fixed(self.options) :], self.fitted.form.size)
        theta = self.fitted.theta if is_fixed(self.options) else start_from(form, self.fitted.theta)
        return replace(self, fitted=Fitted(form, theta, self.fitted.decay))

    def refit(self, rows: Rows, sample: int, cores: int) -> "Pilot":
        learner = _learner(rows, self.scaling, self.options, cores)
        finder = learner.finder(self.fitted.decay)
        learner = detrend(learner, self.fitted, finder, self.design, sample).learner
        likelihood = learner.likelihood(finder, sample, NEIGHBOURS)
        fitted = learner.fit(likelihood, self.fitted.form, self.fitted.theta, STEPS, cores)
        return replace(self, fitted=fitted, trend=learner.trend)


def _learner(rows: Rows, scaling: Scaling, options: Options, cores: int) -> Learner:
    sites, inputs, source, replicates = make_sites(rows, np.random.default_rng(options.seed))
    no_cells = np.empty((0, len(sites)), np.intp)
    return Learner(
        sites=sites,
        usable=source >= 0,
        cells=no_cells,
        replicates=replicates,
        scaling=scaling,
        options=options,
        exact=False,
        cores=cores,
        inputs=inputs,
    )
