"""Choosing between models by their predictions of rows held out."""

from dataclasses import dataclass, fields

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.validation.holdouts import Fold
from splk_core.hybrid.windows import Kriged
from splk_core.scores import normal_crps

DOUBT = 1.25  # standard errors by which a challenger must win


@dataclass(frozen=True, eq=False)
class Outcome:
    """How one choice did on one kind of hold-out."""

    kriged: Kriged
    observed: Floats
    known: Floats
    groups: Indices

    @staticmethod
    def of(sites: Sites, folds: list[Fold], results: list[Kriged]) -> "Outcome":
        chosen = np.concatenate([fold.sites for fold in folds])
        kriged = Kriged(
            *(np.concatenate([getattr(result, field.name) for result in results]) for field in fields(Kriged))
        )
        groups = np.unique(np.concatenate([fold.groups for fold in folds]), return_inverse=True)[1]
        return Outcome(kriged, sites.values[chosen], sites.known[chosen], groups)

    def losses(self) -> Floats:
        """[2, q]: squared error, and CRPS under roughly calibrated error bars."""
        kriged, error = self.kriged, self.observed - self.kriged.mean
        deviation = np.sqrt(
            (kriged.field + kriged.nugget) * (0.2 + kriged.energy + kriged.near_energy) + self.known
        )
        deviation *= np.sqrt(np.pi / 2) * np.abs(error).sum() / deviation.sum() + 1e-30
        return np.array([error**2, normal_crps(error / deviation, deviation)])


def choose(candidates: list[list[Outcome]], margin: float = 0.0) -> int:
    """The best candidate, given each one's outcomes on the same folds. The first stands unless clearly beaten.

    A gain is the relative fall in RMSE and in CRPS, averaged. It is discounted by its own noise, which keeps a
    few lucky gaps from outvoting thousands of single rows. A loss counts in full: gaps are few, so their evidence
    is always noisy, and what goes wrong in a small gap goes more wrong in a large one.
    """
    baselines = [outcome.losses() for outcome in candidates[0]]
    merits = [margin]
    for outcomes in candidates[1:]:
        merit, doubt = 0.0, np.inf
        for outcome, baseline in zip(outcomes, baselines, strict=True):
            losses = outcome.losses()
            relative = (baseline - losses) / (np.mean(baseline + losses, axis=1, keepdims=True) / 2 + 1e-300)
            gains = relative[0] / 4 + relative[1] / 2
            gain = gains.mean()
            noise = float(np.linalg.norm(np.bincount(outcome.groups, gains - gain))) / len(gains) + 1e-6
            merit, doubt = merit + min(gain, gain**3 / (gain**2 + 2 * noise**2)), min(doubt, noise)
        merits.append(merit - DOUBT * doubt)
    return int(np.argmax(merits))
