"""A covariance for each slab, blended across the boundaries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splk_core.archive import stored
from splk_core.arrays import Floats, Indices
from splk_core.covariance import Covariance
from splk_core.hybrid.parameters import Form
from splk_core.slabs import Slabs


@stored("slab_covariances")
@dataclass(frozen=True, eq=False)
class SlabCovariances:
    slabs: Slabs
    form: Form
    thetas: Floats  # [S, P]
    blend: bool

    def covariances(self, frame: Floats | None) -> tuple[Covariance, ...]:
        return tuple(self.form.covariance(theta, frame) for theta in self.thetas)

    def at(self, points: Floats) -> Floats:
        """theta [q, P] for each point.

        Within half the narrower slab's width of a boundary, theta moves smoothly from one slab's to the other's.
        Mean and variance are smooth in theta, so they cross the boundary without a jump, for one solve a point.
        """
        if not self.blend or len(self.slabs) == 1:
            return self.thetas[self.slabs.route(points)]
        return self.blended(*self.blending(points))

    def blending(self, points: Floats) -> tuple[Indices, Floats]:
        """For each point a slab, and the share of the way that its theta has gone towards the next slab's."""
        if not self.blend or len(self.slabs) == 1:
            return self.slabs.route(points), np.zeros(len(points))
        across, slab = np.modf(np.interp(self.slabs.position(points), *self._ramps))
        return slab.astype(np.intp), across * across * (3 - 2 * across)

    def blended(self, below: Indices, share: Floats) -> Floats:
        return self.thetas[below] + share[:, None] * self.steps[below]

    @cached_property
    def _ramps(self) -> tuple[Floats, Floats]:
        """The knots of a line that climbs from s to s + 1 across each boundary, and is level in between."""
        edges, widths = self.slabs.edges, np.diff(self.slabs.edges)
        half = np.minimum(widths[:-1], widths[1:]) / 2
        positions = np.maximum.accumulate(np.column_stack([edges[1:-1] - half, edges[1:-1] + half]).ravel())
        return positions, np.repeat(np.arange(len(self.slabs), dtype=float), 2)[1:-1]

    @cached_property
    def steps(self) -> Floats:
        return np.diff(self.thetas, axis=0, append=self.thetas[-1:])
