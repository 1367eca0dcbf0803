"""From sites and their covariances to the solved field."""

from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks, spread
from splk_core.hybrid.field.ordering import order_coarse_to_fine
from splk_core.hybrid.field.posterior import SparseField, make_prior, solve_mean
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.field.pseudo_inputs import place_pseudo_inputs
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.options import Options
from splk_core.scaling import Scaling

KAPPA = 4.0
PARENTS = {10**3: 60, 10**4: 40, 10**5: 30, 10**6: 16}  # of a node, by the number of sites
ROUGHNESS_SITES = 20
CHUNK_NODES = 8192


@dataclass(frozen=True)
class Regularisation:
    """One level of regularisation of the field's solve.

    Where a smooth field is densely measured, the incomplete factor can be far from the true one. Each setting
    steadies it, at some cost in accuracy, by making the sites depend less on the pseudo-inputs and on each other's
    small differences.
    """

    # A pseudo-input takes its place in the order as if it were so many times closer to the others.
    delay: float
    share: float  # of a site's noise, that is counted as part of the field at its node
    blur: float  # As a parent, a pseudo-input has noise of so many times its variance given its own parents.

    def precisions(self, noise: Floats, is_site: np.ndarray) -> Floats:
        """The precision of the data at each node, given the node's whole noise variance."""
        return is_site / np.maximum((1 - self.share) * noise, 1e-30)

    def prior(
        self,
        nodes: Sites,
        is_site: np.ndarray,
        finder: Finder,
        local: SlabCovariances,
        count: int,
        cores: int,
    ) -> tuple[SparseField, Sites]:
        """The prior with `count` parents a node, and the nodes with their blur added to their known noise."""
        prior = make_prior(nodes, finder, local, count, cores)
        if not self.blur or is_site.all():
            return prior, nodes
        nodes = nodes.copy()
        nodes.known[:] += self.blur * ~is_site / prior.precisions
        del prior
        return make_prior(nodes, finder, local, count, cores), nodes


REGULARISATIONS = (
    Regularisation(2.0, 0.005, 0.0),
    Regularisation(3.0, 0.01, 10.0),
    Regularisation(6.0, 0.03, 100.0),
    Regularisation(6.0, 0.3, 1e4),
    # Nothing is left to solve for: these are plain windows of sites, which cannot fail.
    Regularisation(np.inf, 1.0, 0.0),
)


def count_parents(sites: int) -> int:
    """An even number. More parents come closer to exact kriging, and cost their square."""
    return 2 * round(np.interp(np.log(sites), np.log(list(PARENTS)), list(PARENTS.values())) / 2)


def node_noise(nodes: Sites, local: SlabCovariances) -> Floats:
    nuggets = [local.at(nodes.standard(part))[:, 0].copy() for part in chunks(len(nodes), CHUNK_NODES)]
    return nodes.noise(np.exp(np.concatenate(nuggets)))


@dataclass(frozen=True, eq=False)
class FieldSolver:
    sites: Sites
    finder: Finder  # over the sites
    local: SlabCovariances
    options: Options
    parents: int
    cores: int

    def solve(self, scaling: Scaling, regularisation: int = 0) -> Field:
        """Solve at rising levels of regularisation until one converges quickly. The last is never tried first."""
        density, count = (self.options.kappa or KAPPA) / KAPPA, len(self.sites)
        # Tracks need about two pseudo-inputs a site. On large data, the finest of them cost more than they give.
        most = min(2 * count + 1000, count // 4 + 40_000)
        rng = np.random.default_rng([self.options.seed, 4])
        inputs = place_pseudo_inputs(self.sites.points, self.finder, scaling, density, most, rng, self.cores)
        for index in range(min(regularisation, len(REGULARISATIONS) - 2), len(REGULARISATIONS)):
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                if field := self.attempt(inputs, index):
                    return field
        raise ArithmeticError("the field's equations have no finite solution")

    def attempt(self, inputs: Floats, index: int) -> Field | None:
        """Solve with these pseudo-inputs at one level of regularisation. Return None if that does not converge."""
        regularisation = REGULARISATIONS[index]
        rng, metric = np.random.default_rng([self.options.seed, 2]), self.finder.metric
        nodes = self.sites.with_places(
            rng.permutation(inputs) if regularisation.delay < np.inf else inputs[:0]
        )
        distance_factors = np.where(np.arange(len(nodes)) < len(self.sites), 1.0, 1 / regularisation.delay)
        order = order_coarse_to_fine(
            nodes.points, distance_factors, Finder(nodes.points, metric, self.cores), rng, self.cores
        )
        nodes = nodes.take(order)

        noise, is_site = node_noise(nodes, self.local), order < len(self.sites)
        precisions = regularisation.precisions(noise, is_site)
        nodes.shares[:] *= regularisation.share
        nodes.known[:] *= regularisation.share
        finder = Finder(nodes.points, metric, self.cores)
        prior, blurred = regularisation.prior(nodes, is_site, finder, self.local, self.parents, self.cores)
        blur = blurred.known - nodes.known
        errors = prior.given(precisions)
        solved = solve_mean(prior, errors, nodes.values.copy(), precisions)
        if solved is None:
            return None

        change, level = solved
        nodes.values[:] += change - level
        nodes.misfits[:] = precisions * change**2
        self._fill_roughness(nodes, order, np.square(prior.innovations(nodes.values.copy())) + nodes.misfits)
        detail = 1 / prior.precisions
        del prior, blurred, solved, change  # The probes need the memory.
        variances = errors.variances(rng, self.cores)
        if not np.isfinite(variances).all():
            return None
        deviations = np.sqrt(np.maximum(variances - regularisation.share * noise - blur, 0.0))
        summary = np.column_stack([deviations, np.minimum(variances * precisions, 1.0), detail])
        return Field(
            sites=nodes,
            metric=metric,
            neighbours=self.options.neighbors or 1,
            local=self.local,
            level=level,
            summary=summary,
            regularisation=index,
            ready=finder,
        )

    def _fill_roughness(self, nodes: Sites, order: Indices, roughness: Floats) -> None:
        """A pseudo-input has no data to show how rough the field is there, so its misfit is the nearest sites' mean."""
        by_site, empty = np.empty(len(nodes)), np.flatnonzero(order >= len(self.sites))
        by_site[order] = roughness

        def lend(part: slice) -> None:
            rows = self.finder.nearest(nodes.points[empty[part]], min(ROUGHNESS_SITES, len(self.sites))).rows
            nodes.misfits[empty[part]] = by_site[rows].mean(axis=1)

        spread(lend, chunks(len(empty), CHUNK_NODES), self.cores)
