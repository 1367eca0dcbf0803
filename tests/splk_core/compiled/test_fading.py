import numpy as np
import pytest
from numpy.testing import assert_allclose

from splk_core.compiled import fading
from splk_core.hybrid.windows import leaving, roughnesses


@pytest.mark.parametrize("count", [1, 2, 13, 40])
def test_the_sums_over_a_window_equal_numpy(count):
    rng = np.random.default_rng(count)
    squares = np.sort(rng.random((9, count + 1)))[:, ::-1].copy()
    rows, summary, table = rng.integers(50, size=(9, count)), rng.random((50, 3)), rng.random((50, 6))
    weights, innovations = rng.normal(0.3, 0.3, size=(2, 9, count)) / np.sqrt(count)
    deviation, leverage, detail = np.moveaxis(summary[rows], 2, 0)

    distances = np.sqrt(squares)
    middle = distances[:, [count // 2 + 1]]
    u = np.maximum((distances[:, 1:] - middle) / (distances[:, :1] - middle), 0)
    assert_allclose(leaving(squares), u, atol=1e-12)

    added, surprises = np.empty_like(u), innovations.copy()
    fading.fade(rows, u, summary, added)
    fading.restore_surprises(rows, u, table, surprises)
    assert_allclose(added, detail * (u / (1 - u)) ** 2)
    assert_allclose(surprises, innovations**2 * (1 + added / detail) + table[rows, 3])

    excess = squares[:, 1:] - squares[:, -1:]
    near = np.exp(-excess / (excess[:, -fading.NEAR_COUNT :].mean(axis=1, keepdims=True) + 1e-200))
    means = [np.average(surprises, axis=1, weights=(1 - u) ** 2 * own) for own in (1, near)]
    assert_allclose(roughnesses(squares, u, surprises), means)

    kriging = 0.1 * rng.random(9)
    found, positive = kriging.copy(), np.maximum(weights, 0) + 1e-300
    fading.add_uncertainty(rows, weights, summary, found)
    typical, pinned = (
        np.average(own, axis=1, weights=positive) * (weights.max(axis=1) > 0) for own in (deviation, leverage)
    )
    together, apart = (weights * deviation).sum(axis=1), np.square(weights * deviation).sum(axis=1)
    between = together + (1 - weights.sum(axis=1)) * typical
    assert_allclose(found, kriging + np.clip(between**2 - (1 - pinned) * kriging, apart, together**2))


def test_absent_neighbours_count_for_nothing():
    squares = np.array([[np.inf] * 5 + [2.0, 1.0]])
    means = roughnesses(squares, leaving(squares), np.array([[9.0, 9, 9, 9, 3, 3]]))
    assert_allclose(means, 3)
