"""A sparse field of errors, of which some nodes are the points asked about: its draws, variances and covariances."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from splk_core.arrays import Floats, Indices, Parents
from splk_core.compiled import sweeps
from splk_core.compiled.sweeps import LANES
from splk_core.compiled.systems import aligned
from splk_core.cores import chunks, spread

# Of one term's variance: what a node must bring to a sum for its ancestors to count. The first leaves a point's
# standard deviation so exact that no speckle shows in a smooth draw; the second, within about 1%.
NEGLIGIBLE, ROUGHLY_NEGLIGIBLE = 1e-6, 1e-5
CHUNK_TERMS = 8192


@dataclass(frozen=True, eq=False)
class Network:
    """A field as splk_core.compiled.sweeps defines it."""

    starts: Indices
    parents: Parents
    weights: Floats
    deviations: Floats
    keys: Indices  # A node keeps its key, and so its shocks, whatever the points are.
    places: Indices  # [q], where each point stands among the nodes
    nearby: Indices  # [q], the points in an order in which near ones follow each other

    @property
    def links(self) -> tuple[Indices, Parents, Floats]:
        return self.starts, self.parents, self.weights

    def blank(self) -> Floats:
        return aligned(len(self.keys) * LANES).reshape(-1, LANES)

    def draw(self, entropy: list[int]) -> Floats:
        """LANES draws [n, LANES] of the errors at all the nodes."""
        fields, salt = self.blank(), np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0]
        sweeps.shock(self.keys, self.deviations, salt, _normals(), fields)
        sweeps.push(*self.links, fields)
        return fields

    def covariances(self, points: slice) -> Floats:
        """Between all the points and up to LANES of them: [q, k]."""
        fields, own = self.blank(), self.places[points]
        fields[own, np.arange(len(own))] = 1.0
        sweeps.pull(*self.links, fields)
        fields *= np.square(self.deviations)[:, None]
        sweeps.push(*self.links, fields)
        return fields[self.places, : len(own)]

    def exposures(self) -> Floats:
        """What kriging leaves of a constant at each point: 0 among the data, and 1 far from them."""
        fields = self.blank()
        fields[0] = 1.0
        sweeps.push(*self.links, fields)
        return fields[self.places, 0]

    def krige(self, values: Floats) -> Floats:
        """Fields [q, t] at the points, from their levels and their values at the posterior's nodes [1 + n, t]."""
        nodes, kriged = len(self.keys) - len(self.places), np.empty((len(self.places), values.shape[1]))
        starts = np.maximum(self.starts, self.starts[nodes])  # Only the points keep their parents.
        for part in chunks(values.shape[1], LANES):
            fields, count = self.blank(), part.stop - part.start
            fields[:nodes, :count] = values[self.keys[:nodes], part]
            sweeps.push(starts, self.parents, self.weights, fields)
            kriged[:, part] = fields[self.places, :count]
        return kriged

    def point_variances(self, cores: int, negligible: float = NEGLIGIBLE) -> Floats:
        count, variances = len(self.places), np.empty(len(self.places))
        variances[self.nearby] = self._measure(
            np.arange(count + 1), self.places[self.nearby], np.ones(count), negligible, cores
        )
        return variances

    def residual_variances(self) -> Floats:
        """Each point's variance given all the other nodes: one over the diagonal of the precision."""
        first = self.places.min()
        precisions, links = self.deviations[first:] ** -2, slice(self.starts[first], None)
        shares = np.repeat(precisions, np.diff(self.starts[first:])) * np.square(self.weights[links])
        return (
            1 / (self.deviations**-2 + np.bincount(self.parents[links], shares, len(self.keys)))[self.places]
        )

    def sum_variances(self, ends: Indices, shares: Floats, cores: int) -> Floats:
        """Of the errors times shares [q], summed over the points from each of the ends to the next."""
        return self._measure(ends, self.places, shares, ROUGHLY_NEGLIGIBLE, cores)

    def _measure(self, ends: Indices, nodes: Indices, shares: Floats, share: float, cores: int) -> Floats:
        variances, sizes = np.empty(len(ends) - 1), self._sizes
        negligible = share * np.add.reduceat(np.square(shares) * sizes[nodes], ends[:-1]) / np.diff(ends)

        def measure(part: slice) -> None:
            own = ends[part.start : part.stop + 1]
            sweeps.measure_sums(
                *self.links, self.deviations, sizes, own, nodes, shares, negligible[part], variances[part]
            )

        size = LANES * -(-CHUNK_TERMS * len(variances) // (LANES * len(nodes)))
        spread(measure, chunks(len(variances), size), cores)
        return variances

    @cached_property
    def _sizes(self) -> Floats:
        fields = self.draw([0])
        return np.einsum("nl,nl->n", fields, fields) / LANES


@cache
def _normals() -> np.ndarray:
    """Evenly spaced quantiles of the standard normal distribution."""
    return ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)
