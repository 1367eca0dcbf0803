"""Learning the trend and a rough covariance in turn, and choosing the slopes where the user has named none.

A feature keeps its slope unless validation speaks against it. A slope matters most beyond the feature's range, so
validation also hides each feature's extremes.
"""

from dataclasses import replace

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import spread
from splk_core.hybrid.learning.learner import NEIGHBOURS, Fitted, Learner
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.trend.design import Design
from splk_core.hybrid.trend.detrending import Detrended, allow_for_trend, detrend
from splk_core.hybrid.validation.choice import STANDARD_ERRORS, Residuals, choose, gain
from splk_core.hybrid.validation.holdouts import Fold

POOL = 12_000
SAMPLE = 1500
HELD_OUT = 2000
EXTREME = 0.1  # the share of the sites at each end of a feature
ROWS_A_SLOPE = 5
MOST_LOSS = 0.003  # among the data, that no gain at the extremes makes up for


def settle_trend(learner: Learner, rough: Fitted, design: Design) -> tuple[Learner, Fitted]:
    """The learner of the trend's residuals, and a rough covariance of them. The design has all candidate terms."""
    if learner.options.drift is None and len(design.columns):
        return _choose_slopes(learner, rough, design)
    if len(design) == 1:
        return learner, rough
    detrended, rough = _alternate(learner, rough, design)
    return detrended.learner, rough


def _alternate(learner: Learner, rough: Fitted, design: Design, rounds: int = 2) -> tuple[Detrended, Fitted]:
    finder = learner.finder(rough.decay)
    for _ in range(1 if len(learner.sites) > POOL else rounds):
        detrended = detrend(learner, rough, finder, design, SAMPLE)
        learner = detrended.learner
        likelihood = learner.likelihood(finder, SAMPLE, NEIGHBOURS)
        rough = allow_for_trend(learner, learner.fit(likelihood, rough.form, rough.theta, 8, learner.cores))
    return detrended, rough


def _choose_slopes(learner: Learner, rough: Fitted, design: Design) -> tuple[Learner, Fitted]:
    pool, level = learner.first(POOL), design.keeping(np.empty(0, np.intp))
    enough = len(np.unique(design.linear(pool.inputs[:SAMPLE]), axis=0)) > len(design.columns) + 1
    if not enough or pool.usable.sum() < ROWS_A_SLOPE * (len(design.columns) + 1):
        return settle_trend(learner, rough, level)

    def make_candidate(terms: Design) -> TrendCandidate:
        serial = replace(pool, cores=1)
        return (
            TrendCandidate(*_alternate(serial, rough, terms))
            if len(terms) > 1
            else TrendCandidate(Detrended(serial), rough)
        )

    sloped, flat = spread(make_candidate, [design, level], learner.cores)
    kept = sloped.supported_slopes(design, learner.cores)
    if len(kept) and len(kept) < len(design.columns):
        design = design.keeping(kept)
        sloped = TrendCandidate(*_alternate(sloped.detrended.learner, sloped.fitted, design, 1))
    if len(kept):
        records = spread(lambda candidate: candidate.validate(design), [sloped, flat], learner.cores)
        loss, error = gain(records[0][0], records[1][0])
        if loss - STANDARD_ERRORS * error < MOST_LOSS and choose(records) == 0:
            finder = learner.finder(sloped.fitted.decay)
            return detrend(learner, sloped.fitted, finder, design).learner, sloped.fitted
    return settle_trend(learner, flat.fitted if level.classes else rough, level)


class TrendCandidate:
    """A trend and a covariance of its residuals, to be compared with others by cross-validation."""

    def __init__(self, detrended: Detrended, fitted: Fitted) -> None:
        self.detrended, self.fitted, self.learner = detrended, fitted, detrended.learner
        self.finder, self.observed = self.learner.finder(fitted.decay), self.learner.observed

    def validate(self, design: Design) -> list[Residuals]:
        """The residuals of leave-one-out, of gaps, and of holding out the extremes of each feature with a slope."""
        kinds = self.learner.folds(self.finder, HELD_OUT, NEIGHBOURS)[:2]
        kinds.append(list(filter(None, self._extremes(design))))
        return [self._residuals(self.detrended, kind) for kind in kinds if kind]

    def supported_slopes(self, design: Design, cores: int) -> Indices:
        """The slopes to keep: all but those whose feature's extremes are predicted clearly better without them."""
        regression, folds = self.detrended.regression, self._extremes(design)
        assert regression is not None

        def is_supported(slope: int) -> bool:
            if (fold := folds[slope]) is None:
                return True
            others = regression.without_slope(slope)
            rivals = self.detrended, Detrended(self.learner.with_trend(others.trend), others)
            mean, error = gain(*(self._residuals(rival, [fold]) for rival in rivals))
            return mean - STANDARD_ERRORS * error <= 0

        return np.flatnonzero(spread(is_supported, range(len(folds)), cores))

    def _extremes(self, design: Design) -> list[Fold | None]:
        terms = design.linear(self.learner.inputs).T
        return [_hide_extremes(self.learner, self.finder, term, HELD_OUT // len(terms)) for term in terms]

    def _residuals(self, detrended: Detrended, folds: list[Fold]) -> Residuals:
        return Residuals.of(self.observed, folds, [detrended.krige(fold, self.fitted) for fold in folds])


def _hide_extremes(learner: Learner, finder: Finder, term: Floats, size: int) -> Fold | None:
    low, high = np.quantile(term, [EXTREME, 1 - EXTREME])
    hidden = (term < low) | (term > high)
    chosen = np.flatnonzero(hidden & learner.usable)[-size:]
    if len(chosen) == 0 or hidden.all():
        return None
    near = finder.nearest(learner.sites.points[chosen], NEIGHBOURS + 1, hidden=hidden)
    return Fold(chosen, near, np.empty((len(chosen), 0), np.intp), learner.cells[1, chosen], hidden)
