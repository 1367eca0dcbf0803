"""Shrinking each slab's covariance towards the shared one, by an amount that cross-validation chooses."""

from dataclasses import replace

from splk_core.arrays import Floats
from splk_core.cores import spread
from splk_core.hybrid.learning.learner import Learner
from splk_core.hybrid.parameters import RANGES, SHEAR
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.hybrid.validation.choice import Residuals, choose
from splk_core.hybrid.validation.holdouts import Fold
from splk_core.hybrid.windows import Kriged

WEIGHTS = (0.7, 1.0, 0.35, 0.0)  # The first is kept unless another beats it.
# An anisotropy that turns from slab to slab draws stripes along them, so it must bring a clear gain.
SHAPE_MARGIN = 0.02


def shrink_to_shared(
    learner: Learner, kinds: list[list[Fold]], local: SlabCovariances, shared: Floats
) -> SlabCovariances:
    """The slabs' covariances, drawn towards the `shared` theta."""
    if len(local.slabs) == 1:
        return local

    def weighed(departures: Floats, weight: float) -> SlabCovariances:
        return replace(local, thetas=shared + weight * departures)

    def validate(choice: SlabCovariances) -> list[Residuals]:
        def krige(fold: Fold) -> Kriged:
            return fold.krige(learner.sites, choice.form, choice.at(learner.sites.standard(fold.sites)))

        return [Residuals.of(learner.sites, kind, list(map(krige, kind))) for kind in kinds]

    free, unturned = local.thetas - shared, local.thetas - shared
    terms, place = local.form.terms(unturned), slice(RANGES, RANGES + learner.scaling.place_size)
    terms[..., SHEAR], terms[..., place] = 0.0, terms[..., place].mean(axis=-1, keepdims=True)
    # On tracks, a slab's own anisotropy would only tell which way its tracks run.
    shapes = (unturned,) if learner.has_legs else (unturned, free)
    both = spread(validate, [weighed(shape, WEIGHTS[0]) for shape in shapes], learner.cores)
    best = choose(both, SHAPE_MARGIN)
    choices = [weighed(shapes[best], weight) for weight in WEIGHTS]
    return choices[choose([both[best], *spread(validate, choices[1:], learner.cores)])]
