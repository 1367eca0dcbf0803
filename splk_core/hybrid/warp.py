"""A logarithmic scale for features with a long tail, such as counts, amounts and depths.

A step from 10 to 20 often matters as much as one from 1,000 to 2,000, which no single range can say. And once two
features are logarithms, a frame that mixes them can find their ratio.
"""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats, Indices

LEAST_SKEWNESS = 1.0
# The scale turns from linear to logarithmic at this share of the way from the origin to the mean.
BEND = 0.15


@stored("warp")
@dataclass(frozen=True, eq=False)
class Warp:
    """Some standard coordinates x become asinh((x - origin) / width), scaled to the slope 1 at x = 0.

    Unlike a logarithm it goes on beyond the origin. Thanks to the slope, a range holds as stated near the mean.
    """

    axes: Indices  # [w]
    origins: Floats  # [w]
    widths: Floats  # [w]

    def __post_init__(self) -> None:
        require(
            self.axes.shape == self.origins.shape == self.widths.shape and (self.widths > 0).all(), "warp"
        )

    def apply(self, points: Floats) -> Floats:
        warped = points.copy()
        for axis, origin, width in zip(self.axes, self.origins, self.widths, strict=True):
            warped[:, axis] = np.arcsinh((points[:, axis] - origin) / width) * np.hypot(origin, width)
        return warped

    def undo(self, warped: Floats) -> Floats:
        points = warped.copy()
        for axis, origin, width in zip(self.axes, self.origins, self.widths, strict=True):
            points[:, axis] = np.sinh(warped[:, axis] / np.hypot(origin, width)) * width + origin
        return points


def propose_warp(points: Floats, first_axis: int) -> Warp | None:
    """A warp of the skewed coordinates from `first_axis` on, each from the end of its short tail."""
    steps = points - points.mean(axis=0)
    third, spread = np.mean(steps * steps * steps, axis=0), steps.std(axis=0)
    axes = first_axis + np.flatnonzero((np.abs(third) > LEAST_SKEWNESS * spread**3)[first_axis:])
    origins = np.where(third > 0, points.min(axis=0), points.max(axis=0))[axes]
    widths = BEND * np.abs(points.mean(axis=0)[axes] - origins)
    return Warp(axes, origins, widths) if len(axes) else None
