"""A sparse Gaussian field, and its posterior given noisy values at some of its nodes.

The nodes are the sites and the pseudo-inputs. The prior is Vecchia's: each node is kriged from its conditioning set,
its nearest earlier nodes or parents, under its own slab's covariance. With the weights W and the variances D, its
precision A = (I - W)' D^-1 (I - W) is valid however the slabs differ. The posterior's precision is Q = A + diag(1 /
noise), where a pseudo-input has infinite noise.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from splk_core.arrays import Floats, Parents
from splk_core.compiled import sparse
from splk_core.cores import chunks, spread, sum_over
from splk_core.hybrid.neighbours import Finder, earlier_ranges
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.hybrid.windows import solve_windows

CHUNK_NODES = 2048
PROBES = 256
PROBE_TASKS = 4
PROBE_BYTES = 2 * 10**9  # for all the tasks that run at once
MOST_STEPS = 20
DIVERGENCE = 30.0  # An error that grows so many times shows a factor far from the true one.
TOLERANCE = 1e-7  # of the mean's squared error at a node, in posterior variances


@dataclass(frozen=True, eq=False)
class SparseField:
    """A field with mean zero, as splk_core.compiled.sparse defines it."""

    parents: Parents  # [n, m]
    weights: Floats  # [n, m]
    precisions: Floats  # [n]

    def multiply(self, values: Floats) -> Floats:
        """The precision matrix times the values."""
        product = np.zeros(len(values))
        sparse.multiply(self.parents, self.weights, self.precisions, values, product)
        return product

    def divide(self, values: Floats) -> Floats:
        """The covariance matrix times the values."""
        quotient = values.copy()
        sparse.divide(self.parents, self.weights, self.precisions, quotient)
        return quotient

    def innovations(self, values: Floats) -> Floats:
        """The standardised innovations of these values: each node's error when it is kriged from its parents."""
        innovations = np.empty(len(values))
        sparse.whiten(self.parents, self.weights, self.precisions, values, innovations)
        return innovations

    def given(self, precisions: Floats) -> "SparseField":
        """The field of the posterior's errors, given data of these precisions [n], as an incomplete factor of Q."""
        errors = SparseField(self.parents, np.zeros(self.weights.shape), precisions.copy())
        sparse.condition(self.parents, self.weights, self.precisions, errors.weights, errors.precisions)
        return errors

    def variances(self, rng: np.random.Generator, cores: int) -> Floats:
        """Each node's marginal variance: that of its own innovation, and what it inherits from all earlier ones.

        One probe vector for each innovation would give that exactly. Innovations PROBES apart share a probe, with
        random signs. That is unbiased, and close, since nodes that follow each other lie near each other and so get
        different probes.
        """
        innovations = rng.choice([-1.0, 1.0], len(self.precisions)) / np.sqrt(self.precisions)

        def inherited(part: slice) -> tuple[Floats]:
            sums = np.zeros(len(innovations))
            sparse.probe(self.parents, self.weights, innovations, part.start, part.stop, PROBES, sums)
            return (sums,)

        cores = int(np.clip(PROBE_BYTES // (8 * sparse.PROBES * len(innovations)), 1, cores))
        return 1 / self.precisions + sum_over(inherited, chunks(PROBES, PROBES // PROBE_TASKS), cores)[0]


def make_prior(
    nodes: Sites, finder: Finder, local: SlabCovariances, count: int, cores: int, first: int = 0
) -> SparseField:
    """The prior's rows for the ordered nodes from `first` on, each with `count` parents. The finder holds all nodes."""
    shape = len(nodes) - first, count
    prior = SparseField(np.empty(shape, np.uint32), np.empty(shape), np.empty(shape[0]))

    def fill(search: Finder, part: slice) -> None:
        indices, points = np.arange(part.start, part.stop), nodes.points[part]
        parents = search.nearest(points, count, before=indices).rows
        windows = solve_windows(
            nodes, parents, points, local.form, local.at(nodes.standard(part)), innovations=False
        )
        rows = slice(part.start - first, part.stop - first)
        prior.parents[rows] = np.where(parents < 0, indices[:, None], parents)
        prior.weights[rows] = np.where(parents < 0, 0.0, windows.weights)
        prior.precisions[rows] = 1 / (windows.field + nodes.take(part).noise(windows.nugget))

    for search, span in earlier_ranges(nodes.points, finder, cores, first):
        parts = [slice(start, min(start + CHUNK_NODES, span.stop)) for start in span[::CHUNK_NODES]]
        spread(partial(fill, search), parts, cores)
    return prior


def solve_mean(
    prior: SparseField, errors: SparseField, values: Floats, precisions: Floats
) -> tuple[Floats, float] | None:
    """What the posterior mean adds to the values, and the field's level; or None if the solve does not converge.

    The level has a normal prior of variance 1. Given the field f it is a' f / (1 + a' 1), with a = A 1, and
    integrating it out takes a a' / (1 + a' 1) from Q. The solve is by conjugate gradients, with `errors` for Q^-1.
    """
    pull = prior.multiply(np.ones(len(values)))
    weights = pull / (1 + pull.sum())

    def curvature(vector: Floats) -> Floats:
        return prior.multiply(vector) - pull * (weights @ vector)

    change, residual = np.zeros(len(values)), -curvature(values)
    direction, previous, least = np.zeros(len(values)), 1.0, np.inf
    for _ in range(MOST_STEPS):
        guess = errors.divide(residual)
        error = float(guess @ residual)
        if not 0 <= error <= DIVERGENCE * least:
            break
        if error <= TOLERANCE * len(values):
            return change, float(weights @ (values + change))
        least = min(least, error)
        direction = guess + error / previous * direction
        response = curvature(direction) + precisions * direction
        length, previous = error / float(direction @ response), error
        change += length * direction
        residual -= length * response
    return None
