"""The training data that a model keeps."""

from dataclasses import dataclass, field

from splk_core import archive
from splk_core.arrays import Floats
from splk_core.inputs import Measurements
from splk_core.options import Options
from splk_core.scaling import Scaling


@archive.stored("training")
@dataclass(frozen=True, eq=False)
class Training:
    """The training rows in standard units, which is all that a file of format 1 holds of them."""

    points: Floats  # [n, d], in standard units
    extents: Floats  # [p + 1, 2], the least and the greatest of each feature, then of the target
    typical_noise: float  # the mean known variance, in standard units
    slab_rows: tuple[int, ...]
    values: Floats | None = None  # [n], in standard units and less any trend; format 1 has none
    working_noise: float = 0.0  # what those values have on top, if they stand in for latent ones


@archive.stored("training_rows")
@dataclass(frozen=True, eq=False, kw_only=True)
class TrainingRows(Training):
    """The rows and the options as the user gave them, so that the model can be fitted again with more rows.

    The file leaves out what follows from them.
    """

    data: Measurements
    given: Options | None  # None if the plan was of format 1
    scaling: Scaling
    residuals: Floats | None  # the `values`, where they are not just the target in standard units
    points: Floats = field(init=False, metadata=archive.UNSTORED)
    values: Floats = field(init=False, metadata=archive.UNSTORED)

    def __post_init__(self) -> None:
        data, rows = self.data, sum(self.slab_rows)
        columns = (data.y, data.noise, data.sizes, data.censored, self.residuals)
        archive.require(data.X.shape == (rows, self.scaling.feature_count), "training rows")
        archive.require(all(column is None or column.shape == (rows,) for column in columns), "training rows")
        beside = {"noise_column": data.noise, "trials_column": data.sizes, "exposure_column": data.sizes}
        for option, name in data.side_columns.items():
            is_held = option == "censored_column" or beside[option] is not None
            archive.require(is_held and isinstance(name, str), "columns beside the target")
        archive.require(isinstance(self.given, Options | None), "options")
        values = self.scaling.values(data.y) if self.residuals is None else self.residuals
        object.__setattr__(self, "points", self.scaling.coordinates(data.X))
        object.__setattr__(self, "values", values)
