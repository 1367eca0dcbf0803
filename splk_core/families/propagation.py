"""Expectation propagation: rows that are not normal become pseudo-observations of the latent field, with known noise.

A sweep kriges each such row from the pseudo-observations around it, and gives it the one that matches its likelihood
under that cavity. Between sweeps, a pilot trend and covariance are fitted to the pseudo-observations. These have the
rows' own gradient of the marginal likelihood, so the two steps settle at its maximum, which penalised
quasi-likelihood does not. The hybrid method then takes them as it takes any rows with known noise.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled.systems import COLUMNS
from splk_core.cores import chunks, spread
from splk_core.families.likelihoods import Likelihood
from splk_core.families.pilot import Pilot
from splk_core.hybrid.metric import search_metric
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sites import Sites, find_replicates
from splk_core.hybrid.windows import solve_windows
from splk_core.scaling import Rows, Scaling

NEIGHBOURS = 24
DAMPING = 0.75  # All rows move at once, so each goes only this share of its way.
# A row that was all but certain says next to nothing. Its noise stays below the reciprocal of this.
LEAST_CURVATURE = 1e-3
MOST_ROUNDS = 8
SETTLED = 5e-3  # the mean squared move of the pseudo-observations in a round, in their own variances
FEW_INEXACT = 0.05
MOST_LEVERAGE = 0.9
CHUNK_PLACES = 2048


@dataclass(frozen=True, eq=False)
class Propagation:
    """Expectation propagation over some rows. They are in standard units, and their likelihood in latent ones."""

    rows: Rows  # The values of inexact rows are not read.
    likelihood: Likelihood
    scaling: Scaling
    cores: int

    def take(self, index: Indices) -> "Propagation":
        return replace(self, rows=self.rows.take(index), likelihood=self.likelihood.take(index))

    def start(self) -> Rows:
        """The first pseudo-observations, with the standard normal prior as every row's cavity."""
        count = len(self._inexact)
        return self._matched(self.rows, np.zeros(count), np.ones(count), 0.0, 1.0)

    def settle(self, pilot: Pilot, sample: int) -> tuple[Rows, Pilot]:
        """Alternate sweeps and refits of the pilot, to `sample` rows, until the pseudo-observations converge."""
        pseudo = self.start()
        if not len(self._inexact):
            return pseudo, pilot.refit(pseudo, sample, self.cores)
        windows = self.windows(pilot, self._inexact)

        def sweep(current: Rows, guide: Pilot, step: float = DAMPING) -> Rows:
            return self._matched(current, *windows.cavities(current, guide), guide.nugget, step)

        pseudo = sweep(pseudo, pilot, 1.0)
        if self.mostly_exact:  # The pilot has little to learn from so few.
            return sweep(sweep(pseudo, pilot), pilot), pilot
        for _ in range(MOST_ROUNDS):
            pilot, before = pilot.refit(self.pooled(pseudo, pilot.nugget), sample, self.cores), pseudo
            pseudo = sweep(sweep(pseudo, pilot), pilot)
            weights = 1 / (pilot.nugget + np.maximum(pseudo.noise, before.noise))[self._inexact]
            if np.mean(weights * np.square(pseudo.values - before.values)[self._inexact]) < SETTLED:
                break
        return pseudo, pilot

    @property
    def mostly_exact(self) -> bool:
        return len(self._inexact) < FEW_INEXACT * len(self.rows)

    def windows(self, pilot: Pilot, chosen: Indices) -> "CavityWindows":
        """The places nearest to each of the chosen rows."""
        first, place = self._places
        points = self.rows.points[first]
        finder = Finder(points, search_metric(pilot.fitted.decay, points), self.cores)
        wanted = np.zeros(len(first), bool)
        wanted[place[chosen]] = True
        asked = finder.order[wanted[finder.order]]
        near = finder.nearest(points[asked], NEIGHBOURS, skip=asked, cores=self.cores).rows
        return CavityWindows(
            inputs=self.rows.inputs[first],
            place=place,
            chosen=chosen,
            asked=asked,
            neighbours=near,
            cores=self.cores,
        )

    def pooled(self, pseudo: Rows, nugget: float) -> Rows:
        """Equivalent pseudo-observations with equal noise among the rows at one place, which can then be pooled.

        The place keeps its total precision and its weighted mean, and each row keeps its contribution to that mean.
        """
        place = self._places[1]
        counts = np.bincount(place)
        mixed = ((counts > 2) & (np.bincount(place, self.likelihood.inexact) > 0))[place]
        if not mixed.any():
            return pseudo
        weights = 1 / (nugget + pseudo.noise)
        totals = np.bincount(place, weights)
        mean, share = (np.bincount(place, weights * pseudo.values) / totals)[place], (totals / counts)[place]
        return replace(
            pseudo,
            values=np.where(mixed, mean + weights / share * (pseudo.values - mean), pseudo.values),
            noise=np.where(mixed, np.maximum(1 / share - nugget, 0.0), pseudo.noise),
        )

    def _matched(self, pseudo: Rows, centre: Floats, variance: Floats, nugget: float, step: float) -> Rows:
        """Match moments, with damping: move the inexact rows' natural parameters a share `step` of the way."""
        index, scale, likelihood = self._inexact, self.scaling.target_scale, self._inexact_likelihood
        latent, total = self.scaling.target_centre + scale * centre, variance + self.rows.noise[index]

        def tilt(part: slice) -> Floats:
            return np.array(likelihood.take(part).tilt(latent[part], scale**2 * total[part])[1:])

        slope, curvature = np.hstack(
            [np.empty((2, 0)), *spread(tilt, chunks(len(index), 4 * CHUNK_PLACES), self.cores)]
        )
        curvature = np.maximum(curvature * scale**2, LEAST_CURVATURE)
        value, noise = centre + slope * scale / curvature, np.maximum(1 / curvature - variance, 0.0)
        if step < 1:
            old, new = (1 - step) / (nugget + pseudo.noise[index]), step / (nugget + noise)
            value = (old * pseudo.values[index] + new * value) / (old + new)
            noise = np.maximum(1 / (old + new) - nugget, 0.0)
        values, noises = pseudo.values.copy(), pseudo.noise.copy()
        values[index], noises[index] = value, noise
        return replace(pseudo, values=values, noise=noises)

    @cached_property
    def _inexact(self) -> Indices:
        return np.flatnonzero(self.likelihood.inexact)

    @cached_property
    def _inexact_likelihood(self) -> Likelihood:
        return self.likelihood.take(self._inexact)

    @cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """The first row at each place, and each row's place."""
        inputs, leader = self.rows.inputs, np.arange(len(self.rows))
        repeated, first, group = find_replicates(inputs, list(range(inputs.shape[1])))
        leader[repeated] = repeated[first][group]
        return np.unique(leader, return_inverse=True)


