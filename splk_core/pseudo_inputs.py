"""The sparse pseudo-input Gaussian process (SPGP) of Snelson and Ghahramani.

With K the covariance among m pseudo-inputs, k(x) their covariance with x, W' W = K^-1 and v(x) = W k(x), the
rows have the covariance

    G = V V' + D,    D = diag(sill - |v_i|^2 + nugget + known noise),

and everything follows from the m-by-m matrix A = I + V' D^-1 V.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster.vq import vq

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.compiled import correlation
from splk_core.cores import chunks
from splk_core.covariance import Covariance, Term
from splk_core.matrices import transform, whitener
from splk_core.scaling import Rows

JITTER = 1e-8  # of the sill, on the diagonal of K
CHUNK_ROWS = 1024
MOST_PSEUDO_INPUTS = 1000


@stored("surface")
@dataclass(frozen=True, eq=False)
class Surface:
    """An SPGP's mean, k(x)' weights."""

    covariance: Covariance
    inputs: Floats  # [m, d]
    weights: Floats  # [m]

    def __post_init__(self) -> None:
        require(self.inputs.ndim == 2 and self.weights.shape == self.inputs.shape[:1], "surface")
        require(all(term.ranges.shape == self.inputs.shape[1:] for term in self.covariance.terms), "surface")

    def at(self, points: Floats) -> Floats:
        require(points.shape[1:] == self.inputs.shape[1:], "coordinates")
        mean = np.zeros(len(points))
        for term, columns, weights in self._terms:
            correlation.superpose(
                term.code, np.ascontiguousarray(term.stretch(points)), columns, weights, mean
            )
        return mean

    @cached_property
    def _terms(self) -> list[tuple[Term, Floats, Floats]]:
        weights = correlation.pad(self.weights[:, None])[0]
        return [
            (term, correlation.pad(term.stretch(self.inputs)), term.sill * weights)
            for term in self.covariance.terms
        ]


@stored("spgp")
@dataclass(frozen=True, eq=False)
class Spgp:
    """An SPGP conditioned on rows of zero prior mean."""

    surface: Surface
    prior: Floats  # [m, m], W
    posterior: Floats  # [m, m], the whitener of A

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean, and the field's variance sill - |v|^2 + v' A^-1 v. Memory is O(n m): pass chunks."""
        covariance = self.surface.covariance
        cross = covariance.between(points, self.surface.inputs)
        basis = transform(cross, self.prior)
        missed = np.maximum(covariance.sill - np.square(basis).sum(axis=1), 0.0)
        mean = transform(cross, self.surface.weights[None])[:, 0]
        return mean, missed + np.square(transform(basis, self.posterior)).sum(axis=1)

    def leave_out(self, rows: Rows) -> tuple[Floats, Floats]:
        """For rows that it was conditioned on, the error and the field's variance had each been left out.

        With a = G^-1 y, they are a_i / (G^-1)_ii, and 1 / (G^-1)_ii less the noise.
        """
        covariance = self.surface.covariance
        cross = covariance.between(rows.points, self.surface.inputs)
        basis = cross @ self.prior.T
        noise = covariance.nugget + rows.noise
        diagonal = np.maximum(covariance.sill - np.square(basis).sum(axis=1), 0.0) + noise
        kept = np.maximum(1 - np.square(basis @ self.posterior.T).sum(axis=1) / diagonal, 1e-12)
        return (rows.values - cross @ self.surface.weights) / kept, np.maximum(diagonal / kept - noise, 0.0)


def condition(covariance: Covariance, inputs: Floats, rows: Rows) -> Spgp:
    """Condition on the rows, in O(n m^2) time and O(m^2) memory: weights = W' A^-1 V' D^-1 y."""
    prior = whitener(covariance.between(inputs, inputs), JITTER * covariance.sill)
    precision, shift = np.eye(len(inputs)), np.zeros(len(inputs))
    for part in chunks(len(rows), CHUNK_ROWS):
        basis = covariance.between(rows.points[part], inputs) @ prior.T
        missed = np.maximum(covariance.sill - np.einsum("ij,ij->i", basis, basis), 0.0)
        deviation = np.sqrt(missed + covariance.nugget + rows.noise[part])
        basis /= deviation[:, None]
        precision += basis.T @ basis
        shift += (rows.values[part] / deviation) @ basis
    posterior = whitener(precision)
    weights = prior.T @ (posterior.T @ (posterior @ shift))
    return Spgp(Surface(covariance, inputs, weights), prior, posterior)


def place(points: Floats, count: int, rng: np.random.Generator, metric: Floats | None = None) -> Floats:
    """Up to `count` distinct k-means centres of a sample of the points, under a metric [d, d] if given."""
    sample = points[rng.choice(len(points), min(len(points), 20 * count), replace=False)]
    stretched = sample if metric is None else sample @ metric.T
    # On a grid many rows are equally far from two centres. A slight shake lets the seed decide, not rounding.
    stretched = stretched + 1e-4 * stretched.std(axis=0) * rng.standard_normal(stretched.shape)
    distinct = np.sort(np.unique(sample, axis=0, return_index=True)[1])
    if len(distinct) <= count:
        return sample[distinct]
    centres = stretched[distinct[:count]]
    for _ in range(5):
        labels = np.unique(vq(stretched, centres, check_finite=False)[0], return_inverse=True)[1]
        centres = _means(stretched, labels)
    return _means(sample, labels)


def _means(points: Floats, labels: np.ndarray) -> Floats:
    return (
        np.column_stack([np.bincount(labels, column) for column in points.T]) / np.bincount(labels)[:, None]
    )
