"""Joining the slabs into a predictor, and validating it."""

from dataclasses import replace

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import spread
from splk_core.hybrid.exact import krige_exactly
from splk_core.hybrid.field.solving import solve_field
from splk_core.hybrid.learning.study import Study
from splk_core.hybrid.moving import MovingWindow
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.hybrid.validation.calibration import Calibration, calibrate
from splk_core.hybrid.validation.choice import Outcome, choose
from splk_core.hybrid.validation.holdouts import GAP_POOL, Fold
from splk_core.hybrid.validation.map_weights import distances_to, map_places, match_distances
from splk_core.hybrid.windows import Kriged, krige_sites
from splk_core.method import LEFT_OUT_ROWS, Estimate, HeldOut, Joined
from splk_core.scaling import Rows
from splk_core.tails import fit_tails

SLAB_WEIGHTS = (0.7, 1.0, 0.35, 0.0)  # The first is kept unless another beats it.
FEW_PLACES = 25
FAR_SITES = 2000  # A fold's field has a sample of so many sites, and all those next to the ones held out.
DEBUG = {}


def join_field(study: Study, source: Indices, decay: Floats, local: SlabCovariances, shared: Floats) -> Joined:
    sites, finder = study.sites, study.finder(decay)
    kinds = study.trials(finder, LEFT_OUT_ROWS, study.options.neighbors or 1)

    def in_windows(choice: SlabCovariances) -> list[Outcome]:
        def krige(fold: Fold) -> Kriged:
            theta = choice.at(sites.standard(fold.sites))
            return krige_sites(sites, fold.neighbours, sites.points[fold.sites], choice.form, theta)

        return [Outcome.of(sites, kind, list(map(krige, kind))) for kind in kinds]

    weights = SLAB_WEIGHTS if len(local.slabs) > 1 else SLAB_WEIGHTS[:1]
    shrunk = [replace(local, thetas=shared + weight * (local.thetas - shared)) for weight in weights]
    tried = spread(in_windows, shrunk, study.cores)
    best = choose(tried)
    local, outcomes = shrunk[best], tried[best][:1]

    def in_field(fold: Fold) -> Kriged:
        assert fold.visible is not None
        near = fold.neighbours.rows
        seen = sites.take(np.union1d(fold.visible[:FAR_SITES], near[near >= 0]))
        field = solve_field(seen, Finder(seen.points, finder.metric), local, study.scaling, study.options, 1)
        return field.krige(sites.standard(fold.sites))

    outcomes += [Outcome.of(sites, kind, spread(in_field, kind, study.cores)) for kind in kinds[1:]]
    calibration = _calibrate(study, outcomes, float(np.exp(shared[0])))
    field = solve_field(sites, finder, local, study.scaling, study.options, study.cores)
    estimates = [calibration.apply(outcome.kriged) for outcome in outcomes]
    tails = fit_tails(*map(np.concatenate, zip(*map(_errors, outcomes, estimates), strict=True)))
    estimates = [replace(estimate, tails=tails) for estimate in estimates]
    DEBUG.update(locals())
    held_out = _as_on_a_map(study, source, kinds, estimates)
    return Joined(replace(field, calibration=calibration), source[kinds[0][0].sites], estimates[0], held_out)


def join_windows(study: Study, source: Indices, decay: Floats, local: SlabCovariances) -> Joined:
    finder, neighbours = study.finder(decay), study.options.neighbors or 1
    predictor = MovingWindow(study.sites, finder.metric, neighbours, local)
    kinds = study.trials(finder, LEFT_OUT_ROWS, neighbours)
    estimates = [
        _joined([predictor.predict_from(own.neighbours.rows[:, 1:], study.sites.standard(own.sites)) for own in kind])
        for kind in kinds
    ]
    return Joined(predictor, source[kinds[0][0].sites], estimates[0], _as_on_a_map(study, source, kinds, estimates))


def join_exactly(study: Study, source: Indices, decay: Floats, local: SlabCovariances, rows: Rows) -> Joined:
    sites = study.sites
    (covariance,) = local.covariances(sites.frame)
    predictor, singly = krige_exactly(covariance, rows)
    kinds = study.trials(study.finder(decay), len(rows) * 2, 1)

    def from_the_rest(fold: Fold) -> Estimate:
        assert fold.visible is not None
        seen = sites.take(fold.visible)
        rest = Rows(seen.standard(slice(None)), seen.values, seen.noise(covariance.nugget) - covariance.nugget)
        return krige_exactly(covariance, rest)[0].predict(sites.standard(fold.sites))

    estimates = [singly.take(source[kinds[0][0].sites])]
    estimates += [_joined(spread(from_the_rest, kind, study.cores)) for kind in kinds[1:]]
    if study.options.sill is None and study.options.range is None:
        own = source[kinds[0][0].sites]
        z = (rows.values - singly.mean) / np.sqrt(singly.field + singly.nugget + rows.noise)
        tails = fit_tails(z[own], np.ones(len(own)))
        singly, *estimates = (replace(estimate, tails=tails) for estimate in (singly, *estimates))
    return Joined(predictor, np.arange(len(rows)), singly, _as_on_a_map(study, source, kinds, estimates))


def _joined(estimates: list[Estimate]) -> Estimate:
    parts = ([own.mean, own.field, own.nugget] for own in estimates)
    return Estimate(*map(np.concatenate, zip(*parts, strict=True)), estimates[0].tails)


def _errors(outcome: Outcome, estimate: Estimate) -> tuple[Floats, Floats]:
    z = (outcome.observed - estimate.mean) / np.sqrt(estimate.field + estimate.nugget + outcome.known)
    return z, np.full(len(z), min(1.0, 5 * (outcome.groups.max() + 1) / len(z)))


def _as_on_a_map(
    study: Study, source: Indices, kinds: list[list[Fold]], estimates: list[Estimate]
) -> HeldOut | None:
    if len(kinds) < 2:
        return None
    folds = [fold for kind in kinds for fold in kind]
    size = study.scaling.map_size
    pool = np.ascontiguousarray(study.sites.standard(slice(GAP_POOL))[:, :size])

    def distances(fold: Fold) -> Floats:
        places = study.sites.standard(fold.sites)[:, :size]
        if fold.visible is None:
            return distances_to(pool, places, fold.sites)
        return distances_to(pool[fold.visible], places)

    wanted = distances_to(pool, map_places(pool, study.scaling, np.random.default_rng([study.options.seed, 3])))
    held = np.concatenate(spread(distances, folds, study.cores))
    weights = match_distances(held, wanted)
    DEBUG.update(wanted=wanted, held=held, est=_joined(estimates), obs=np.concatenate([study.sites.values[f.sites] for f in folds]))
    rows = source[np.concatenate([fold.sites for fold in folds])]
    return HeldOut(rows, _joined(estimates), weights, "")


def _calibrate(study: Study, outcomes: list[Outcome], nugget: float) -> Calibration:
    # One row a place is left out. Where places are few, all the other replicates know the nugget better.
    rows, replicates = len(outcomes[0].observed), study.replicates
    if study.options.nugget is not None or rows < min(FEW_PLACES, replicates.pooled):
        return calibrate(outcomes, None)
    # Rows at one place cannot differ more than rows at two, whatever a few stray replicates say.
    shown = min(replicates.variance, float(outcomes[0].losses()[0].mean()))
    return calibrate(outcomes, max(shown - nugget, 0.0))
