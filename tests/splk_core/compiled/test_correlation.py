import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splk_core.covariance import Term
from splk_core.matrices import transform, whitener
from splk_core.pseudo_inputs import Surface
from tests.splk_core import dense


@pytest.mark.parametrize("kernel", dense.CORRELATIONS)
def test_correlations_and_slopes_equal_numpy(kernel):
    h = np.geomspace(1e-3, 15, 203)
    value, slope = Term(kernel, 1.0, np.ones(1)).correlate(np.zeros((1, 1)), h[:, None])
    exact = dense.CORRELATIONS[kernel]
    assert_allclose(value[0], exact(h), rtol=1e-12)
    assert_allclose(slope[0], exact(np.sqrt(h**2 + 1e-30j)).imag / 1e-30, rtol=1e-9)


@pytest.mark.parametrize("kernel", dense.CORRELATIONS)
def test_correlation_is_one_at_zero_and_tiny_but_never_subnormal_far_away(kernel):
    value, _ = Term(kernel, 1.0, np.ones(1)).correlate(np.zeros((1, 1)), np.array([[0.0], [1e3], [1e20]]))
    assert value[0, 0] == pytest.approx(1, abs=1e-13)
    far = value[0, 1:]
    assert np.all(far == 0 if kernel == "spherical" else (far > 1e-100) & (far < 1e-40))


@pytest.mark.parametrize("kernels", dense.KERNEL_CHOICES)
@pytest.mark.parametrize("count", [1, 16, 37])
def test_covariance_and_surface_equal_numpy(kernels, count):
    covariance = dense.some_covariance(kernels, 3, shear=0.4)
    left, right = dense.some_rows(9, 3).points, dense.some_rows(count, 3, seed=1)
    expected = dense.between(covariance, left, right.points)
    assert_allclose(covariance.between(left, right.points), expected, atol=1e-13)
    assert_allclose(
        Surface(covariance, right.points, right.values).at(left), expected @ right.values, atol=1e-12
    )


@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (9, 8)])
def test_transform_equals_matmul_and_ignores_the_batch(shape):
    rng = np.random.default_rng(0)
    rows, matrix = rng.normal(size=(11, shape[1])), rng.normal(size=shape)
    assert_allclose(transform(rows, matrix), rows @ matrix.T, atol=1e-13)
    assert_array_equal(transform(rows[4:5], matrix), transform(rows, matrix)[4:5])


def test_whitener_survives_a_singular_matrix():
    root = whitener(np.ones((4, 4)))
    assert_allclose(np.linalg.inv(root.T @ root), 1, atol=1e-3)
