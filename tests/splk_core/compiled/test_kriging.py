import numpy as np
import pytest
from numpy.testing import assert_allclose

from splk_core.hybrid.learning.likelihood import Likelihood
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.sites import make_sites
from splk_core.hybrid.windows import solve_windows
from splk_core.scaling import Rows
from tests.splk_core import dense

every_form = pytest.mark.parametrize("form", [Form(kernels, 3) for kernels in dense.KERNEL_CHOICES], ids=str)


def some_sites(count, size=3):
    return make_sites(dense.some_rows(count, size), np.random.default_rng(0))[0]


def some_thetas(form, count):
    thetas = 0.3 * np.random.default_rng(1).normal(size=(count, len(form)))
    thetas[:, 0] -= 3
    return thetas


@every_form
@pytest.mark.parametrize("count", [1, 2, 13, 40])
def test_each_window_equals_dense_kriging_with_its_own_covariance(form, count):
    rng = np.random.default_rng(2)
    sites, points, thetas = some_sites(60), rng.normal(size=(7, 3)), some_thetas(form, 7)
    neighbours, added = (
        np.array([rng.choice(60, count, replace=False) for _ in points]),
        rng.random((7, count)),
    )
    neighbours[0, : count // 2] = -1
    windows = solve_windows(sites, neighbours, points, form, thetas, added)
    plain = solve_windows(sites, neighbours, points, form, thetas, added, centred=False)

    for index, own in enumerate(neighbours):
        there, covariance, point = own >= 0, form.covariance(thetas[index]), points[index : index + 1]
        rows = sites.take(own[there]).rows()
        rows = Rows(rows.points, rows.values, rows.noise + added[index, there])
        for results, reference in (
            ((windows.mean, windows.field), dense.simple_kriging),
            (windows.ordinary(), dense.ordinary_kriging),
        ):
            assert_allclose(np.array(results)[:, [index]], reference(covariance, rows, point), atol=1e-8)
        matrix = dense.among(covariance, rows)
        weights = np.linalg.solve(matrix, dense.between(covariance, rows.points, point))
        assert_allclose(windows.weights[index, there], weights[:, 0], atol=1e-7)
        values, ones = np.linalg.solve(np.linalg.cholesky(matrix), np.c_[rows.values, np.ones(len(rows))]).T
        assert_allclose(plain.innovations[index, there], values, atol=1e-7)
        assert_allclose(
            windows.innovations[index, there], values - ones * (ones @ values) / (ones @ ones), atol=1e-7
        )


def all_earlier(count):
    """Systems in which every site has all the earlier ones as neighbours, so that Vecchia is exact."""
    return np.maximum(np.arange(count)[:, None] + np.arange(-(count + count % 2), 1), -1)


@every_form
def test_vecchia_with_all_earlier_rows_equals_the_full_likelihood_and_its_information(form):
    sites, theta = some_sites(15), some_thetas(form, 1)[0]
    value, gradient, information = Likelihood(sites.table, all_earlier(15), 0.5).evaluate(form, theta)

    def matrix(theta):
        return dense.among(form.covariance(theta), sites.rows()) + 0.5

    def density(theta):
        return dense.negative_log_density(matrix(theta), sites.values)

    changes = np.linalg.solve(matrix(theta), dense.finite_differences(matrix, theta))
    assert value == pytest.approx(density(theta), rel=1e-8)
    assert_allclose(gradient, dense.finite_differences(density, theta), atol=1e-6)
    assert_allclose(information, np.einsum("iab,jba->ij", changes, changes) / 2, atol=1e-6)


def test_pooled_replicates_krige_like_the_rows_that_they_pool():
    rng = np.random.default_rng(0)
    places = rng.normal(size=(6, 2))
    place = np.repeat(np.arange(6), [1, 2, 3, 9, 1, 30])
    rows = Rows(places[place], rng.normal(size=len(place)), np.full(len(place), 0.01))
    sites, _, source, replicates = make_sites(rows, rng)
    form, points = Form(("exponential",), 2), rng.normal(size=(5, 2))
    theta = some_thetas(form, 1)[0]

    kriged = solve_windows(sites, np.tile(np.arange(len(sites)), (5, 1)), points, form, theta)
    assert len(sites) == 10
    assert_allclose(
        [kriged.mean, kriged.field], dense.simple_kriging(form.covariance(theta), rows, points), atol=1e-8
    )
    assert_allclose(sites.values[source >= 0], rows.values[source[source >= 0]])
    within = sum(np.sum(place == group) * rows.values[place == group].var() for group in range(6))
    assert replicates.variance == pytest.approx(within / (len(place) - 6) - 0.01)
