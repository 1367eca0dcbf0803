"""Fitted families against the exact posterior of a small case, and against simulated truth."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import splk_core
from splk_core import Options
from tests.splk_core import fields


def latent(rows, seed=0, length=0.2):
    rng = np.random.default_rng(seed)
    X = rng.random((rows, 2))
    field = fields.gaussian_field(X / length, rng, waves=200)
    return X, (field - field.mean()) / field.std(), rng


@cache
def matern_field():
    X = np.random.default_rng(0).random((1700, 2))
    h = cdist(X, X) / 0.1
    root = np.linalg.cholesky((1 + h) * np.exp(-h) + 1e-8 * np.eye(1700))
    return X, root @ np.random.default_rng(1).normal(size=1700)


def measure(family, field, rng):
    """The target, its expected value for one trial or unit of exposure, and each row's number of those."""
    x, sizes = field + 0.4 * rng.normal(size=len(field)), rng.integers(1, 20, len(field)).astype(float)
    if family == "binary":
        return (x > 0.3).astype(float), stats.norm.cdf((field - 0.3) / 0.4), None
    if family == "binomial":
        return (
            rng.binomial(sizes.astype(int), stats.norm.cdf(x - 0.5)),
            stats.norm.cdf((field - 0.5) / 1.16**0.5),
            sizes,
        )
    if family == "count":
        return rng.poisson(sizes * np.exp(x - 2)), np.exp(field - 2 + 0.08), sizes
    square = (field**2 + 0.16) * stats.norm.cdf(field / 0.4) + 0.4 * field * stats.norm.pdf(field / 0.4)
    return np.maximum(x, 0) ** 2, square, None


def fit(family, X, y, sizes, **options):
    if sizes is not None:
        X, options["trials_column" if family == "binomial" else "exposure_column"] = (
            np.c_[X, sizes],
            X.shape[1],
        )
    return splk_core.fit(X, y, Options(family=family, **options), cores=1)


@pytest.mark.parametrize("family", ["binary", "binomial", "count", "nonnegative"])
def test_the_latent_posterior_is_that_of_importance_sampling(family):
    rng = np.random.default_rng(1)
    X, new = rng.random((10, 2)), rng.random((6, 2))
    y = np.array([0, 1, 0, 0, 1, 1, 0, 1, 0, 1.0]) * (1 + np.arange(10) % 2 * (family != "binary"))
    sizes = np.full(10, 3.0) if family in ("binomial", "count") else None
    found = fit(family, X, y, sizes, sill=1.0, range=0.4, nugget=0.5).predict(new)._distribution.latent

    # The level has a flat prior, which a wide one stands in for. Each row is drawn from the values that it allows.
    root = np.linalg.cholesky(np.exp(-cdist(*[np.vstack([X, new])] * 2) / 0.4) + 0.5 * np.eye(16) + 9)
    shocks, weights = rng.normal(size=(16, 20_000 if sizes is None else 150_000)), 1.0
    for row in range(10 if sizes is None else 0):
        edge, side = (
            (y[row] * (family == "nonnegative") - root[row, :row] @ shocks[:row]) / root[row, row],
            1 - 2 * y[row],
        )
        if family == "nonnegative" and y[row]:
            shocks[row], weights = edge, weights * stats.norm.pdf(edge)
        else:
            chance = stats.norm.cdf(side * edge)
            shocks[row], weights = (
                side * stats.norm.ppf(chance * stats.norm.cdf(shocks[row])),
                weights * chance,
            )
    draws = (root @ shocks).T
    x = draws[:, :10]
    if family == "count":
        weights = np.exp((y * x - 3 * np.exp(x)).sum(axis=1))
    elif family == "binomial":
        weights = (ndtr(x) ** y * ndtr(-x) ** (3 - y)).prod(axis=1)
    centre = np.average(draws[:, 10:], axis=0, weights=weights)
    variance = np.average((draws[:, 10:] - centre) ** 2, axis=0, weights=weights)
    assert np.abs((found.centre - centre) / np.sqrt(variance)).max() < 0.15
    assert found.variance == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize("rows", [350, 800])
@pytest.mark.parametrize("family", ["binary", "binomial", "count", "nonnegative"])
def test_predictions_are_calibrated_on_simulated_truth(family, rows):
    (X, field), rng = matern_field(), np.random.default_rng(3)
    y, truth, sizes = measure(family, field, rng)
    model = fit(family, X[:rows], y[:rows], None if sizes is None else sizes[:rows], kernel="matern32")
    new, y, truth = X[rows:], y[rows:], truth[rows:]
    rate = model.predict(new, include_noise=False)
    assert np.mean((rate.mean - truth) ** 2) < 0.5 * truth.var()
    assert rate.mean.mean() == pytest.approx(truth.mean(), rel=0.12)
    low, high = rate.quantiles([0.05, 0.95]).T
    matters = (truth > 0.02) & (np.abs(truth - 1) > 0.02)
    assert 0.78 < np.mean(((low <= truth) & (truth <= high))[matters]) < 0.98
    z = model.left_out.z_scores()
    assert abs(z.mean()) < 0.15
    assert z.std() == pytest.approx(1, abs=0.1)
    if sizes is None:
        chance = model.predict(new).exceedance(0)
        for part in np.array_split(np.argsort(chance), 4):
            assert chance[part].mean() == pytest.approx(np.mean(y[part] > 0), abs=0.1)
    given = {} if sizes is None else {"trials" if family == "binomial" else "exposure": sizes[rows:]}
    scores, reported = model.evaluate(new, y, **given), model.describe()["validation"]
    assert scores.coverage > 0.93
    assert scores.nlpd == pytest.approx(reported["nlpd"], abs=0.15)


