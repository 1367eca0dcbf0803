"""The errors at a set of points, each in its own standard deviations.

Dividing by the network's own standard deviation leaves its correlations. Multiplied by the served one, the errors
then have the served variance, calibration and all. The errors of a trend's coefficients reach all points at once, and
take their share of that variance first.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from splk_core.arrays import Floats, Indices
from splk_core.compiled import sweeps
from splk_core.compiled.sweeps import LANES
from splk_core.cores import chunks, spread
from splk_core.hybrid.trend.predictors import Universal
from splk_core.joint.continuation import continue_to
from splk_core.joint.network import NEGLIGIBLE, Network
from splk_core.joint.posterior import posterior_of
from splk_core.method import CHUNK_POINTS

if TYPE_CHECKING:
    from splk_core.model import Model


@dataclass(frozen=True, eq=False)
class Errors:
    """z = scales * (the network's errors) + loadings @ (standard normals). Each has the variance 1."""

    network: Network
    scales: Floats  # [q]
    loadings: csr_array  # [q, r]
    variances: Floats  # [q], the posterior's own, in standard units

    @staticmethod
    def at(model: "Model", matrix: Floats, cores: int, negligible: float = NEGLIGIBLE) -> "Errors":
        inputs = model._scaling.points(matrix)
        network = continue_to(posterior_of(model, cores), inputs[:, : len(model._scaling.scale)], cores)
        loadings = _trend_loadings(model, inputs, network, cores)
        variances = network.point_variances(cores, negligible) + (loadings * loadings).sum(axis=1)
        scales = variances**-0.5
        return Errors(network, scales, csr_array(loadings * scales[:, None]), variances)

    def within(self, served: Floats) -> "Errors":
        """The errors if they have these variances [q] in all, of which the trend's part stays what it is."""
        shared = (self.loadings * self.loadings).sum(axis=1)
        growth = self.variances / np.maximum(served, shared * self.variances + 1e-200)
        scales = self.scales * np.sqrt(np.maximum(1 - shared * growth, 0.0) / np.maximum(1 - shared, 1e-16))
        return replace(self, scales=scales, loadings=csr_array(self.loadings * np.sqrt(growth)[:, None]))

    def draw(self, seed: int, batch: int) -> Floats:
        """The draws [LANES, q] from number LANES * batch on."""
        z = np.empty((LANES, len(self.scales)))
        sweeps.collect(self.network.draw([seed, batch, 1]), self.network.places, self.scales, z)
        if count := self.loadings.shape[1]:
            z += (self.loadings @ np.random.default_rng([seed, batch, 2]).normal(size=(count, LANES))).T
        return z

    def sum_variances(self, ends: Indices, shares: Floats, cores: int) -> Floats:
        """Of z times shares [q], summed over the points from each of the ends to the next."""
        shared = csr_array((shares, np.arange(len(shares)), ends)) @ self.loadings
        return self.network.sum_variances(ends, shares * self.scales, cores) + (shared * shared).sum(axis=1)

    def correlations(self, cores: int) -> Floats:
        own = np.hstack(spread(self.network.covariances, chunks(len(self.scales), LANES), cores))
        own *= np.outer(self.scales, self.scales)
        own += self.loadings @ self.loadings.toarray().T
        deviations = np.sqrt(np.diag(own))
        return (own + own.T) / (2 * np.outer(deviations, deviations))


def _trend_loadings(model: "Model", inputs: Floats, network: Network, cores: int) -> csr_array:
    """L [q, r] in standard units, such that L L' is what the coefficients' errors add to the covariance."""
    predictor = model._predictor
    if isinstance(predictor, Universal):
        parts = [inputs[part] for part in chunks(len(inputs), CHUNK_POINTS)]
        return csr_array(np.vstack(spread(predictor.loadings, parts, cores)))
    trend = posterior_of(model, cores).trend
    return trend.loadings(inputs, network) if trend else csr_array((len(inputs), 0))
