"""From sites and their covariances to the solved field."""

from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats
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

PARENTS = 20
CROWD = 32  # over the square root of kappa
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


# The last leaves nothing to solve for: the sites keep their values, and the pseudo-inputs follow them all.
CAUTIONS = (Caution(1.5, 0.003), Caution(3.0, 0.01), Caution(6.0, 0.1), Caution(np.inf, 1.0))


def solve_field(
    sites: Sites, finder: Finder, local: SlabCovariances, scaling: Scaling, options: Options, cores: int
) -> Field:
    """The finder holds the sites. The options have their neighbours and kappa filled in."""
    assert options.neighbors and options.kappa
    crowd = int(np.clip(CROWD / np.sqrt(options.kappa), 4, 128))
    inputs = place_pseudo_inputs(sites.points, finder, scaling, crowd, 2 * len(sites) + 1000, cores)
    for caution in CAUTIONS:
        if field := _attempt(sites, inputs, finder, local, caution, options, cores):
            return field
    raise ArithmeticError("the field's equations have no finite solution")


def _attempt(
    sites: Sites,
    inputs: Floats,
    finder: Finder,
    local: SlabCovariances,
    caution: Caution,
    options: Options,
    cores: int,
) -> Field | None:
    rng = np.random.default_rng([options.seed, 2])
    nodes = sites.with_places(rng.permutation(inputs))
    delays = np.where(np.arange(len(nodes)) < len(sites), 1.0, caution.delay)
    order = order_coarse_to_fine(nodes.points, 1 / delays, finder.metric, rng, cores)
    nodes, measured = nodes.take(order), order < len(sites)

    def theta(part: slice) -> Floats:
        return local.at(nodes.standard(part))

    noise = nodes.noise(
        np.exp(np.concatenate([theta(part)[:, 0] for part in chunks(len(nodes), CHUNK_NODES)]))
    )
    precisions = measured / np.maximum((1 - caution.share) * noise, 1e-30)
    nodes.shares[:] *= caution.share
    nodes.known[:] *= caution.share
    prior = make_prior(nodes, finder.metric, local.form, theta, PARENTS, cores)
    errors = prior.given(precisions)
    solved = solve_mean(prior, errors, nodes.values.copy(), precisions)
    if solved is None:
        return None
    change, level = solved
    nodes.values[:] += change - level
    nodes.misfits[:] = precisions * change**2

    # A pseudo-input has no data to show how rough the field is there, so the nearest sites speak for it.
    roughness = np.empty(len(nodes))
    roughness[order] = np.square(prior.innovations(nodes.values.copy())) + nodes.misfits
    empty = np.flatnonzero(~measured)

    def look_around(part: slice) -> None:
        rows = finder.nearest(nodes.points[empty[part]], min(ROUGHNESS_SITES, len(sites))).rows
        nodes.misfits[empty[part]] = roughness[rows].mean(axis=1)

    spread(look_around, chunks(len(empty), CHUNK_NODES), cores)
    detail = 1 / prior.precisions
    del prior
    variances = errors.variances(rng, cores)
    deviations = np.sqrt(np.maximum(variances - caution.share * noise, 0.0))
    summary = np.column_stack([deviations, np.minimum(variances * precisions, 1.0), detail])
    return Field(nodes, finder.metric, options.neighbors or 1, local, level, summary)
