"""A posterior's errors, continued to new points.

The points follow the nodes, from coarse to fine, and each is kriged from its nearest earlier nodes and points. Only
the nodes that some point descends from are kept. Before them all stands the error of the field's level.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from splk_core.arrays import Floats, Indices, Parents
from splk_core.compiled import sweeps
from splk_core.compiled.sweeps import LANES
from splk_core.compiled.systems import aligned
from splk_core.cores import chunks, spread
from splk_core.hybrid.field.ordering import order_coarse_to_fine
from splk_core.hybrid.field.posterior import make_prior
from splk_core.hybrid.field.solving import count_parents
from splk_core.hybrid.neighbours import Finder
from splk_core.joint.posterior import Posterior

NEGLIGIBLE = 1e-5  # of one term's variance: what a node must bring to a sum for its ancestors to count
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

    def point_variances(self, cores: int) -> Floats:
        count, variances = len(self.places), np.empty(len(self.places))
        variances[self.nearby] = self._measure(
            np.arange(count + 1), self.places[self.nearby], np.ones(count), cores
        )
        return variances

    def sum_variances(self, ends: Indices, shares: Floats, cores: int) -> Floats:
        """Of the errors times shares [q], summed over the points from each of the ends to the next."""
        return self._measure(ends, self.places, shares, cores)

    def _measure(self, ends: Indices, nodes: Indices, shares: Floats, cores: int) -> Floats:
        variances, sizes = np.empty(len(ends) - 1), self._sizes
        negligible = NEGLIGIBLE * np.add.reduceat(np.square(shares) * sizes[nodes], ends[:-1]) / np.diff(ends)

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


def connect(posterior: Posterior, standard: Floats, cores: int) -> Network:
    """The network of these points [q, d], in standard coordinates."""
    old, metric, rng = posterior.errors, posterior.finder.metric, np.random.default_rng(0)
    count, shuffled = min(count_parents(len(standard)), old.parents.shape[1]), rng.permutation(len(standard))
    points = posterior.nodes.locate(standard[shuffled])
    among = Finder(points, metric, cores)
    order = order_coarse_to_fine(points, np.ones(len(points)), among, rng, cores)

    # Of many nodes, only those next to a point can be its parents.
    near = np.arange(len(posterior.nodes))
    if len(near) > 4 * len(points):
        near = np.setdiff1d(posterior.finder.nearest(points, count, cores=cores).rows, [-1])
    nodes = posterior.nodes.take(near).with_places(points[order])
    nodes.shares[len(near) :] = 0.0
    new = make_prior(
        nodes, Finder(nodes.points, metric, cores), posterior.local, count, cores, first=len(near)
    )

    used, marks = np.zeros(len(nodes), bool), np.zeros(len(posterior.nodes), bool)
    used[new.parents] = True
    marks[near[used[: len(near)]]] = True
    sweeps.mark_ancestors(old.parents, marks)
    kept, numbers = np.flatnonzero(marks), np.cumsum(marks, dtype=np.uint32)
    first = 1 + len(kept)
    renumbered = np.r_[numbers[near], np.arange(first, first + len(points), dtype=np.uint32)]

    # Each node's first parent is the level, with the weight that gives it its exposure.
    widths = np.repeat([0, old.parents.shape[1] + 1, count + 1], [1, len(kept), len(points)])
    starts = np.r_[0, np.cumsum(widths)]
    parents, weights = np.zeros(starts[-1], np.uint32), np.empty(starts[-1])
    (old_parents, new_parents), (old_weights, new_weights) = (
        (own[: starts[first]].reshape(len(kept), -1), own[starts[first] :].reshape(len(points), -1))
        for own in (parents, weights)
    )

    def copy_old(part: slice) -> None:
        own, shares = old.parents[kept[part]], old.weights[kept[part]]
        old_parents[part, 1:], old_weights[part, 1:] = numbers[own], shares
        inherited = np.einsum("nm,nm->n", shares, posterior.exposure[own])
        old_weights[part, 0] = posterior.exposure[kept[part]] - inherited

    def copy_new(part: slice) -> None:
        new_parents[part, 1:], new_weights[part, 1:] = renumbered[new.parents[part]], new.weights[part]
        new_weights[part, 0] = 1 - new.weights[part].sum(axis=1)

    spread(copy_old, chunks(len(kept), CHUNK_TERMS), cores)
    spread(copy_new, chunks(len(points), CHUNK_TERMS), cores)
    places = np.empty(len(points), np.intp)
    places[shuffled[order]] = np.arange(first, first + len(points))
    return Network(
        starts=starts,
        parents=parents,
        weights=weights,
        deviations=np.r_[posterior.level_deviation, old.precisions[kept] ** -0.5, new.precisions**-0.5],
        keys=np.r_[0, 1 + kept, 1 + len(marks) + np.arange(len(points))],
        places=places,
        nearby=shuffled[among.order],
    )


@cache
def _normals() -> np.ndarray:
    """Evenly spaced quantiles of the standard normal distribution."""
    return ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)
