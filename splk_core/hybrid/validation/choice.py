"""Choosing between models by their predictions of rows held out."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.validation.holdouts import Fold
from splk_core.hybrid.windows import Kriged
from splk_core.scores import normal_crps

STANDARD_ERRORS = 1.25  # that are taken off every gain and loss
MARGIN = 0.002  # by which a challenger must win
# What wins narrowly in validation's gaps, as a long smooth term does, often loses in larger ones and beyond the edge.
GAP_MARGIN = 0.015


@dataclass(frozen=True, eq=False)
class Residuals:
    """One candidate's predictions in one kind of cross-validation, beside the observed values."""

    kriged: Kriged
    observed: Floats
    known: Floats
    groups: Indices

    @staticmethod
    def of(sites: Sites, folds: list[Fold], results: list[Kriged]) -> "Residuals":
        chosen = np.concatenate([fold.sites for fold in folds])
        parts = [
            np.broadcast_arrays(*(getattr(result, field.name) for field in fields(Kriged)))
            for result in results
        ]
        kriged = Kriged(*np.hstack(parts))
        groups = np.unique(np.concatenate([fold.groups for fold in folds]), return_inverse=True)[1]
        return Residuals(kriged, sites.values[chosen], sites.known[chosen], groups)

    @cached_property
    def typical(self) -> float:
        """A row's variance without its known noise."""
        return float(np.median(self.kriged.field + self.kriged.nugget)) + 1e-300

    @cached_property
    def losses(self) -> Floats:
        return self.weighed_losses(self.typical)

    def weighed_losses(self, typical: float) -> Floats:
        """[2, q]: squared error, and CRPS under roughly calibrated error bars.

        A row whose known noise outweighs a typical error says little about the model, and its error is scaled down.
        """
        kriged, weights = self.kriged, np.sqrt(typical / (typical + self.known))
        error = weights * (self.observed - kriged.mean)
        deviation = weights * np.sqrt(
            (kriged.field + kriged.nugget) * (0.2 + kriged.roughness + kriged.near_roughness)
            + kriged.trend
            + self.known
        )
        deviation *= np.sqrt(np.pi / 2) * np.abs(error).sum() / deviation.sum() + 1e-30
        return np.array([error**2, normal_crps(error / deviation, deviation)])


def gain(before: Residuals, after: Residuals) -> tuple[float, float]:
    """The relative fall in RMSE and in CRPS, averaged, and its standard error."""
    old, new = before.losses, after.weighed_losses(before.typical) if after.known.any() else after.losses
    relative = (old - new) / (np.mean(old + new, axis=1, keepdims=True) / 2 + 1e-300)
    each = relative[0] / 4 + relative[1] / 2
    mean = float(each.mean())
    return mean, float(np.linalg.norm(np.bincount(before.groups, each - mean))) / len(each)


def choose(candidates: list[list[Residuals]], margin: float = 0.0) -> int:
    """The index of the best candidate, given each one's residuals on the same folds. The first wins unless beaten.

    The gains in leave-one-out, in gaps and on legs are added, each shrunk by its standard error. That keeps a few
    lucky gaps from outvoting thousands of single rows.
    """

    def merit(challenger: list[Residuals]) -> float:
        return sum(
            max(mean - STANDARD_ERRORS * error - hurdle, 0.0) + min(mean + STANDARD_ERRORS * error, 0.0)
            for (mean, error), hurdle in zip(
                map(gain, candidates[0], challenger), (0.0, GAP_MARGIN, GAP_MARGIN), strict=False
            )
        )

    return int(np.argmax([MARGIN + margin, *map(merit, candidates[1:])]))
