"""Taking the trend out of the sites, and putting it back into the predictions of sites held out."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks, spread
from splk_core.hybrid.learning.learner import NEIGHBOURS, Fitted, Learner
from splk_core.hybrid.learning.likelihood import find_systems, sample_sites
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.trend.coefficients import Trend
from splk_core.hybrid.trend.design import Design
from splk_core.hybrid.trend.equations import Equations
from splk_core.hybrid.trend.regression import CHOSEN_PRECISION, FLAT, Regression
from splk_core.hybrid.validation.holdouts import Fold
from splk_core.hybrid.windows import Kriged, solve_windows

SLOPE_SAMPLE = 6000  # Slopes need only a sample of the sites. A rare class needs every one.
MANY_SITES, FEW_NEIGHBOURS = 20_000, 10
CHUNK_SITES = 2048


@dataclass(frozen=True, eq=False)
class Detrended:
    """A learner of the residuals, and the regression that left them, if there is a trend."""

    learner: Learner
    regression: Regression | None = None
    _by_fold: dict[Fold, Trend] = field(default_factory=dict)

    def seen(self, fold: Fold, index: Indices | slice = slice(None)) -> Sites:
        """Some of the sites, less a trend that was fitted without those that the fold holds out."""
        sites = self.learner.sites.take(index)
        if self.regression is None or fold.hidden is None:
            return sites
        sites, inputs = sites.copy(), self.learner.inputs[index]
        sites.values[:] += self.regression.trend.mean(inputs) - self._trend(fold).mean(inputs)
        return sites

    def restore(self, fold: Fold, kriged: Kriged) -> Kriged:
        """The prediction of the fold's sites, from that of their residuals."""
        if self.regression is None:
            return kriged
        inputs = self.learner.inputs[fold.sites]
        if fold.hidden is not None:
            return self._trend(fold).restore(kriged, inputs)
        errors, variances, leverage = self.regression.leave_out(fold.sites)
        growth = leverage / (1 - leverage)
        mean = kriged.mean + self.regression.trend.mean(inputs) - growth * errors
        return replace(kriged, mean=mean, trend=growth * variances)

    def krige(self, fold: Fold, fitted: Fitted) -> Kriged:
        return self.restore(fold, fold.krige(self.seen(fold), fitted.form, fitted.theta))

    def _trend(self, fold: Fold) -> Trend:
        assert self.regression is not None
        assert fold.hidden is not None
        if fold not in self._by_fold:
            self._by_fold[fold] = self.regression.without(fold.hidden).trend
        return self._by_fold[fold]


def slope_precision(learner: Learner) -> float:
    return CHOSEN_PRECISION if learner.options.drift is None else FLAT


def detrend_roughly(learner: Learner, design: Design) -> Learner:
    """Detrend by weighted least squares, which needs no covariance. Half the target's variance is taken for noise."""
    if len(design) == 1:
        return learner
    weights = diags_array(1 / np.sqrt(learner.sites.noise(0.5)), format="csr")
    return _regress(learner, design, weights, np.arange(len(learner.sites))).learner


def detrend(
    learner: Learner,
    fitted: Fitted,
    finder: Finder,
    design: Design | None = None,
    size: int = SLOPE_SAMPLE,
) -> Detrended:
    """Detrend by generalised least squares under Vecchia's approximation, by default with the learner's own design."""
    if design is None and learner.trend is not None:
        design = learner.trend.design
    if design is None or len(design) == 1:
        return Detrended(learner.with_trend(None))
    sites, rng = learner.sites, np.random.default_rng([learner.options.seed, 5])
    sample = sample_sites(len(sites), len(sites) if design.classes else size, rng)
    count = NEIGHBOURS if len(sample) <= MANY_SITES else FEW_NEIGHBOURS
    systems = find_systems(sites, finder, sample, count, learner.cores)

    def whiten(part: slice) -> Floats:
        predicted, near = sites.take(sample[part]), systems[part, :-1]
        windows = solve_windows(sites, near, predicted.points, fitted.form, fitted.theta, innovations=False)
        weights = np.column_stack([-windows.weights, np.ones(len(predicted))])
        return weights / np.sqrt(windows.field + predicted.noise(windows.nugget))[:, None]

    weights = np.vstack(spread(whiten, chunks(len(sample), CHUNK_SITES), learner.cores))
    real = systems >= 0
    starts = np.r_[0, np.cumsum(real.sum(axis=1))]
    matrix = csr_array((weights[real], systems[real], starts), shape=(len(sample), len(sites)))
    matrix.sort_indices()  # or SciPy would, while threads share it
    return _regress(learner, design, matrix, sample)


def allow_for_trend(learner: Learner, fitted: Fitted) -> Fitted:
    """Add to the nugget the variance that fitting the trend has taken out of the residuals."""
    if learner.trend is None or learner.options.nugget is not None:
        return fitted
    return replace(
        fitted, theta=np.r_[np.log(np.exp(fitted.theta[0]) + learner.trend.absorbed), fitted.theta[1:]]
    )


def _regress(learner: Learner, design: Design, matrix: csr_array, predicted: Indices) -> Detrended:
    equations = Equations.of(design, learner.inputs, learner.observed.values, matrix, predicted)
    regression = Regression.of(equations, slope_precision(learner))
    return Detrended(learner.with_trend(regression.trend), regression)
