"""The empirical variogram of the training rows, beside what the model expects it to be.

    semivariance = the mean of (y_i - y_j)^2 / 2                     over a bin's pairs (Matheron)
    fitted       = the mean of noise + sill - covariance(x_i, x_j)   over the same pairs

Pairs are binned by the lag between their places alone, but the covariance sees all the features. So the two stay
comparable where the rows also differ in time or depth, and where the covariance is anisotropic or differs by slab.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import spread
from splk_core.covariance import Covariance
from splk_core.lags import Binning, choose_binning, to_places
from splk_core.method import Predictor
from splk_core.outliers import outlier_rows
from splk_core.pairs import Pairs, Strata, stratify, tree_order
from splk_core.slabs import Slabs

if TYPE_CHECKING:
    from splk_core.model import Model

MOST_ROWS = 400_000
FITTED_PAIRS = 150_000
FEWEST_FITTED_PAIRS = 40  # of a bin in a batch, so that chance leaves no bin without any


@dataclass(frozen=True, eq=False)
class Variogram:
    """One entry in each array for each bin that holds a pair.

    Lags are in the units of the coordinates, or kilometres on the sphere. Semivariances are in the target's units
    squared, or those of its logarithm under the log transform.
    """

    lags: Floats  # the mean distance between a bin's pairs
    semivariance: Floats
    pairs: Indices  # how many were used: all there are, or on large data a sample
    fitted: Floats
    coordinates: tuple[str, ...]  # the features that lags are measured over
    max_lag: float


@dataclass(frozen=True, eq=False)
class _Tally:
    """What one batch of pairs adds to the bins."""

    sums: Floats  # [4, bins]: of pairs, of weights, and the weighted ones of lags and of half squares
    sample: Pairs  # those that the model is asked about
    sample_bins: Indices


def choose_rows(values: Floats) -> Indices:
    """The rows to use: all but gross errors, or a random sample of them if they are very many."""
    rows = np.delete(np.arange(len(values)), outlier_rows(values))
    if len(rows) <= MOST_ROWS:
        return rows
    return rows[np.random.default_rng(0).random(len(rows)) < MOST_ROWS / len(rows)]


def estimate_variogram(
    model: "Model", *, bins: int, max_lag: float | None, direction: float | None, tolerance: float, cores: int
) -> Variogram:
    """The variogram that Model.variogram returns. It does not depend on the number of cores."""
    scaling, training = model._scaling, model._training
    points, values = training.points, training.values
    if values is None:  # A file of format 1 has the target of its validation rows only.
        points, values = scaling.points(model.left_out.X), scaling.values(model.left_out.observed)
    rows = choose_rows(values)
    points, values = points[rows], values[rows]
    places = to_places(points, scaling)
    binning = choose_binning(places, bool(scaling.sphere), bins, max_lag, direction, tolerance)

    order = tree_order(places)
    points, values = points[order], values[order]
    tallies = _tally(to_places(points, scaling), values, binning, cores)
    sums = np.sum([tally.sums for tally in tallies], axis=0)
    filled = np.flatnonzero(sums[0])
    pairs, weights, lags, halves = sums[:, filled]

    in_bin = np.concatenate([tally.sample_bins for tally in tallies])
    shares = np.concatenate([tally.sample.weights for tally in tallies])
    first = points[np.concatenate([tally.sample.first for tally in tallies])]
    second = points[np.concatenate([tally.sample.second for tally in tallies])]
    known_noise = training.working_noise or training.typical_noise
    expected = known_noise + _expect(first, second, model._slabs, model._predictor)
    fitted = np.bincount(in_bin, shares * expected)[filled] / np.bincount(in_bin, shares)[filled]
    return Variogram(
        lags=lags / weights,
        semivariance=halves / weights * scaling.target_scale**2,
        pairs=pairs.astype(np.intp),
        fitted=fitted * scaling.target_scale**2,
        coordinates=tuple(model.features[feature] for feature in scaling.place),
        max_lag=binning.max_lag,
    )


def _tally(places: Floats, values: Floats, binning: Binning, cores: int) -> list[_Tally]:
    batches = stratify(places, binning.reach).batches()
    columns = np.ascontiguousarray(places.T)
    wanted = max(FITTED_PAIRS / (binning.bins * len(batches)), FEWEST_FITTED_PAIRS)

    def tally(numbered: tuple[int, Strata]) -> _Tally:
        rng = np.random.default_rng(numbered[0])
        pairs = numbered[1].draw(rng)
        counted, lags, bins = binning.sort(columns.take(pairs.first, 1), columns.take(pairs.second, 1))
        pairs = pairs.take(counted)
        halves = np.square(values[pairs.first] - values[pairs.second]) / 2
        terms = (None, pairs.weights, pairs.weights * lags, pairs.weights * halves)
        sums = np.array([np.bincount(bins, term, binning.bins) for term in terms], float)
        chance = np.minimum(wanted / sums[0, bins], 1)
        kept = np.flatnonzero(rng.random(len(bins)) < chance)
        sample = Pairs(pairs.first[kept], pairs.second[kept], pairs.weights[kept] / chance[kept])
        return _Tally(sums, sample, bins[kept])

    return spread(tally, enumerate(batches), cores)


def _expect(first: Floats, second: Floats, slabs: Slabs, predictor: Predictor) -> Floats:
    """The model's semivariance of each pair: the mean of those under its two rows' slabs."""
    warp, covariances = predictor.warp, predictor.covariances
    steps = second - first if warp is None else warp.apply(second) - warp.apply(first)
    expected = np.zeros(len(steps))
    for end in (first, second):
        for covariance, members in zip(covariances, slabs.members(end), strict=True):
            if len(members):
                expected[members] += _semivariance(covariance, steps[members]) / 2
    return expected


def _semivariance(covariance: Covariance, steps: Floats) -> Floats:
    return covariance.nugget + covariance.sill - covariance.between(np.zeros_like(steps[:1]), steps)[0]
