"""The last choices, each made by validation: how far to trust the slabs and the surface, and the error bars."""

from dataclasses import replace

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks, spread
from splk_core.covariance import Covariance
from splk_core.hybrid.calibration import calibrate
from splk_core.hybrid.predictor import HybridPredictor, SlabCovariances
from splk_core.hybrid.shared import Study
from splk_core.hybrid.validation import Outcome, Trial, choose
from splk_core.hybrid.windows import Windows, solve_windows
from splk_core.method import LEFT_OUT_ROWS, Joined
from splk_core.pseudo_inputs import Surface, condition, place

SLAB_WEIGHTS = (0.7, 1.0, 0.35, 0.0)  # The first of each is kept unless another beats it.
SURFACE_WEIGHTS = (1.0, 0.5, 0.0)
MOST_PSEUDO_INPUTS = 1000
SURFACE_ROWS = 50  # a pseudo-input


def join_slabs(
    study: Study, theta: Floats, decay: Floats, local: SlabCovariances, pseudo_inputs: int
) -> Joined:
    """With no pseudo-inputs, this is ordinary kriging in moving windows. The rows left out are given as sites."""
    finder, plain = study.finder(decay), pseudo_inputs == 0
    neighbours = study.options.neighbors or 1
    kinds = study.trials(finder, LEFT_OUT_ROWS, neighbours)
    trials = [trial for kind in kinds for trial in kind]

    # Each trial gets a surface that never saw its sites. The first, of single sites, is the model's own.
    surfaces: list[Surface | None] = [None] * len(trials)
    if not plain:
        covariance = local.form.covariance(theta)
        surfaces = spread(
            lambda trial: _fit_surface(study, covariance, finder.metric, pseudo_inputs, trial),
            trials,
            study.cores,
        )
    heights = [
        _heights(study, surface, None if trial is trials[0] else trial)
        for surface, trial in zip(surfaces, trials, strict=True)
    ]
    sites = [study.sites.with_surface(height) for height in heights]

    def solve(weight: float) -> list[Windows]:
        shrunk = _shrink(local, theta, weight)
        return [
            solve_windows(
                own,
                trial.neighbours,
                own.points[trial.sites],
                local.form,
                shrunk.at(own.standard(trial.sites)),
                study.cores,
            )
            for own, trial in zip(sites, trials, strict=True)
        ]

    def outcomes(windows: list[Windows], weight: float) -> list[Outcome]:
        kriged = [
            w.krige(height[trial.sites], weight, plain)
            for w, height, trial in zip(windows, heights, trials, strict=True)
        ]
        return [
            Outcome.of(study.sites, kind, results)
            for kind, results in zip(kinds, (kriged[:1], kriged[1:]), strict=False)
        ]

    solved = [solve(weight) for weight in SLAB_WEIGHTS[: None if len(local.slabs) > 1 else 1]]
    best = choose([outcomes(windows, SURFACE_WEIGHTS[0]) for windows in solved])
    candidates = [outcomes(solved[best], weight) for weight in SURFACE_WEIGHTS]
    choice = choose(candidates)
    weight, final = SURFACE_WEIGHTS[choice], candidates[choice]

    calibration = None
    if not plain:
        unseen = (
            max(study.pure_error - float(np.exp(theta[0])), 0.0) if study.options.nugget is None else None
        )
        calibration = calibrate(final, unseen)
    predictor = HybridPredictor(
        sites[0],
        finder.metric,
        neighbours,
        _shrink(local, theta, SLAB_WEIGHTS[best]),
        surfaces[0] if weight else None,
        weight,
        plain,
        calibration,
    )
    vars(predictor)["finder"] = finder
    return Joined(predictor, trials[0].sites, predictor.estimate(final[0].kriged))


def _shrink(local: SlabCovariances, theta: Floats, weight: float) -> SlabCovariances:
    return replace(local, thetas=theta + weight * (local.thetas - theta))


def _fit_surface(
    study: Study, covariance: Covariance, metric: Floats, pseudo_inputs: int, trial: Trial
) -> Surface:
    count = SURFACE_ROWS * pseudo_inputs
    visible: Indices | slice = slice(count) if isinstance(trial.visible, slice) else trial.visible[:count]
    rows = study.sites.take(visible).rows()
    inputs = place(rows.points, pseudo_inputs, np.random.default_rng(study.options.seed), metric)
    return condition(
        replace(covariance, nugget=max(covariance.nugget, 1e-6 * covariance.sill)), inputs, rows
    ).surface


def _heights(study: Study, surface: Surface | None, trial: Trial | None) -> Floats:
    """The surface at the sites that a trial reads, or at all of them."""
    heights = np.zeros(len(study.sites))
    if surface is not None:
        needed = np.arange(len(heights)) if trial is None else np.union1d(trial.sites, trial.neighbours)
        parts = [needed[part] for part in chunks(len(needed), 4096)]
        heights[needed] = np.concatenate(
            spread(lambda part: surface.at(study.sites.points[part]), parts, study.cores)
        )
    return heights
