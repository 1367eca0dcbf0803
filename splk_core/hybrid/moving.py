"""Plain ordinary kriging in a moving window, which is used when the user fixes the sill or the range."""

from dataclasses import dataclass, field
from functools import cached_property

from splk_core.archive import UNSTORED, require, stored
from splk_core.arrays import Floats, Indices
from splk_core.covariance import Covariance
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.hybrid.warp import Warp
from splk_core.hybrid.windows import MOST_NEIGHBOURS, solve_windows
from splk_core.method import Estimate


@stored("moving_window")
@dataclass(frozen=True, eq=False)
class MovingWindow:
    """Each point is kriged from its nearest sites of any slab, under the covariance of its own."""

    sites: Sites
    metric: Floats  # [d, d], of the search; the same in every slab, so that a boundary changes no neighbour
    neighbours: int
    local: SlabCovariances
    # the finder, if fitting has built it
    ready: Finder | None = field(default=None, kw_only=True, metadata=UNSTORED)

    def __post_init__(self) -> None:
        require(isinstance(self.neighbours, int) and 0 < self.neighbours <= MOST_NEIGHBOURS, "neighbours")
        require(self.metric.shape == (self.local.form.size,) * 2, "metric")

    @property
    def covariances(self) -> tuple[Covariance, ...]:
        return self.local.covariances(self.sites.frame)

    @property
    def warp(self) -> Warp | None:
        return self.sites.warp

    @cached_property
    def finder(self) -> Finder:
        return self.ready or Finder(self.sites.points, self.metric)

    def predict(self, points: Floats) -> Estimate:
        return self.predict_from(self.finder.nearest(self.sites.locate(points), self.neighbours).rows, points)

    def predict_from(self, neighbours: Indices, points: Floats) -> Estimate:
        located, theta = self.sites.locate(points), self.local.at(points)
        windows = solve_windows(
            self.sites, neighbours, located, self.local.form, theta, weights=False, innovations=False
        )
        return Estimate(*windows.ordinary(), windows.nugget)
