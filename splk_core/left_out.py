"""The cross-validation results that a model keeps: leave-one-out predictions, and the scores of map validation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splk_core import archive
from splk_core.arrays import Floats
from splk_core.families.losses import normal_scores
from splk_core.prediction import Prediction
from splk_core.scores import Scores, score


@archive.stored("left_out")
@dataclass(frozen=True, eq=False)
class LeftOut:
    """A sample of the training rows, each predicted from the others, for its own trials or exposure."""

    X: Floats
    observed: Floats
    prediction: Prediction
    censored: np.ndarray | None = None  # whether each observed value is only an upper limit

    def z_scores(self) -> Floats:
        """Each row's error as a normal score: standard normal, in any family, if the predictions are right."""
        return normal_scores(self.prediction._distribution, self.observed, self.censored)

    @cached_property
    def _scores(self) -> Scores:
        return score(self.prediction._distribution, self.observed, censored=self.censored)


@archive.stored("map_validation")
@dataclass(frozen=True)
class MapValidation:
    """The scores of rows held out as a map would meet them, and how they were held out."""

    scores: Scores
    scheme: str
