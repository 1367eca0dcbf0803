"""The coordinates that the covariance works in: as they are, warped, mixed, or both. Validation decides."""

from dataclasses import replace

import numpy as np

from splk_core.cores import spread
from splk_core.hybrid.learning.frame import MOST_AXES, ROWS_A_PAIR, fit_frame
from splk_core.hybrid.learning.likelihood import sample_sites
from splk_core.hybrid.learning.study import NEIGHBOURS, TRIAL_SITES, Fitted, Study, is_fixed
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.validation.choice import Outcome, choose
from splk_core.hybrid.warp import Warp, propose_warp

POOL = 50_000
ROUGH_SAMPLE = 1500
FRAME_SAMPLE = 6000
FEWEST_WARP_SITES = 500
MARGIN = 0.015  # Rough fits differ by about this much by chance alone.


def choose_coordinates(study: Study) -> tuple[Study, Fitted]:
    """The study in its best coordinates, and a rough covariance in them."""
    pool = study.first(POOL)
    candidates = [(pool, _fit_roughly(pool))]
    if warp := _warp(pool):
        warped = replace(pool, sites=pool.sites.seen_through(warp, None))
        candidates.append((warped, _fit_roughly(warped)))
    if _may_mix(study):
        candidates += [(_mixed(*candidate), candidate[1]) for candidate in candidates]
    if len(candidates) == 1:
        return study, candidates[0][1]

    fits, outcomes = zip(*spread(lambda candidate: _try(*candidate), candidates, study.cores), strict=True)
    best = choose(list(outcomes), MARGIN)
    view = candidates[best][0].sites
    return replace(study, sites=study.sites.seen_through(view.warp, view.frame)), fits[best]


def _fit_roughly(study: Study) -> Fitted:
    form = Form(("exponential",), study.sites.points.shape[1])
    rough = Fitted(form, study.prior(form).mean, np.eye(form.size))
    for _ in range(2):  # The second round searches again, in the metric that the first one found.
        likelihood = study.likelihood(study.finder(rough.decay), ROUGH_SAMPLE, NEIGHBOURS)
        rough = study.fit(likelihood, form, rough.theta, 12, study.cores)
    return rough


def _warp(study: Study) -> Warp | None:
    """A map stays flat, and a sill or a range of the user's own is meant for the features as they are."""
    points = study.sites.points
    if is_fixed(study.options) or study.exact or len(points) < FEWEST_WARP_SITES or points.shape[1] <= 2:
        return None
    return propose_warp(points, study.scaling.sphere_size)


def _may_mix(study: Study) -> bool:
    """Whether there are several features, and rows enough to tell how they mix."""
    size = study.sites.points.shape[1]
    free = not study.scaling.sphere and study.options.range is None
    return free and 2 < size <= MOST_AXES and len(study.sites) > ROWS_A_PAIR * size * (size - 1) // 2


def _mixed(study: Study, rough: Fitted) -> Study:
    sample = sample_sites(study.learning_count, FRAME_SAMPLE, np.random.default_rng(study.options.seed))
    frame = fit_frame(study.sites, sample, rough.form.covariance(rough.theta), study.cores)
    return replace(study, sites=study.sites.seen_through(study.sites.warp, frame))


def _try(study: Study, rough: Fitted) -> tuple[Fitted, list[Outcome]]:
    study = replace(study, cores=1)
    finder = study.finder(rough.decay)
    fitted = study.fit(study.likelihood(finder, ROUGH_SAMPLE, NEIGHBOURS), rough.form, rough.theta, 6, 1)
    return fitted, study.validate(fitted, study.trials(finder, TRIAL_SITES // 2, NEIGHBOURS))
