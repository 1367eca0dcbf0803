"""The last choices, each made by validation: how far to trust the slabs and the surface, and the error bars."""

from dataclasses import dataclass, replace

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks, spread
from splk_core.covariance import Covariance
from splk_core.hybrid.learning.study import Study
from splk_core.hybrid.predictor import HybridPredictor, SlabCovariances
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.validation.calibration import Calibration, calibrate
from splk_core.hybrid.validation.holdouts import Outcome, Trial, choose
from splk_core.hybrid.windows import Windows, solve_windows
from splk_core.method import LEFT_OUT_ROWS, Joined
from splk_core.pseudo_inputs import Surface, condition, place

SLAB_WEIGHTS = (0.7, 1.0, 0.35, 0.0)  # The first of each is kept unless another beats it.
SURFACE_WEIGHTS = (1.0, 0.5, 0.0)
FEW_PLACES = 25
SURFACE_ROWS = 50  # a pseudo-input


@dataclass(frozen=True, eq=False)
class _Stage:
    """The sites that one trial reads, under a surface that never saw the sites that it predicts."""

    sites: Sites
    predicted: Indices
    neighbours: Indices

    def solve(self, local: SlabCovariances) -> Windows:
        theta = local.at(self.sites.standard(self.predicted))
        return solve_windows(
            self.sites, self.neighbours, self.sites.points[self.predicted], local.form, theta
        )


def join_slabs(
    study: Study, theta: Floats, decay: Floats, local: SlabCovariances, pseudo_inputs: int
) -> Joined:
    """With no pseudo-inputs, this is ordinary kriging in moving windows. The rows left out are given as sites."""
    finder, ordinary, neighbours = study.finder(decay), pseudo_inputs == 0, study.options.neighbors or 1
    kinds = study.trials(finder, LEFT_OUT_ROWS, neighbours)
    trials = [trial for kind in kinds for trial in kind]

    def surface_from(visible: Indices) -> Surface:
        sites = study.sites.take(visible[: SURFACE_ROWS * pseudo_inputs])
        return _fit_surface(
            sites, local.form.covariance(theta), finder.metric, pseudo_inputs, study.options.seed
        )

    def set_stage(trial: Trial) -> _Stage:
        read = np.union1d(trial.sites, np.maximum(trial.neighbours, 0))
        sites = study.sites.take(read)
        if not ordinary:
            sites = sites.with_surface(surface_from(trial.visible).at(sites.points))
        renumbered = np.where(trial.neighbours < 0, -1, np.searchsorted(read, trial.neighbours))
        return _Stage(sites, np.searchsorted(read, trial.sites), renumbered)

    def solve(choice: SlabCovariances) -> list[Windows]:
        return [stage.solve(choice) for stage in stages]

    def judge(windows: list[Windows], weight: float) -> list[Outcome]:
        pairs = zip(windows, stages, strict=True)
        kriged = (
            solved.krige(stage.sites.surface[stage.predicted], weight, ordinary) for solved, stage in pairs
        )
        return [Outcome.of(study.sites, kind, [next(kriged) for _ in kind]) for kind in kinds]

    stages = spread(set_stage, trials, study.cores)
    weights = SLAB_WEIGHTS if len(local.slabs) > 1 else SLAB_WEIGHTS[:1]
    shrunk = [replace(local, thetas=theta + weight * (local.thetas - theta)) for weight in weights]
    solved = spread(solve, shrunk, study.cores)
    best = choose([judge(windows, SURFACE_WEIGHTS[0]) for windows in solved])
    candidates = [judge(solved[best], weight) for weight in SURFACE_WEIGHTS]
    choice, calibration = SURFACE_WEIGHTS.index(0.0), None
    if not ordinary:
        calibrations = spread(
            lambda own: _calibrate(study, own, float(np.exp(theta[0]))), candidates, study.cores
        )
        choice = choose(list(map(_faded, calibrations, candidates)))
        calibration = calibrations[choice]
    weight, outcomes = SURFACE_WEIGHTS[choice], candidates[choice]

    sites, surface = study.sites, surface_from(np.arange(len(study.sites))) if weight else None
    if surface is not None:
        parts = [sites.points[part] for part in chunks(len(sites), 8192)]
        sites = sites.with_surface(np.concatenate(spread(surface.at, parts, study.cores)))
    predictor = HybridPredictor(
        sites, finder.metric, neighbours, shrunk[best], surface, weight, ordinary, calibration
    )
    vars(predictor)["finder"] = finder  # It would build the same tree again.
    left_out = np.concatenate([trial.sites for trial in kinds[0]])
    return Joined(predictor, left_out, predictor.estimate(outcomes[0].kriged))


def _fit_surface(
    sites: Sites, covariance: Covariance, metric: Floats, pseudo_inputs: int, seed: int
) -> Surface:
    inputs = place(sites.points, pseudo_inputs, np.random.default_rng(seed), metric)
    covariance = replace(covariance, nugget=max(covariance.nugget, 1e-6 * covariance.sill))
    return condition(covariance, inputs, sites.rows()).surface


def _calibrate(study: Study, outcomes: list[Outcome], nugget: float) -> Calibration:
    # One row a place is left out. Where places are few, all the other replicates know the nugget better.
    rows, replicates = len(outcomes[0].observed), study.replicates
    if study.options.nugget is not None or rows < min(FEW_PLACES, replicates.pooled):
        return calibrate(outcomes, None)
    # Rows at one place cannot differ more than rows at two, whatever a few stray replicates say.
    shown = min(replicates.variance, float(outcomes[0].losses()[0].mean()))
    return calibrate(outcomes, max(shown - nugget, 0.0))


def _faded(calibration: Calibration, outcomes: list[Outcome]) -> list[Outcome]:
    """The surface is worth more where the remainder fades, so its weight is judged on the final means."""
    return [
        replace(own, kriged=replace(own.kriged, mean=calibration.apply(own.kriged).mean)) for own in outcomes
    ]