@dataclass(frozen=True, eq=False)
class CavityWindows:
    """The neighbourhoods from which the chosen rows' cavities are kriged: other rows at the place, and near places."""

    inputs: Floats  # [places, d + a]
    place: Indices  # [n]
    chosen: Indices
    asked: Indices  # the chosen rows' places, each once
    neighbours: Indices  # [asked, k]
    cores: int

    def cavities(self, pseudo: Rows, pilot: Pilot) -> tuple[Floats, Floats]:
        """Each chosen row's leave-one-out mean, and its variance with the nugget."""
        fitted, trend, size = pilot.fitted, pilot.trend, pseudo.points.shape[1]
        level = np.zeros(len(self.inputs)) if trend is None else trend.mean(self.inputs)
        weights = 1 / (pilot.nugget + pseudo.noise)
        pulls = weights * (pseudo.values - level[self.place])
        weight, pull = np.bincount(self.place, weights), np.bincount(self.place, pulls)
        sites = Sites(np.zeros((len(weight), size + COLUMNS)))
        sites.points[:], sites.values[:], sites.known[:] = self.inputs[:, :size], pull / weight, 1 / weight
        mean, field = np.empty((2, len(weight)))

        def krige(part: slice) -> None:
            places, near = self.asked[part], self.neighbours[part]
            found = solve_windows(
                sites, near, sites.points[places], fitted.form, fitted.theta, weights=False, innovations=False
            )
            mean[places], field[places] = found.mean, found.field
            if trend is not None:  # The trend was fitted to this place too, and has to forget it.
                trend_variance = trend.moments(self.inputs[places], found.field / found.sill)[1]
                leverage = np.minimum(trend_variance / (found.field + sites.known[places]), MOST_LEVERAGE)
                mean[places] -= leverage / (1 - leverage) * (sites.values[places] - found.mean)
                field[places] += trend_variance / (1 - leverage)

        spread(krige, chunks(len(self.asked), CHUNK_PLACES), self.cores)
        at, rows = self.place[self.chosen], self.chosen
        variance = 1 / (1 / field[at] + (weight[at] - weights[rows]))
        centre = level[at] + variance * (mean[at] / field[at] + (pull[at] - pulls[rows]))
        return centre, variance + pilot.nugget
