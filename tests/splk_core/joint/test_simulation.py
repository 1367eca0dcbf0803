import io

import numpy as np
import pytest

from splk_core import InputError, Options, fit, load
from splk_core.joint import MOST_POINTS, Simulation, check_simulation
from splk_core.joint.margins import Margins
from splk_core.sklearn import SPLKRegressor
from tests.splk_core.fields import gaussian_field, measure
from tests.splk_core.joint.boxes import lattice, mean_over

GRID = lattice([0, 0], [1, 1], (130, 130))


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    X = rng.random((900, 2))
    return X, gaussian_field(X / 0.3, rng, rough=True) * (1 + 2 * X[:, 0])


@pytest.fixture(scope="module")
def model(rows):
    return fit(*rows, Options(kernel="exponential", slabs=3, direction=0, nugget=0.0))


def test_a_draw_depends_on_its_seed_and_number_alone(model):
    draws, file = model.simulate(GRID, draws=35, seed=5, cores=1), io.BytesIO()
    model.save(file)
    simulation = Simulation(load(file), GRID, seed=5, cores=3)
    assert np.array_equal(list(simulation.each(3, 35)), draws[3:])
    errors = np.vstack([draws, Simulation(model, GRID, seed=6).draws(0, 5)]) - model.predict(GRID).mean
    assert np.abs(np.corrcoef(errors) - np.eye(40)).max() < 0.25


def test_noise_does_not_depend_on_the_other_draws(model):
    simulation = Simulation(model, GRID[:50], include_noise=True)
    assert np.array_equal(simulation.draws(17, 19), simulation.draws(0, 20)[17:19])


def test_draws_pass_through_exact_data(model, rows):
    X, y = rows
    assert model.simulate(np.vstack([X, X[:5] + 0.01]), draws=5)[:, :900] == pytest.approx(
        np.tile(y, (5, 1)), abs=1e-3
    )


def test_no_column_of_a_draw_is_rougher_than_those_beside_it(model):
    """Slabs meet between columns."""
    draws = model.simulate(GRID, draws=16).reshape(16, 130, 130)
    roughness = np.sqrt(np.mean(np.diff(draws, axis=1) ** 2, axis=(0, 2)))
    assert roughness[1:-1] / ((roughness[:-2] + roughness[2:]) / 2) == pytest.approx(1, abs=0.08)


def test_one_seed_gives_much_the_same_field_on_another_grid():
    model = fit(*measure(600, noise=0.5), Options(kernel="matern32"))
    coarse, fine = (lattice([0, 0], [1, 1], (count, count)) for count in (20, 60))
    one, other = (model.simulate(X)[0] - model.predict(X).mean for X in (coarse, fine))
    assert np.corrcoef(one, other.reshape(60, 60)[1::3, 1::3].ravel())[0, 1] > 0.9


def test_many_points_have_the_served_margins(model):
    margins, served = Margins.at(model, GRID, 2), model.predict(GRID, include_noise=False)
    assert np.abs(margins.latent.centre - served.mean).max() < 0.02 * np.sqrt(served.variance).min()
    assert margins.latent.variance == pytest.approx(served.variance, rel=0.04)


def test_missing_repeated_and_remote_points(model):
    X = np.array([[0.5, 0.5], [np.nan, 0.0], *[[0.5, 0.5]] * 80, [1e9, -1e9]])
    draws, served = model.simulate(X, draws=2000), model.predict(X, include_noise=False, covariance=True)
    assert np.array_equal(np.isnan(draws).any(axis=0), np.arange(83) == 1)
    assert np.array_equal(np.isnan(served.covariance).all(axis=0), np.arange(83) == 1)
    assert np.ptp(draws[:, 2:82], axis=1).max() < 0.01 * draws[:, 0].std()
    assert draws[:, -1].var() == pytest.approx(served.variance[-1], rel=0.1)
    assert model.simulate(np.empty((0, 2)), draws=2).shape == (2, 0)
    assert np.isnan(model.simulate(X[1:2])).all()


@pytest.mark.parametrize(("count", "features"), [(1, 2), (3, 1), (40, 3), (520, 1), (520, 6)])
def test_any_number_of_rows_and_features(count, features):
    model = fit(*measure(count, features), Options(kernel="exponential"))
    X = measure(30, features, seed=1)[0]
    served = model.predict(X, include_noise=False, covariance=True)
    assert model.simulate(X, draws=2000).var(axis=0) == pytest.approx(served.variance, rel=0.15)
    assert mean_over(model, [X]).variance[0] == pytest.approx(served.covariance.mean(), rel=0.1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"draws": 0}, "1 to 10,000"),
        ({"draws": 10**9}, "1 to 10,000"),
        ({"draws": 2.5}, "whole number"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_requests_are_refused(model, keywords, message):
    with pytest.raises(InputError, match=message):
        model.simulate(GRID[:3], **keywords)


def test_too_many_points_are_refused(model):
    with pytest.raises(InputError, match="coarser grid"):
        check_simulation(model, MOST_POINTS + 1, 1, 0)
    with pytest.raises(InputError, match="among 5,000"):
        model.predict(GRID, covariance=True)


def test_a_classic_model_says_to_train_again():
    model = fit(*measure(60), Options(method="classic"))
    for ask in (model.simulate, lambda X: model.predict(X, covariance=True), lambda X: mean_over(model, [X])):
        with pytest.raises(InputError, match='Train again with method "hybrid"'):
            ask(GRID[:3])


def test_the_regressor_draws_with_the_covariance_that_it_gives():
    regressor, X = SPLKRegressor().fit(*measure(60)), GRID[:40:8] + 1.0
    mean, covariance = regressor.predict(X, return_cov=True)
    assert np.diag(covariance) == pytest.approx(regressor.predict(X, return_std=True)[1] ** 2)
    samples = regressor.sample_y(X, 5000)
    assert samples.mean(axis=1) == pytest.approx(mean, abs=0.05 * covariance.max() ** 0.5)
    assert np.cov(samples) == pytest.approx(covariance, abs=0.07 * covariance.max())
    assert not np.array_equal(regressor.sample_y(X, random_state=1), samples[:, :1])
    with pytest.raises(InputError, match="return_std and return_cov"):
        regressor.predict(X, return_std=True, return_cov=True)
