"""What the errors of a trend's coefficients add to those at points, with too many rows for exact kriging.

Universal kriging adds r' S r, where S is the coefficients' covariance and r is what kriging the terms from the rows
leaves of a point's own terms. The sign of r matters to an area, over which it mostly cancels. So each term is kriged as
the target was. A model holds the coefficients' variances, and the same solves give their correlations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.spatial import KDTree

from splk_core.arrays import Floats
from splk_core.cores import spread
from splk_core.hybrid.trend.coefficients import Trend
from splk_core.hybrid.trend.regression import CHOSEN_PRECISION
from splk_core.joint.network import Network
from splk_core.matrices import transform, whitener
from splk_core.training import TrainingRows

if TYPE_CHECKING:
    from splk_core.model import Model

# Each class that is kriged costs a solve, and a number at every point. The errors of more classes count as
# independent, which overstates that of an area with the rows' own mix of them.
MOST_CLASSES = 16


@dataclass(frozen=True, eq=False)
class TrendErrors:
    trend: Trend
    kriged: Floats  # [1 + n, t], each term's level, and then its posterior mean at the nodes
    root: Floats  # [t, t], R with R' R = S

    def loadings(self, inputs: Floats, network: Network) -> csr_array:
        """L [q, r] in standard units, such that L L' is what the coefficients' errors add to the covariance."""
        left = _terms(self.trend, inputs) - network.krige(self.kriged)
        parts, chosen = [csr_array(transform(left, self.root))], _kriged_features(self.trend)
        unexplained = np.minimum(np.square(network.exposures()), 1.0)
        for feature, codes in enumerate(self.trend.design.codes(inputs)):
            effects = self.trend.effects[feature]
            # A class that no row had is no term, and has its whole variance.
            variances = effects.variances(codes, unexplained) * ((codes < 0) | (feature not in chosen))
            count = len(effects.values)
            entries = np.sqrt(variances), codes % count, np.arange(len(codes) + 1)
            parts.append(csr_array(entries, shape=(len(codes), count)))
        return hstack(parts, format="csr")


def trend_errors(
    model: "Model", trend: Trend, nodes: Floats, krige: Callable[[Floats], tuple[Floats, Floats]], cores: int
) -> TrendErrors:
    """The nodes [n, d] are in standard coordinates.

    `krige` takes values f at them. It gives their level and mean [1 + n], and a vector whose square is f' C^-1 f.
    """
    assert isinstance(model._training, TrainingRows)
    terms = _terms(trend, model._scaling.points(model._training.data.X))
    if terms.shape[1] == 0:
        return TrendErrors(trend, np.empty((1 + len(nodes), 0)), np.empty((0, 0)))
    places, of_rows, counts = np.unique(
        model._training.points, axis=0, return_inverse=True, return_counts=True
    )
    nearest = KDTree(places, balanced_tree=False).query(nodes)[1]
    solved = spread(lambda term: krige((np.bincount(of_rows, term) / counts)[nearest]), terms.T, cores)
    kriged, whitened = (np.column_stack(own) for own in zip(*solved, strict=True))
    return TrendErrors(trend, kriged, _root(trend, whitened.T @ whitened, terms.mean(axis=0)))


def _root(trend: Trend, gram: Floats, means: Floats) -> Floats:
    """With the correlations that follow from F' C^-1 F, and the variances that the model holds."""
    effects = [trend.effects[feature] for feature in _kriged_features(trend)]
    prior = [np.full(len(own.values) - 1, 1 / own.variance) for own in effects]
    precision = gram + np.diag(np.concatenate([np.full(len(trend.slopes), CHOSEN_PRECISION), *prior]))
    scale = np.diag(precision) ** -0.5
    root, first = whitener(precision * np.outer(scale, scale), 1e-14) * scale, len(trend.slopes)
    for own in effects:  # The model's effects are measured from their mean over the rows.
        block = slice(first, first := first + len(own.values) - 1)
        root[:, block] -= (root[:, block] @ means[block])[:, None]
    variances = np.concatenate([np.square(trend.root).sum(axis=0), *(own.errors[:-1] for own in effects)])
    return root * np.sqrt(variances / (np.square(root).sum(axis=0) + 1e-300))


def _kriged_features(trend: Trend) -> list[int]:
    """The features of classes that have terms: those with the fewest classes."""
    sizes = np.array([len(own) for own in trend.design.classes], np.intp)
    order = np.argsort(sizes, kind="stable")
    return order[np.cumsum(sizes[order]) <= MOST_CLASSES].tolist()


def _terms(trend: Trend, inputs: Floats) -> Floats:
    """[q, t]: those of the slopes, and then zeros and ones for the classes."""
    design, codes = trend.design, trend.design.codes(inputs)
    classes = (codes[own][:, None] == np.arange(len(design.classes[own])) for own in _kriged_features(trend))
    return np.hstack([design.linear(inputs), *classes])
