import numpy as np
import pytest
from numpy.testing import assert_allclose

import splk_core
from splk_core import Options
from splk_core.classic import steps
from tests.splk_core import dense, fields


@pytest.fixture(scope="module")
def simulation():
    """The paper's: gamma = (50, 10, 0.001) on [0, 5]^3, under noise of variance 4."""
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 5, (10_000, 3))
    y = fields.gaussian_field(X * np.sqrt([100, 20, 0.002]), rng) + 2 * rng.normal(size=len(X))
    return splk_core.fit(X[:9000], y[:9000], Options(method="classic")), X[9000:], y[9000:]


def test_the_simulation_is_cut_across_its_first_axis(simulation):
    assert fields.degrees_between(simulation[0].options.direction, [1, 0, 0]) < 10


def test_the_simulations_intervals_cover(simulation):
    model, X, y = simulation
    scores = model.evaluate(X, y)
    assert 0.92 <= scores.coverage <= 0.98
    assert scores.mse < 0.92 * y.var()


def test_defaults_follow_the_papers_guidelines(simulation):
    options = simulation[0].options
    assert all(500 <= slab["rows"] <= 5000 for slab in simulation[0].describe()["slabs"])
    assert (options.kappa, options.q, options.kernel) == (4, 3, "squared_exponential")


@pytest.mark.parametrize("method", ["classic", "hybrid"])
@pytest.mark.parametrize("extent", [(100, 100), (300, 60)])
def test_an_oblique_direction_is_found_in_the_users_units(method, extent):
    rng = np.random.default_rng(0)
    X = rng.random((1500, 2)) * extent
    y = np.cos(X @ [0.05, 0.1]) + 0.05 * rng.normal(size=len(X))
    plan = splk_core.plan(X, y, Options(method=method))
    assert fields.degrees_between(plan._layout.options.direction, [1, 2]) < 10


@pytest.mark.parametrize(("features", "direction"), [(1, 0), (2, 1), (4, [1, 2, 0, -1])])
def test_both_slabs_meet_the_boundary_value_at_every_control_point(features, direction):
    X, y = fields.measure(800, features)
    plan = splk_core.plan(X, y, Options(method="classic", slabs=3, direction=direction, kappa=2, q=3))
    fits = [splk_core.fit_slab(plan, index) for index in range(3)]
    predictor = splk_core.assemble(plan, fits)._predictor
    for index in range(2):
        boundary = steps.boundary(plan._rows, plan._layout, index, plan._members)
        assert len(boundary.points) == 3 ** (features - 1)
        assert_allclose(
            predictor.slabs.position(boundary.points), predictor.slabs.edges[index + 1], atol=1e-12
        )
        for slab in predictor.fits[index : index + 2]:
            assert_allclose(slab.predict(boundary.points)[0], boundary.values, atol=1e-8)


def test_continuity_closes_the_jump_and_costs_little():
    X, y = fields.measure(900, 1)
    X_test, y_test = fields.measure(500, 1, seed=1)
    jumps, errors = [], []
    for continuity in ("control_points", "none"):
        model = splk_core.fit(X, y, Options(method="classic", slabs=4, kappa=1, continuity=continuity))
        edges = np.array([slab["upper"] for slab in model.describe()["slabs"][:-1]])
        jumps.append(np.abs(model.predict(edges - 1e-10).mean - model.predict(edges + 1e-10).mean).max())
        errors.append(model.evaluate(X_test, y_test).mse)
    assert jumps[0] < 1e-6 < 1e-3 < jumps[1]
    assert errors[0] < 1.1 * errors[1]


def test_one_slab_with_every_row_as_a_pseudo_input_is_the_exact_gp():
    X, y = fields.measure(60)
    points = fields.measure(20, seed=1)[0]
    model = splk_core.fit(X, y, Options(method="classic", slabs=1, kappa=8))
    covariance = dense.described(model)
    mean, field = dense.simple_kriging(covariance, dense.Rows(X, y - y.mean(), np.zeros(60)), points)
    prediction = model.predict(points)
    assert_allclose(
        [prediction.mean, prediction.variance], [y.mean() + mean, field + covariance.nugget], atol=1e-5
    )
