"""What a model says of each point on its own, and the target's value there for a given error."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from splk_core.arrays import Floats
from splk_core.cores import chunks, side_by_side, spread
from splk_core.families.laws import Angles
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sharing import predict_sharing
from splk_core.joint.errors import Errors
from splk_core.joint.network import NEGLIGIBLE
from splk_core.labels import Labels
from splk_core.method import CHUNK_POINTS, Estimate, Predictor
from splk_core.prediction import Distribution, Prediction
from splk_core.results import SMALLEST_VARIANCE, Results, to_distribution
from splk_core.tails import NORMAL

if TYPE_CHECKING:
    from splk_core.model import Model

SHARED_POINTS = 16_384  # From so many on, neighbouring points share their work, as on a map.
MOST_RATE = 1e15  # NumPy draws no Poisson count at a rate much higher.


@dataclass(frozen=True, eq=False)
class Margins:
    """Errors z are [..., q], in standard deviations of the latent field."""

    model: "Model"
    inputs: Floats  # as Scaling.points gives them
    estimate: Estimate

    @staticmethod
    def at(model: "Model", matrix: Floats, cores: int, predictor: Predictor | None = None) -> "Margins":
        """At points [q, p] with no missing value, by the model's own predictor unless another is given."""
        inputs, own = model._scaling.points(matrix), predictor or model._predictor
        if len(inputs) < SHARED_POINTS:
            parts = [inputs[part] for part in chunks(len(inputs), CHUNK_POINTS)]
            return Margins(model, inputs, Estimate.join(spread(own.predict, parts, cores)))
        size = len(model._scaling.scale)
        order = Finder(inputs[:, :size], np.eye(size), cores).order

        def predict(part: slice) -> Estimate:
            return predict_sharing(own, inputs[order[part]], np.arange(part.stop - part.start))

        estimate = Estimate.join(spread(predict, chunks(len(inputs), SHARED_POINTS), cores))
        return Margins(model, inputs, estimate.take(np.argsort(order)))

    def prediction(self, include_noise: bool, labels: Labels | None = None) -> Prediction:
        results = Results(self.model, len(self.inputs), include_noise, details=False)
        results.put(np.arange(len(self.inputs)), self.inputs, results.served(self.estimate))
        return results.prediction(labels)

    @property
    def is_linear(self) -> bool:
        """Whether the target is the latent field itself."""
        return self.model._family.name == "normal" and not self.model._scaling.log

    @cached_property
    def latent(self) -> Distribution:
        return to_distribution(self.estimate, None, self.model._scaling, NORMAL)

    @cached_property
    def deviation(self) -> Floats:
        return np.sqrt(self.latent.variance)

    @cached_property
    def noise(self) -> Floats:
        """The variance that a measurement adds to the latent field."""
        noise = np.maximum(self.estimate.nugget + self.model._training.typical_noise, SMALLEST_VARIANCE)
        return noise * self.model._scaling.target_scale**2

    def underlying(self, z: Floats) -> Floats:
        """The target without its noise."""
        family = self.model._family
        if family.name == "direction":
            return Angles(self.latent).at_levels(ndtr(z))
        field = z * self.deviation
        field += self.latent.centre
        if self.is_linear:
            return field
        certain = Distribution(field, np.zeros(1), self.latent.log)
        return (family.underlying(certain, self.noise) if family.averages_noise else certain).quantile(0.5)

    def measured(self, z: Floats, rng: np.random.Generator) -> Floats:
        """A new measurement at each point, for one set of errors [q]."""
        family, variance = self.model._family, self.latent.variance + self.noise
        error = z * self.deviation + rng.normal(size=len(z)) * np.sqrt(self.noise)
        if family.name == "direction":
            return Angles(Distribution(self.latent.centre, variance, False)).at_levels(
                ndtr(error / variance**0.5)
            )
        if family.name == "count":
            return rng.poisson(np.minimum(family.link.apply(self.latent.centre + error), MOST_RATE)).astype(
                float
            )
        return family.measured(
            Distribution(self.latent.centre + error, np.zeros(1), self.latent.log)
        ).quantile(0.5)

    def tabulate(self, z: Floats, cores: int) -> Floats:
        """`underlying` [q, m] for the same errors z [m] at every point."""
        return np.column_stack(spread(lambda own: self.underlying(np.full(len(self.inputs), own)), z, cores))


def krige_jointly(
    model: "Model", matrix: Floats, cores: int, negligible: float = NEGLIGIBLE
) -> tuple[Margins, Errors]:
    """The served margins at points [q, p] with no missing value, and the errors that go with them."""
    errors, margins = side_by_side(
        lambda: Errors.at(model, matrix, cores, negligible), lambda: Margins.at(model, matrix, cores), cores
    )
    return margins, errors.within(margins.estimate.field)
