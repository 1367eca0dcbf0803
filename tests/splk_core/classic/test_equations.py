"""The fast code against the paper's equations, written out densely."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from splk_core.classic import constraint, direction, parameters
from splk_core.classic.boundaries import Boundary
from splk_core.classic.likelihood import full_likelihood, sparse_likelihood
from splk_core.pseudo_inputs import condition
from tests.splk_core import dense

every_kernel = pytest.mark.parametrize("kernels", dense.KERNEL_CHOICES)
ROWS = dense.some_rows(70, 2)
INPUTS = dense.some_rows(9, 2, seed=1).points
POINTS = dense.some_rows(12, 2, seed=2).points


@every_kernel
def test_spgp_mean_variance_and_likelihood(kernels):
    covariance = dense.some_covariance(kernels, 2)
    G, k = (
        dense.spgp_matrix(covariance, INPUTS, ROWS),
        dense.low_rank(covariance, INPUTS, ROWS.points, POINTS),
    )
    mean, field = condition(covariance, INPUTS, ROWS).predict(POINTS)
    assert_allclose(mean, k.T @ np.linalg.solve(G, ROWS.values), atol=1e-5)
    assert_allclose(field, covariance.sill - np.sum(k * np.linalg.solve(G, k), axis=0), atol=1e-5)
    value = sparse_likelihood(covariance, INPUTS, ROWS)[0]
    assert value == pytest.approx(dense.negative_log_density(G, ROWS.values), rel=1e-5)


@every_kernel
def test_with_every_row_as_a_pseudo_input_the_spgp_is_the_exact_gp(kernels):
    covariance = dense.some_covariance(kernels, 2)
    exact = dense.simple_kriging(covariance, ROWS, POINTS)
    assert_allclose(condition(covariance, ROWS.points, ROWS).predict(POINTS), exact, atol=1e-5)


def test_leaving_out_in_closed_form_equals_conditioning_again():
    covariance = dense.some_covariance(["squared_exponential"], 2)
    error, field = condition(covariance, INPUTS, ROWS).leave_out(ROWS)
    for row in (0, 33):
        others = condition(covariance, INPUTS, ROWS.take(np.delete(np.arange(len(ROWS)), row)))
        mean, variance = others.predict(ROWS.points[row : row + 1])
        assert_allclose([error[row], field[row]], [ROWS.values[row] - mean[0], variance[0]], atol=1e-8)


@every_kernel
def test_gradients_equal_finite_differences(kernels):
    covariance = dense.some_covariance(kernels, 2)
    packed = parameters.pack(covariance)
    _, gradient, by_inputs = sparse_likelihood(covariance, INPUTS, ROWS)

    def sparse(vector):
        moved = vector[len(packed) :].reshape(INPUTS.shape)
        return sparse_likelihood(parameters.unpack(vector[: len(packed)], covariance), moved, ROWS)[0]

    def full(vector):
        return dense.negative_log_density(
            dense.among(parameters.unpack(vector, covariance), ROWS), ROWS.values
        )

    expected = dense.finite_differences(sparse, np.append(packed, INPUTS))
    assert_allclose(np.append(gradient, by_inputs), expected, rtol=1e-5, atol=1e-5)
    value, gradient = full_likelihood(covariance, ROWS)
    assert value == pytest.approx(full(packed))
    assert_allclose(gradient, dense.finite_differences(full, packed), rtol=1e-5, atol=1e-5)


def test_the_likelihood_of_a_direction_and_its_gradient():
    covariance, v = dense.some_covariance(["squared_exponential"], 2), np.array([0.7, -1.2])
    packed, step = parameters.pack(covariance), ROWS.points[:, None] - ROWS.points[None]

    def density(vector):
        own = parameters.unpack(vector[:-2], covariance)
        field = dense.between(own, ROWS.points, ROWS.points) * np.exp(-((step @ vector[-2:]) ** 2) / 2)
        return dense.negative_log_density(field + np.diag(own.nugget + ROWS.noise), ROWS.values)

    value, gradient, by_metric = direction.likelihood(covariance, v, [ROWS], 1)
    assert value == pytest.approx(density(np.append(packed, v)))
    expected = dense.finite_differences(density, np.append(packed, v))
    assert_allclose(np.append(gradient, 2 * by_metric @ v), expected, rtol=1e-5)


def constrained(errors):
    covariance = dense.some_covariance(["squared_exponential"], 2)
    spgp = condition(covariance, INPUTS, ROWS)
    targets = Boundary(INPUTS[:3] + 0.1, np.array([0.4, -0.3, 0.8]))
    frame = constraint.find_frame(spgp, ROWS.points)
    return spgp, targets, constraint.constrain(spgp.surface, frame, targets, ROWS.points, errors)


def test_the_constrained_mean_is_the_papers_wherever_no_guard_acts():
    spgp, targets, correction = constrained(errors=np.full(len(ROWS), 1e6))
    covariance, y = spgp.surface.covariance, ROWS.values
    G = dense.spgp_matrix(covariance, INPUTS, ROWS)
    K_BX = dense.low_rank(covariance, INPUTS, targets.points, ROWS.points)
    products = K_BX @ K_BX.T
    system = products / np.diag(products)[:, None] * dense.between(covariance, targets.points, targets.points)
    beta = np.linalg.solve(system, targets.values - K_BX @ np.linalg.solve(G, y)) / (
        y @ np.linalg.solve(G, y) / 2
    )

    compared = 0
    for point in POINTS[:, None]:
        k = dense.low_rank(covariance, INPUTS, ROWS.points, point)[:, 0]
        if np.linalg.norm(k) > correction.floor:
            w = y / (2 * k @ k) * (dense.between(covariance, point, targets.points)[0] @ (beta * (K_BX @ k)))
            expected = (k + w) @ np.linalg.solve(G, y)
            assert spgp.predict(point)[0] + correction.at(point) == pytest.approx(expected, abs=1e-5)
            compared += 1
    assert compared >= 6


def test_a_correction_that_would_spoil_the_slab_is_shortened_and_still_meets_its_targets():
    errors = np.full(len(ROWS), 1e-3)
    spgp, targets, correction = constrained(errors)
    assert_allclose(
        spgp.surface.at(targets.points) + correction.at(targets.points), targets.values, atol=1e-9
    )
    assert np.mean((errors - correction.at(ROWS.points)) ** 2) <= 1.02 * np.mean(errors**2)


def test_the_floor_keeps_the_correction_bounded_where_the_papers_ratio_is_not():
    _, _, correction = constrained(errors=np.full(len(ROWS), 1e6))
    ray = np.geomspace(1, 1e9, 300)[:, None] * [1.0, 0.3]
    wide = replace(correction, reach=dense.some_covariance(["exponential"], 2))
    assert np.abs(wide.at(ray)).max() < 5
    assert np.abs(replace(wide, floor=0.0).at(ray)).max() > 1e6
