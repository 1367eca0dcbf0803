"""From sites and their covariances to the solved field."""

from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks, spread
from splk_core.hybrid.field.ordering import order_coarse_to_fine
from splk_core.hybrid.field.posterior import make_prior, solve_mean
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.field.pseudo_inputs import place_pseudo_inputs
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.options import Options
from splk_core.scaling import Scaling

KAPPA = 4.0
FEWEST_PARENTS, MOST_PARENTS = 20, 50
ROUGHNESS_SITES = 20
CHUNK_NODES = 8192


@dataclass(frozen=True)
class Caution:
    """Where a smooth field is densely measured, the incomplete factor can be far from the true one.

    Both of these steady it, at some cost in accuracy.
    """

    delay: (
        float  # A pseudo-input takes its place in the order as if it were so many times closer to the others.
    )
    share: float  # of a site's noise, that is counted as part of the field at its node


# The last leaves nothing to solve for: the sites keep their values, and no pseudo-input gets a place.
CAUTIONS = (Caution(2.0, 0.005), Caution(3.0, 0.01), Caution(6.0, 0.1), Caution(np.inf, 1.0))


def count_parents(sites: int) -> int:
    """More parents come closer to exact kriging, and cost their square: 30 for 30,000 sites, 20 from 300,000 on."""
    return int(np.clip(2 * round(15 * (3e4 / sites) ** (1 / 6)), FEWEST_PARENTS, MOST_PARENTS))


@dataclass(frozen=True, eq=False)
class FieldSolver:
    sites: Sites
    finder: Finder  # over the sites
    local: SlabCovariances
    options: Options
    parents: int
    cores: int

    def solve(self, scaling: Scaling, caution: int = 0) -> Field:
        """With the least of CAUTIONS, from the one given, under which the solve converges quickly."""
        density, count = (self.options.kappa or KAPPA) / KAPPA, len(self.sites)
        most = min(2 * count + 1000, count // 4 + 40_000)
        rng = np.random.default_rng([self.options.seed, 4])
        inputs = place_pseudo_inputs(self.sites.points, self.finder, scaling, density, most, rng, self.cores)
        for index in range(caution, len(CAUTIONS)):
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                if field := self.attempt(inputs, index):
                    return field
        raise ArithmeticError("the field's equations have no finite solution")

    def attempt(self, inputs: Floats, index: int) -> Field | None:
        caution = CAUTIONS[index]
        rng, metric = np.random.default_rng([self.options.seed, 2]), self.finder.metric
        nodes = self.sites.with_places(rng.permutation(inputs) if caution.delay < np.inf else inputs[:0])
        haste = np.where(np.arange(len(nodes)) < len(self.sites), 1.0, 1 / caution.delay)
        order = order_coarse_to_fine(nodes.points, haste, metric, rng, self.cores)
        nodes = nodes.take(order)

        nuggets = [
            self.local.at(nodes.standard(part))[:, 0].copy() for part in chunks(len(nodes), CHUNK_NODES)
        ]
        noise = nodes.noise(np.exp(np.concatenate(nuggets)))
        precisions = (order < len(self.sites)) / np.maximum((1 - caution.share) * noise, 1e-30)
        nodes.shares[:] *= caution.share
        nodes.known[:] *= caution.share
        prior = make_prior(nodes, metric, self.local, self.parents, self.cores)
        errors = prior.given(precisions)
        solved = solve_mean(prior, errors, nodes.values.copy(), precisions)
        if solved is None:
            return None

        change, level = solved
        nodes.values[:] += change - level
        nodes.misfits[:] = precisions * change**2
        self._lend_roughness(nodes, order, np.square(prior.innovations(nodes.values.copy())) + nodes.misfits)
        detail = 1 / prior.precisions
        del prior, solved, change  # The probes need the memory.
        variances = errors.variances(rng, self.cores)
        if not np.isfinite(variances).all():
            return None
        deviations = np.sqrt(np.maximum(variances - caution.share * noise, 0.0))
        summary = np.column_stack([deviations, np.minimum(variances * precisions, 1.0), detail])
        return Field(
            sites=nodes,
            metric=metric,
            neighbours=self.options.neighbors or 1,
            local=self.local,
            level=level,
            summary=summary,
            caution=index,
        )

    def _lend_roughness(self, nodes: Sites, order: Indices, roughness: Floats) -> None:
        """A pseudo-input has no data to show how rough the field is there, so its misfit is the nearest sites' mean."""
        by_site, empty = np.empty(len(nodes)), np.flatnonzero(order >= len(self.sites))
        by_site[order] = roughness

        def lend(part: slice) -> None:
            rows = self.finder.nearest(nodes.points[empty[part]], min(ROUGHNESS_SITES, len(self.sites))).rows
            nodes.misfits[empty[part]] = by_site[rows].mean(axis=1)

        spread(lend, chunks(len(empty), CHUNK_NODES), self.cores)
