"""What a model remembers of its data."""

from dataclasses import dataclass

from splk_core import archive
from splk_core.arrays import Floats


@archive.stored("training")
@dataclass(frozen=True, eq=False)
class Training:
    """What a model remembers of its data."""

    points: Floats  # [n, d], in standard units
    extents: Floats  # [p + 1, 2], the least and the greatest of each feature, then of the target
    typical_noise: float  # the mean known variance, in standard units
    slab_rows: tuple[int, ...]
    values: Floats | None = None  # [n], in standard units and less any trend; format 1 has none
    working_noise: float = 0.0  # what those values have on top, if they stand in for latent ones
