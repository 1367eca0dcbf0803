"""The coordinates that the covariance works in: as they are, warped, mixed, or both. Validation decides."""

from dataclasses import replace

import numpy as np

from splk_core.cores import spread
from splk_core.hybrid.learning.frame import MOST_AXES, ROWS_A_PAIR, fit_frame
from splk_core.hybrid.learning.learner import HELD_OUT_SITES, NEIGHBOURS, Fitted, Learner
from splk_core.hybrid.learning.likelihood import Likelihood, sample_sites
from splk_core.hybrid.parameters import RANGES, Form
from splk_core.hybrid.validation.choice import Residuals, choose
from splk_core.hybrid.warp import Warp, propose_warp
from splk_core.options import is_fixed

POOL = 50_000
ROUGH_SAMPLE = 1500
FRAME_SAMPLE = 6000
FEWEST_WARP_SITES = 500
FEW_BEYOND = 3
SHORT_MARGIN = 0.05  # in log likelihood a site
MARGIN = 0.015  # Rough fits differ by about this much by chance alone.


def choose_coordinates(learner: Learner, start: Fitted | None = None) -> tuple[Learner, Fitted]:
    """The learner in its best coordinates, and a rough covariance in them."""
    pool = learner.first(POOL)
    candidates = [(pool, fit_roughly(pool, start))]
    if warp := _warp(pool):
        warped = replace(pool, sites=pool.sites.seen_through(warp, None))
        candidates.append((warped, fit_roughly(warped, start)))
    if _may_mix(learner):
        candidates += [(_mixed(*candidate), candidate[1]) for candidate in candidates]
    if len(candidates) == 1:
        return learner, candidates[0][1]

    fits, residuals = zip(
        *spread(lambda candidate: _fit_and_validate(*candidate), candidates, learner.cores), strict=True
    )
    best = choose(list(residuals), MARGIN)
    view = candidates[best][0].sites
    return replace(learner, sites=learner.sites.seen_through(view.warp, view.frame)), fits[best]


def fit_roughly(learner: Learner, start: Fitted | None = None) -> Fitted:
    """Fit one exponential term in two rounds. The second finds neighbours in the metric that the first one fitted.

    In a long record a row's nearest rows are all its own station's, and do not show that other stations share its day.
    So the first round also tries short ranges for the features beyond the place.
    """
    form = Form(("exponential",), learner.sites.points.shape[1])

    def improve(rough: Fitted, cores: int) -> tuple[Fitted, Likelihood]:
        on_cores = replace(learner, cores=cores)
        likelihood = on_cores.likelihood(on_cores.finder(rough.decay), ROUGH_SAMPLE, NEIGHBOURS)
        return on_cores.fit(likelihood, form, rough.theta, 12, cores), likelihood

    def first_round(rough: Fitted) -> tuple[Fitted, float]:
        fitted, likelihood = improve(rough, 1)
        return fitted, likelihood.evaluate(form, fitted.theta)[0] / len(likelihood.systems)

    plain, beyond = Fitted(form, learner.prior(form).mean, np.eye(form.size)), learner.scaling.place_size
    if start is not None or learner.options.range is not None or not 0 < form.size - beyond <= FEW_BEYOND:
        rough = improve(Fitted(form, start.theta, start.decay) if start else plain, learner.cores)[0]
    else:
        shrink = np.where(np.arange(form.size) < beyond, 1.0, np.sqrt(len(learner.sites)))
        short = Fitted(form, plain.theta - np.r_[np.zeros(1 + RANGES), np.log(shrink)], np.diag(shrink**2))
        (rough, plain_loss), (from_short, short_loss) = spread(first_round, [plain, short], learner.cores)
        rough = from_short if short_loss < plain_loss - SHORT_MARGIN else rough
    return improve(rough, learner.cores)[0]


def _warp(learner: Learner) -> Warp | None:
    """A warp to try, if any. There is none for two coordinates alone, or with a fixed sill or range."""
    points = learner.sites.points
    if is_fixed(learner.options) or learner.exact or len(points) < FEWEST_WARP_SITES or points.shape[1] <= 2:
        return None
    return propose_warp(
        points, learner.scaling.place_size if learner.options.isotropic else learner.scaling.sphere_size
    )


def _may_mix(learner: Learner) -> bool:
    """Whether there are several features, and rows enough to tell how they mix."""
    size = learner.sites.points.shape[1]
    free = not (learner.scaling.sphere or learner.options.isotropic) and learner.options.range is None
    return free and 2 < size <= MOST_AXES and len(learner.sites) > ROWS_A_PAIR * size * (size - 1) // 2


def _mixed(learner: Learner, rough: Fitted) -> Learner:
    sample = sample_sites(learner.learning_count, FRAME_SAMPLE, np.random.default_rng(learner.options.seed))
    frame = fit_frame(learner.sites, sample, rough.form.covariance(rough.theta), learner.cores)
    return replace(learner, sites=learner.sites.seen_through(learner.sites.warp, frame))


def _fit_and_validate(learner: Learner, rough: Fitted) -> tuple[Fitted, list[Residuals]]:
    learner = replace(learner, cores=1)
    finder = learner.finder(rough.decay)
    fitted = learner.fit(learner.likelihood(finder, ROUGH_SAMPLE, NEIGHBOURS), rough.form, rough.theta, 6, 1)
    return fitted, learner.validate(fitted, learner.folds(finder, HELD_OUT_SITES // 2, NEIGHBOURS))
