"""In every family and with every kind of trend, draws, areas and covariances agree with the served predictions."""

import numpy as np
import pytest
from scipy.special import ndtr

from splk_core import Options, fit
from tests.splk_core.fields import gaussian_field
from tests.splk_core.joint.boxes import lattice, mean_over

RNG = np.random.default_rng(0)
PLACES = RNG.random((600, 2))
FIELD = gaussian_field(PLACES / 0.3, RNG, rough=True)
LATENT = FIELD + 0.2 * RNG.normal(size=600)
CLASSES, COVARIATE = RNG.integers(3, size=600), RNG.normal(size=600)
FEW = slice(120)
KINDS = {
    "field": (PLACES, LATENT, {}),
    "log": (PLACES[FEW], np.exp(LATENT[FEW]), {"transform": "log"}),
    "nonnegative": (
        PLACES[FEW],
        np.maximum(LATENT[FEW] - np.quantile(LATENT, 0.3), 0) ** 2,
        {"family": "nonnegative"},
    ),
    "binary": (PLACES[FEW], 1.0 * (LATENT[FEW] > np.median(LATENT)), {"family": "binary"}),
    "binomial": (
        np.column_stack([PLACES, np.full(600, 20)])[FEW],
        RNG.binomial(20, ndtr(FIELD[FEW] - FIELD.mean())),
        {"family": "binomial", "trials_column": 2},
    ),
    "count": (PLACES[FEW], RNG.poisson(5 * np.exp(FIELD[FEW] - FIELD.mean())), {"family": "count"}),
    "direction": (PLACES[FEW], 40 * (LATENT[FEW] - LATENT.mean()) % 360, {"family": "direction"}),
    "trend": (
        np.column_stack([PLACES, COVARIATE, CLASSES]),
        LATENT + COVARIATE + CLASSES,
        {"drift": [2], "categories": [3]},
    ),
}


@pytest.fixture(scope="module", params=KINDS)
def model(request):
    X, y, options = KINDS[request.param]
    return fit(X, y, Options(kernel="exponential", **options))


def points(model):
    """A box over the data's edge. With a trend, half of it has a covariate beyond its range, and a new class."""
    places = lattice([0.6, 0.3], [1.1, 0.7], (10, 8))
    beyond = places[:, 1] > 0.5
    return np.column_stack([places, 6.0 * beyond, 7.0 * beyond])[:, : len(model.features)]


def errors(model, values, mean):
    return (values - mean + 180) % 360 - 180 if model.options.family == "direction" else values - mean


@pytest.mark.parametrize("include_noise", [False, True])
def test_draws_have_the_served_mean_and_spread(model, include_noise):
    served = model.predict(points(model), include_noise=include_noise)
    draws = model.simulate(points(model), draws=3000, seed=3, include_noise=include_noise)
    found = errors(model, draws, served.mean)
    assert np.abs(found.mean(axis=0) / np.sqrt(served.variance)).max() < 0.1
    ratios = found.std(axis=0) / np.sqrt(served.variance)
    assert np.quantile(ratios, [0.15, 0.85]) == pytest.approx(1, abs=0.07)
    if include_noise and model.options.family in ("binary", "count"):
        assert np.array_equal(draws, np.round(draws))


def test_an_area_is_the_mean_of_the_values_in_the_draws(model):
    X = points(model)
    mean = model.predict(X).mean
    found, draws = mean_over(model, [X]), model.simulate(X, draws=4000)
    if model.options.family == "direction":
        means = np.degrees(np.angle(np.exp(1j * np.radians(draws)).mean(axis=1)))
    else:
        assert found.mean[0] == pytest.approx(mean.mean())
        means = (draws * mean / model.predict(X, include_noise=False).mean).mean(axis=1)
    misses = errors(model, means, found.mean[0]) / np.sqrt(found.variance[0])
    assert misses.mean() == pytest.approx(0, abs=0.07)
    assert misses.std() == pytest.approx(1, abs=0.07)
    low, high = errors(model, found.quantiles([0.05, 0.95])[0], found.mean[0]) / np.sqrt(found.variance[0])
    assert [np.mean(misses < low), np.mean(misses > high)] == pytest.approx([0.05, 0.05], abs=0.025)


def test_an_area_of_one_point_is_that_point(model):
    X = points(model)[::9]
    served, noisy = model.predict(X, include_noise=False), model.predict(X)
    threshold = None if model.options.family == "direction" else float(np.median(served.mean))
    found = mean_over(model, list(X[:, None]), threshold=threshold)
    assert found.mean == pytest.approx(noisy.mean)
    assert found.variance == pytest.approx(served.variance * (noisy.mean / served.mean) ** 2, rel=0.02)
    assert found.warnings == served.warnings
    if threshold is not None:
        chance = served.exceedance(threshold)
        assert found.share_above == pytest.approx(chance)
        assert found.share_above_variance == pytest.approx(chance * (1 - chance), rel=0.02, abs=1e-12)


def test_the_covariance_is_that_of_the_draws(model):
    X = points(model)
    served = model.predict(X, covariance=True)
    assert np.array_equal(served.covariance, served.covariance.T)
    assert np.linalg.eigvalsh(served.covariance).min() > 0
    assert np.array_equal(np.diag(served.covariance), served.variance)
    draws = errors(model, model.simulate(X, draws=4000, include_noise=True), served.mean)
    difference = (np.cov(draws.T) - served.covariance) / np.sqrt(np.outer(served.variance, served.variance))
    assert np.sqrt(np.mean(difference**2)) < 0.04
