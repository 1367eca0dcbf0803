"""Joining the fitted slabs into a predictor, and cross-validating it.

`source` gives each site's training row. `kinds` lists the folds of each kind of cross-validation: leave-one-out,
spatial blocks (gaps), and whole survey legs where there are any.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import side_by_side, spread
from splk_core.hybrid.exact import krige_exactly
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.field.solving import FieldSolver, count_parents
from splk_core.hybrid.learning.learner import FINE_NEIGHBOURS, Fitted, Learner
from splk_core.hybrid.learning.shrinkage import shrink_to_shared
from splk_core.hybrid.moving import MovingWindow
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.hybrid.trend.detrending import detrend, slope_precision
from splk_core.hybrid.trend.predictors import Trended, krige_universally
from splk_core.hybrid.validation.calibration import Calibration, calibrate, find_tails, uncalibrated
from splk_core.hybrid.validation.choice import Residuals
from splk_core.hybrid.validation.holdouts import Fold
from splk_core.hybrid.validation.maps import weigh_as_a_map
from splk_core.hybrid.windows import Kriged
from splk_core.method import LEFT_OUT_ROWS, Estimate, HeldOut, Joined, Predictor
from splk_core.options import is_fixed
from splk_core.scaling import Rows
from splk_core.tails import NORMAL, Tails, fit_tails

FEW_PLACES = 25
# The rare large errors that decide the density score need more rows than the reported scores do.
CALIBRATION_ROWS = 15_000
MOST_FOR_TAILS = 0.05  # the share of pseudo-observations, whose errors do not show the shape of the tails
FOLD_PARENTS = 20
FOLD_SAMPLE = 1500  # A fold's field has a sample of so many sites, and all those next to the ones held out.


def join_field(
    learner: Learner, source: Indices, decay: Floats, local: SlabCovariances, shared: Floats, inexact: float
) -> Joined:
    """Shrink the slabs' covariances towards the `shared` theta, solve the field, and calibrate its variances.

    `inexact` is the share of the sites that are pseudo-observations.
    """
    finder = learner.finder(decay)
    detrended = detrend(learner, Fitted(local.form, shared, decay), finder)
    learner, sites = detrended.learner, detrended.learner.sites
    kinds = learner.folds(finder, LEFT_OUT_ROWS, FINE_NEIGHBOURS)
    local = shrink_to_shared(learner, kinds, local, shared)

    def solve(known_sites: Sites, search: Finder, parents: int, cores: int, regularisation: int) -> Field:
        return FieldSolver(
            sites=known_sites,
            finder=search,
            local=local,
            options=learner.options,
            parents=parents,
            cores=cores,
        ).solve(learner.scaling, regularisation)

    def solve_without(fold: Fold, cores: int = 1, regularisation: int = 0) -> Field:
        assert fold.hidden is not None
        near = fold.neighbours.rows
        seen = detrended.seen(fold, np.union1d(np.flatnonzero(~fold.hidden)[:FOLD_SAMPLE], near[near >= 0]))
        return solve(seen, Finder(seen.points, finder.metric), FOLD_PARENTS, cores, regularisation)

    def krige(fold: Fold) -> Kriged:
        points = sites.standard(fold.sites)
        if fold.hidden is None:
            return detrended.restore(fold, fold.krige(sites, local.form, local.at(points)))
        fold_field = pilot if pilot and fold is kinds[1][0] else solve_without(fold, 1, regularisation)
        return detrended.restore(fold, fold_field.krige(points))

    # Whatever regularisation the first fold needs, the others and the whole field will need too.
    pilot = solve_without(kinds[1][0], learner.cores) if len(kinds) > 1 else None
    regularisation = pilot.regularisation if pilot else 0
    kinds[0] = [learner.single_fold(finder, CALIBRATION_ROWS, learner.options.neighbors or 1)]
    # Parts of the solve keep to one core, so the others validate meanwhile.
    field, (calibration, estimates, tails) = side_by_side(
        lambda: solve(sites, finder, count_parents(len(sites)), learner.cores, regularisation),
        lambda: _calibrate(learner, kinds, krige, shared, inexact),
        learner.cores,
    )
    reported = np.arange(len(estimates[0].mean))[-LEFT_OUT_ROWS:]
    return Joined(
        _with_trend(replace(field, calibration=calibration), learner),
        source[kinds[0][0].sites[reported]],
        estimates[0].take(reported),
        _hold_out(learner, source, decay, kinds, estimates),
        tails,
    )


def join_windows(
    learner: Learner, source: Indices, decay: Floats, local: SlabCovariances, shared: Floats
) -> Joined:
    """Join for ordinary kriging in a moving window, as a fixed sill or range asks for."""
    finder, neighbours = learner.finder(decay), learner.options.neighbors or 1
    detrended = detrend(learner, Fitted(local.form, shared, decay), finder)
    learner = detrended.learner
    predictor = MovingWindow(learner.sites, finder.metric, neighbours, local, ready=finder)
    kinds = learner.folds(finder, LEFT_OUT_ROWS, neighbours)

    def krige(fold: Fold) -> Estimate:
        window = replace(predictor, sites=detrended.seen(fold))
        estimate = window.predict_from(fold.neighbours.rows[:, 1:], learner.sites.standard(fold.sites))
        ones = np.ones(len(estimate.mean))
        sill = min(covariance.sill for covariance in predictor.covariances) * ones
        kriged = detrended.restore(
            fold, Kriged(estimate.mean, estimate.field, sill, estimate.nugget, ones, ones)
        )
        return Estimate(kriged.mean, kriged.field + kriged.trend, kriged.nugget)

    estimates = [Estimate.join(list(map(krige, kind))) for kind in kinds]
    return Joined(
        _with_trend(predictor, learner),
        source[kinds[0][0].sites],
        estimates[0],
        _hold_out(learner, source, decay, kinds, estimates),
    )


def join_exactly(
    learner: Learner, source: Indices, decay: Floats, local: SlabCovariances, rows: Rows
) -> Joined:
    """Join for ordinary or universal kriging from all the rows at once."""
    sites = learner.observed
    (covariance,) = local.covariances(sites.frame)

    def solve(known_rows: Rows) -> tuple[Predictor, Estimate]:
        if learner.trend is None:
            return krige_exactly(covariance, known_rows)
        return krige_universally(covariance, known_rows, learner.trend.design, slope_precision(learner))

    predictor, one_out = solve(rows)
    size, inputs = sites.points.shape[1], learner.inputs if learner.trend else sites.standard(slice(None))
    kinds = learner.folds(learner.finder(decay), LEFT_OUT_ROWS, 1)
    sound = source[kinds[0][0].sites]
    tails = NORMAL
    if not is_fixed(learner.options) and rows.inexact < MOST_FOR_TAILS:
        z = (rows.values - one_out.mean) / np.sqrt(one_out.field + one_out.nugget + rows.noise + 1e-300)
        tails = fit_tails(z[sound], np.ones(len(sound)), np.zeros(len(sound)))

    def krige(fold: Fold) -> Estimate:
        assert fold.hidden is not None
        noise = sites.noise(covariance.nugget) - covariance.nugget
        rest = Rows(inputs[:, :size], sites.values, noise, inputs[:, size:]).take(
            np.flatnonzero(~fold.hidden)
        )
        return solve(rest)[0].predict(inputs[fold.sites])

    estimates = [
        one_out.take(sound),
        *(Estimate.join(spread(krige, kind, learner.cores)) for kind in kinds[1:]),
    ]
    return Joined(
        predictor, np.arange(len(rows)), one_out, _hold_out(learner, source, decay, kinds, estimates), tails
    )


def _with_trend(predictor: MovingWindow, learner: Learner) -> Predictor:
    return predictor if learner.trend is None else Trended(predictor, learner.trend)


def _calibrate(
    learner: Learner, kinds: list[list[Fold]], krige: Callable[[Fold], Kriged], shared: Floats, inexact: float
) -> tuple[Calibration | None, list[Estimate], Tails]:
    """The calibration, the calibrated predictions for each kind of fold, and the shape of their errors."""
    observed = learner.observed
    residuals = [Residuals.of(observed, kind, spread(krige, kind, learner.cores)) for kind in kinds]
    if learner.options.family in ("binary", "binomial"):  # Successes and failures show no local variance.
        return None, [uncalibrated(kind_residuals.kriged) for kind_residuals in residuals], NORMAL
    # One row a place is left out. Where places are few, all the other replicates know the nugget better.
    rows, replicates, unseen = len(residuals[0].observed), learner.replicates, None
    if learner.options.nugget is None and rows >= min(FEW_PLACES, replicates.pooled):
        # Rows at one place cannot differ more than rows at two, whatever a few stray replicates say.
        shown = min(replicates.variance, float(residuals[0].losses[0].mean()))
        unseen = max(shown - float(np.exp(shared[0])), 0.0)
    calibration = calibrate(residuals, unseen)
    estimates = [calibration.apply(kind_residuals.kriged) for kind_residuals in residuals]
    return calibration, estimates, find_tails(residuals, estimates) if inexact < MOST_FOR_TAILS else NORMAL


def _hold_out(
    learner: Learner, source: Indices, decay: Floats, kinds: list[list[Fold]], estimates: list[Estimate]
) -> HeldOut | None:
    """The results of map validation, or None if the places are too few to hold out a part of the map."""
    if len(kinds) < 2:
        return None
    folds = [fold for kind in kinds for fold in kind]
    weights, scheme = weigh_as_a_map(
        learner.sites, kinds, decay, learner.scaling, learner.options.seed, learner.cores
    )
    rows = source[np.concatenate([fold.sites for fold in folds])]
    on_legs = slice(sum(len(estimate.mean) for estimate in estimates[:2]), None)
    return HeldOut(rows, Estimate.join(estimates), weights, scheme, on_legs)
