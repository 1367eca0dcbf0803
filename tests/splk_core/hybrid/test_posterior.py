"""The sparse posterior against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from splk_core import Options
from splk_core.hybrid.field import posterior
from splk_core.hybrid.field.ordering import order_coarse_to_fine
from splk_core.hybrid.field.pseudo_inputs import place_pseudo_inputs
from splk_core.hybrid.field.solving import REGULARISATIONS, FieldSolver
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.sites import make_sites
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.scaling import Rows
from splk_core.slabs import Slabs
from tests.splk_core import dense, fields
from tests.splk_core.dense import as_it_is


def one_slab(kernel, size, reach, nugget):
    theta = np.r_[np.log(nugget), 0, 0, np.full(size, np.log(reach))]
    return SlabCovariances(
        Slabs(np.eye(size)[0], np.array([0.0, 1.0])), Form((kernel,), size), theta[None], True
    )


def precision_of(field):
    root = np.eye(len(field.precisions))
    np.subtract.at(root, (np.arange(len(root))[:, None], field.parents), field.weights)
    return root.T @ (field.precisions[:, None] * root)


def small_prior(count, parents):
    sites = make_sites(dense.some_rows(count, 2), np.random.default_rng(0))[0]
    local = one_slab("matern32", 2, 1.0, 0.01)
    precisions = np.where(np.arange(count) % 3, 20.0, 0.0)
    return (
        sites,
        local,
        posterior.make_prior(sites, Finder(sites.points, np.eye(2)), local, parents, 1),
        precisions,
    )


def test_with_all_earlier_nodes_as_parents_prior_and_posterior_are_exact():
    sites, local, prior, precisions = small_prior(30, 30)
    exact = np.linalg.inv(dense.among(local.covariances(None)[0], sites.rows()))
    assert_allclose(precision_of(prior), exact, atol=1e-6)
    errors = prior.given(precisions)
    assert_allclose(precision_of(errors), exact + np.diag(precisions), atol=1e-6)
    variances = np.diag(np.linalg.inv(exact + np.diag(precisions)))
    assert_allclose(errors.variances(np.random.default_rng(0), 2), variances, rtol=1e-6)


def test_the_sweeps_equal_the_matrices():
    sites, _, prior, _ = small_prior(200, 8)
    matrix, values = precision_of(prior), sites.values.copy()
    assert_allclose(prior.multiply(values), matrix @ values, atol=1e-9)
    assert_allclose(prior.divide(values), np.linalg.solve(matrix, values), atol=1e-8)
    assert np.sum(prior.innovations(values) ** 2) == pytest.approx(values @ matrix @ values)


def test_the_incomplete_factor_has_the_posteriors_precision_on_its_pattern():
    *_, prior, precisions = small_prior(200, 16)
    rows = np.arange(200)[:, None]
    exact, found = precision_of(prior) + np.diag(precisions), precision_of(prior.given(precisions))
    assert_allclose(found[rows, prior.parents], exact[rows, prior.parents], atol=1e-8)
    assert_allclose(np.diag(found), np.diag(exact))


def test_shared_probes_give_the_variances_of_many_nodes_closely():
    *_, prior, precisions = small_prior(1200, 16)
    errors = prior.given(precisions / 10)
    ratios = errors.variances(np.random.default_rng(0), 1) / np.diag(np.linalg.inv(precision_of(errors)))
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    assert ratios.std() < 0.06


def test_conjugate_gradients_find_the_mean_and_the_level():
    sites, _, prior, precisions = small_prior(300, 10)
    values, seen = sites.values + 2, precisions > 0
    change, level = posterior.solve_mean(prior, prior.given(precisions), values, precisions)
    covariance = np.linalg.inv(precision_of(prior)) + 1
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)] + np.diag(1 / precisions[seen]), values[seen])
    assert_allclose(values + change, covariance[:, seen] @ weights, atol=2e-3)
    assert level == pytest.approx(weights.sum(), abs=2e-3)


RNG = np.random.default_rng(0)
SURVEYS = {
    "lines": (fields.lines(5, 240), "exponential", 0.3, 0.1),
    "smooth lines": (fields.lines(4, 300), "matern52", 0.4, 1e-3),
    "clusters": (
        np.repeat(RNG.random((25, 2)), 48, axis=0) + 0.01 * RNG.normal(size=(1200, 2)),
        "matern32",
        0.2,
        0.1,
    ),
    "noisy": (RNG.random((1200, 2)), "matern32", 0.3, 2.0),
    "holes": (np.c_[np.repeat(RNG.random((24, 2)), 50, axis=0), RNG.random(1200)], "exponential", 0.4, 0.1),
    "five features": (RNG.random((1200, 5)), "exponential", 1.0, 0.1),
}


def solver_and_truth(X, kernel, reach, nugget):
    size, rng = X.shape[1], np.random.default_rng(1)
    local = one_slab(kernel, size, reach, nugget)
    (covariance,), rows = local.covariances(None), Rows(X, np.zeros(len(X)), np.zeros(len(X)))
    rows = Rows(X, np.linalg.cholesky(dense.among(covariance, rows)) @ rng.normal(size=len(X)), rows.noise)
    sites, points = make_sites(rows, rng)[0], rng.random((300, size))
    solver = FieldSolver(sites, Finder(sites.points, np.eye(size)), local, Options(neighbors=40), 30, 2)
    return solver, points, *dense.ordinary_kriging(covariance, rows, points)


@pytest.mark.parametrize("survey", SURVEYS)
def test_points_get_nearly_the_mean_and_the_variance_of_exact_kriging(survey):
    solver, points, mean, variance = solver_and_truth(*SURVEYS[survey])
    found = solver.solve(as_it_is(points.shape[1])).predict(points)
    assert np.sqrt(np.mean((found.mean - mean) ** 2 / variance)) < (0.25 if "smooth" in survey else 0.2)
    low, median, high = np.quantile(np.sqrt(found.field / variance), [0.05, 0.5, 0.95])
    assert 0.75 < low < high < 1.25
    assert median == pytest.approx(1, abs=0.1)


def test_where_no_solve_converges_the_last_regularisation_still_kriges(monkeypatch):
    solver, points, mean, variance = solver_and_truth(*SURVEYS["lines"])
    monkeypatch.setattr(posterior, "MOST_STEPS", 1)
    field = solver.solve(as_it_is(2))
    assert field.regularisation == len(REGULARISATIONS) - 1
    assert np.sqrt(np.mean((field.predict(points).mean - mean) ** 2 / variance)) < 0.6


def test_the_order_runs_from_coarse_to_fine_however_the_points_crowd():
    rng = np.random.default_rng(0)
    points = rng.permutation(np.vstack([rng.random((300, 2)), 0.01 * rng.random((5000, 2))]))
    order = order_coarse_to_fine(points, np.ones(len(points)), Finder(points, np.eye(2)), rng, 2)
    assert sorted(order) == list(range(len(points)))
    assert np.sum(points[order[:100]].max(axis=1) < 0.01) <= 2


def test_pseudo_inputs_thin_out_away_from_the_data_and_keep_to_their_budget():
    X = fields.lines(2, 2000)

    def place(most):
        return place_pseudo_inputs(
            X, Finder(X, np.eye(2)), as_it_is(2), 1.0, most, np.random.default_rng(0), 1
        )

    inputs = place(10_000)
    distance = np.sqrt(Finder(X, np.eye(2)).nearest(inputs, 1).squares[:, 0])
    spacing = np.sqrt(Finder(inputs, np.eye(2)).nearest(inputs, 2).squares[:, 0])
    assert 0.15 < np.quantile(spacing / distance, 0.1) < np.quantile(spacing / distance, 0.9) < 1.1
    assert distance.min() < 0.01 < 0.2 < distance.max()
    assert 50 < len(place(400)) <= 400