def test_a_binary_fields_variance_is_learned_without_shrinking():
    """Penalised quasi-likelihood finds about half of it."""
    rng = np.random.default_rng(0)
    X = rng.random((1500, 2))
    field = 1.5 * np.linalg.cholesky(np.exp(-cdist(X, X) / 0.06)) @ rng.normal(size=1500)
    y = field + rng.normal(size=1500) > 0
    model = splk_core.fit(X, y, Options(family="binary", range=0.06))
    covariance = model.describe()["slabs"][0]["covariance"]
    assert covariance["nugget"] == pytest.approx(1)
    assert covariance["terms"][0]["sill"] == pytest.approx(2.25, rel=0.3)


def test_counts_find_a_trend_and_classes_in_the_logarithm_of_the_rate():
    X, field, rng = latent(700)
    height, kind = rng.normal(size=700), rng.integers(0, 3, 700)
    y = rng.poisson(np.exp(0.5 * field + 0.8 * height + np.array([-0.7, 0, 0.7])[kind]))
    model = splk_core.fit(np.c_[X, height, kind], y, Options(family="count", categories=[3], drift=[2]))
    described = model.describe()
    assert described["link"] == "log"
    assert described["drift"]["x2"]["coefficient"] == pytest.approx(0.8, abs=0.12)
    effects = [own["effect"] for own in described["classes"]["x3"]["effects"]]
    assert effects == pytest.approx([-0.7, 0, 0.7], abs=0.15)


def test_many_rows_of_0_and_1_at_each_place_are_like_one_row_of_their_successes():
    X, field, rng = latent(60)
    ones = rng.random((60, 30)) < stats.norm.cdf(field - 0.5)[:, None]
    singly = splk_core.fit(np.repeat(X, 30, axis=0), ones.ravel()).predict(X).mean
    together = fit("binomial", X, ones.sum(axis=1), np.full(60, 30.0)).predict(X).mean
    assert np.sqrt(np.mean((singly - together) ** 2)) < 0.03


@pytest.mark.parametrize("options", [{}, {"transform": "log"}])
def test_detection_limits_beat_half_the_limit(options):
    X, field, rng = latent(1300)
    y = np.exp(1.2 * field + 0.3 * rng.normal(size=1300))
    limit, new = np.where(np.arange(300) % 2, 1.0, 2.5), X[300:]
    below = y[:300] < limit
    model = splk_core.fit(
        np.c_[X[:300], below], np.maximum(y[:300], limit), Options(censored_column=2, **options)
    )
    halved = splk_core.fit(X[:300], np.where(below, limit / 2, y[:300]), Options(transform="log"))
    misses = [
        np.mean(np.log(own.predict(new).quantiles(0.5)[:, 0] / y[300:]) ** 2) for own in (model, halved)
    ]
    assert misses[0] < 0.7 * misses[1]
    assert model.left_out.z_scores().std() == pytest.approx(1, abs=0.12)
    assert model.evaluate(new, np.maximum(y[300:], 1), censored=y[300:] < 1).coverage > 0.92


def test_a_positive_skewed_target_is_never_zero_and_keeps_its_mean():
    X, field, rng = latent(1200)
    y = 50 * np.exp(field + 0.3 * rng.normal(size=1200))
    model = splk_core.fit(X[:200], y[:200])
    found = model.predict(X[200:])
    assert (found.exceedance(0) == 1).all()
    assert (found.quantiles([1e-4]) > 0).all()
    assert found.mean.mean() == pytest.approx(y.mean(), rel=0.1)
    plain = splk_core.fit(X[:200], y[:200], Options(family="normal"))
    assert model.evaluate(X[200:], y[200:]).crps < 0.95 * plain.evaluate(X[200:], y[200:]).crps


@pytest.mark.parametrize("rows", [300, 700])
def test_directions_are_followed_all_round_the_circle(rows):
    X, _, rng = latent(rows + 1000)
    y = (np.degrees(np.arctan2(*(X - 0.5).T)) + 8 * rng.normal(size=len(X))) % 360
    model = splk_core.fit(X[:rows], y[:rows], Options(family="direction"))
    scores = model.evaluate(X[rows:], y[rows:])
    assert scores.mae < 8.5
    assert 0.91 < scores.coverage < 0.99
    assert model.describe()["map_validation"]["mae"] < 10
    assert not model.warnings


def test_a_long_record_of_stations_is_kriged_from_the_same_day():
    rng = np.random.default_rng(0)
    places, days = rng.random((26, 2)), 300
    daily = np.linalg.cholesky(np.exp(-cdist(places, places) / 1.5)) @ rng.normal(size=(26, days))
    X = np.c_[np.repeat(places, days, axis=0), np.tile(np.arange(days), 26)]
    y, seen = daily.ravel() + 0.3 * np.sin(X[:, 2] / 30), 22 * days
    assert splk_core.fit(X[:seen], y[:seen]).evaluate(X[seen:], y[seen:]).mse < 0.25
