"""Continuing a posterior's errors to new points.

The points follow the nodes, from coarse to fine, and each is kriged from its nearest earlier nodes and points. Only
the nodes that some point descends from are kept. Before them all stands the error of the field's level, as every
node's first parent.
"""

from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats, Indices, Parents
from splk_core.compiled import sweeps
from splk_core.cores import chunks, spread
from splk_core.hybrid.field.ordering import order_coarse_to_fine
from splk_core.hybrid.field.posterior import SparseField, make_prior
from splk_core.hybrid.field.solving import count_parents
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sites import Sites
from splk_core.joint.network import Network
from splk_core.joint.posterior import Posterior

# The other points lie among points without noise, which screen so well that fewer parents do.
COARSE_SHARE = 0.1
CHUNK_NODES = 8192


@dataclass(frozen=True, eq=False)
class _Layer:
    """Some rows of a field, which follow each other in the network."""

    field: SparseField
    rows: Indices
    numbers: Parents  # where each of the field's nodes stands in the network
    # Of the field's nodes to the level; None for points, which only inherit theirs.
    exposure: Floats | None = None

    def fill(self, parents: Parents, weights: Floats, cores: int) -> None:
        """Both are [rows, 1 + m]."""

        def copy(part: slice) -> None:
            rows = self.rows[part]
            own, shares = self.field.parents[rows], self.field.weights[rows]
            parents[part, 1:], weights[part, 1:] = self.numbers[own], shares
            if self.exposure is None:
                weights[part, 0] = 1 - shares.sum(axis=1)
            else:
                weights[part, 0] = self.exposure[rows] - np.einsum("nm,nm->n", shares, self.exposure[own])

        spread(copy, chunks(len(self.rows), CHUNK_NODES), cores)


def continue_to(posterior: Posterior, standard: Floats, cores: int) -> Network:
    """The network of these points [q, d], in standard coordinates."""
    old, rng = posterior.errors, np.random.default_rng(0)
    shuffled = rng.permutation(len(standard))
    points = posterior.nodes.locate(standard[shuffled])
    among = Finder(points, posterior.finder.metric, cores)
    order = order_coarse_to_fine(points, np.ones(len(points)), among, rng, cores)
    near, fields = _krige_in_turn(posterior, points[order], cores)

    used, marks = np.zeros(len(near) + len(points), bool), np.zeros(len(posterior.nodes), bool)
    for field in fields:
        used[field.parents] = True
    marks[near[used[: len(near)]]] = True
    sweeps.mark_ancestors(old.parents, marks)
    kept, numbers = np.flatnonzero(marks), np.cumsum(marks, dtype=np.uint32)
    own = np.arange(1 + len(kept), 1 + len(kept) + len(points), dtype=np.uint32)
    layers = [_Layer(old, kept, numbers, posterior.exposure)]
    layers += [_Layer(field, np.arange(len(field.parents)), np.r_[numbers[near], own]) for field in fields]

    starts, parents, weights = _link(layers, cores)
    places = np.empty(len(points), np.intp)
    places[shuffled[order]] = own
    return Network(
        starts=starts,
        parents=parents,
        weights=weights,
        deviations=np.r_[
            posterior.level_deviation, *(own.field.precisions[own.rows] ** -0.5 for own in layers)
        ],
        keys=np.r_[0, 1 + kept, 1 + len(marks) + np.arange(len(points))],
        places=places,
        nearby=shuffled[among.order],
    )


def _krige_in_turn(posterior: Posterior, points: Floats, cores: int) -> tuple[Indices, list[SparseField]]:
    """The nodes that may be parents; and over those and the points, the rows of the coarse points and of the fine."""
    coarse = int(COARSE_SHARE * len(points)) + 1
    counts = np.minimum(
        [count_parents(coarse), count_parents(4 * len(points))], posterior.errors.parents.shape[1]
    )
    near = np.arange(len(posterior.nodes))
    if len(near) > 4 * len(points):
        near = np.setdiff1d(posterior.finder.nearest(points, counts[0], cores=cores).rows, [-1])
    nodes = posterior.nodes.take(near).with_places(points)
    nodes.shares[len(near) :] = 0.0

    def krige(earlier: Sites, first: int, count: int) -> SparseField:
        finder = Finder(earlier.points, posterior.finder.metric, cores)
        return make_prior(earlier, finder, posterior.local, count, cores, first)

    middle = len(near) + coarse
    return near, [krige(nodes.take(slice(middle)), len(near), counts[0]), krige(nodes, middle, counts[1])]


def _link(layers: list[_Layer], cores: int) -> tuple[Indices, Parents, Floats]:
    shapes = [(len(layer.rows), 1 + layer.field.parents.shape[1]) for layer in layers]
    counts, widths = zip(*shapes, strict=True)
    starts = np.r_[0, 0, np.cumsum(np.repeat(widths, counts))]
    parents, weights, first = np.zeros(starts[-1], np.uint32), np.empty(starts[-1]), 0
    for layer, shape in zip(layers, shapes, strict=True):
        part = slice(first, first := first + shape[0] * shape[1])
        layer.fill(parents[part].reshape(shape), weights[part].reshape(shape), cores)
    return starts, parents, weights
