"""Large areas under a trend, with too many rows for exact kriging, against universal kriging with n-by-n matrices."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from splk_core import Options, fit
from tests.splk_core.joint.boxes import lattice, mean_over

RANGE, NUGGET = 0.1, 0.3


def between(left, right):
    return np.exp(-cdist(left[:, :2], right[:, :2]) / RANGE)


def features(places, classes):
    patches = (7 * places[:, 0] + 9 * places[:, 1]) * classes // 3 % classes
    return np.column_stack([places, np.sin(40 * places[:, 0]) * np.cos(33 * places[:, 1]), patches])


def terms(X, classes):
    return np.column_stack([X[:, 2], X[:, 3:] == np.arange(classes)])


@pytest.mark.parametrize(("classes", "most"), [(3, 1.03), (20, 1.5)])
def test_the_whole_domain_and_a_covariate_beyond_its_range(classes, most):
    """The errors of 20 classes count as independent, which errs on the safe side."""
    rng = np.random.default_rng(0)
    X = features(rng.random((700, 2)), classes)
    matrix, own = between(X, X) + NUGGET * np.eye(len(X)), terms(X, classes)
    y = np.linalg.cholesky(matrix) @ rng.normal(size=len(X)) + own @ np.r_[2, np.linspace(0, 8, classes)]
    options = Options(kernel="exponential", sill=1.0, range=RANGE, nugget=NUGGET, drift=[2], categories=[3])
    system = np.block([[matrix, own], [own.T, np.zeros((1 + classes,) * 2)]])

    whole = features(lattice([0, 0], [1, 1], (40, 40)), classes)
    parts = [whole, whole + np.array([0, 0, 3, 0]), whole[whole[:, 3] == 1]]
    found = mean_over(fit(X, y, options), parts)
    for part, variance in zip(parts, found.variance, strict=True):
        right = np.r_[between(X, part).mean(axis=1), terms(part, classes).mean(axis=0)]
        dense = between(part, part).mean() - right @ np.linalg.solve(system, right)
        assert 0.97 < np.sqrt(variance / dense) < most
