import numpy as np
import pytest
from numpy.testing import assert_allclose

import splk_core
from splk_core import Options
from tests.splk_core import dense, fields


def changing_field(rows, seed):
    """Smooth and quiet where x0 is low, rough and noisy where it is high."""
    rng = np.random.default_rng(0)
    X = np.random.default_rng(seed).random((rows, 2))
    rough = fields.gaussian_field(X * [30, 10], rng, rough=True)
    return X, fields.hills(X) + X[:, 0] ** 2 * rough + 0.02 * np.random.default_rng(seed + 9).normal(
        size=rows
    )


@pytest.fixture(scope="module")
def model():
    return splk_core.fit(*changing_field(6000, 1), Options(slabs=5, direction=0))


@pytest.mark.parametrize(("rows", "options"), [(120, Options()), (600, Options(neighbors=600))])
def test_all_rows_as_neighbours_is_exact_ordinary_kriging(rows, options):
    X, y = fields.measure(rows)
    points = fields.measure(15, seed=1)[0]
    model = splk_core.fit(X, y, options)
    covariance, data = dense.described(model), dense.Rows(X, y, np.zeros(rows))
    field = model.predict(points, include_noise=False)
    assert (model.options.neighbors, model.options.slabs) == (rows, 1)
    assert_allclose([field.mean, field.variance], dense.ordinary_kriging(covariance, data, points), atol=1e-7)
    assert_allclose(model.predict(points).variance, field.variance + covariance.nugget)

    mean, variance = dense.ordinary_kriging(covariance, data.take(slice(1, None)), X[:1])
    left_out = model.left_out.prediction
    assert_allclose(
        [left_out.mean[:1], left_out.variance[:1]], [mean, variance + covariance.nugget], atol=1e-7
    )


def steps_across(model):
    predictor = model._predictor
    edges = predictor.local.slabs.edges[1:-1]
    on_edge = np.array([(edge, along) for edge in edges for along in np.linspace(-1.5, 1.5, 25)])
    sides = [on_edge + np.array([offset, 0]) for offset in (-1e-10, 1e-10)]
    assert np.all(predictor.local.slabs.route(sides[0]) + 1 == predictor.local.slabs.route(sides[1]))
    below, above = map(predictor.predict, sides)
    ratios = (below.field + below.nugget) / (above.field + above.nugget)
    return np.abs(below.mean - above.mean).max(), np.abs(np.log(ratios)).max()


def test_mean_and_variance_have_no_jump_at_a_boundary(model):
    assert max(steps_across(model)) < 1e-6


def test_without_continuity_they_do_jump():
    model = splk_core.fit(*changing_field(1500, 1), Options(slabs=5, direction=0, continuity="none"))
    assert min(steps_across(model)) > 1e-3


def test_the_covariance_is_the_slabs_own_in_its_middle_and_changes_smoothly(model):
    local = model._predictor.local
    line = np.column_stack([np.linspace(-3, 3, 20_001), np.zeros(20_001)])
    assert np.abs(np.diff(local.at(line), axis=0)).max() < 0.002 * np.abs(np.diff(local.thetas, axis=0)).max()
    middles = np.column_stack([(local.slabs.edges[1:] + local.slabs.edges[:-1]) / 2, np.zeros(5)])
    assert_allclose(local.at(middles), local.thetas, atol=1e-9)


def test_error_bars_follow_the_local_roughness(model):
    X, y = changing_field(4000, 2)
    quiet, loud = X[:, 0] < 0.25, X[:, 0] > 0.75
    for part in (quiet, loud):
        assert 0.91 <= model.evaluate(X[part], y[part]).coverage <= 0.99
    assert model.predict(X[loud]).variance.mean() > 20 * model.predict(X[quiet]).variance.mean()


def test_leave_one_out_scores_foretell_the_scores_on_new_rows(model):
    reported, measured = model.describe()["validation"], model.evaluate(*changing_field(4000, 2))
    assert reported["rmse"] == pytest.approx(measured.rmse, rel=0.1)
    assert reported["crps"] == pytest.approx(measured.crps, rel=0.1)
    assert reported["nlpd"] == pytest.approx(measured.nlpd, abs=0.1)
    assert 0.92 <= reported["coverage"] <= 0.98


def test_a_gap_is_bridged_about_as_well_as_by_the_true_covariance():
    rng = np.random.default_rng(3)
    X = rng.random((2500, 2))
    y = fields.gaussian_field(3 * X, rng, rough=True) + 0.05 * rng.normal(size=len(X))
    gap = (X % 0.25 > 0.12).all(axis=1)
    truth = dense.Covariance((dense.Term("exponential", 1.0, np.full(2, 1 / 3)),), 0.0025)
    best, _ = dense.ordinary_kriging(truth, dense.Rows(X[~gap], y[~gap], np.zeros(np.sum(~gap))), X[gap])
    scores = splk_core.fit(X[~gap], y[~gap]).evaluate(X[gap], y[gap])
    assert scores.mse < 1.1 * np.mean((best - y[gap]) ** 2)
    assert 0.9 <= scores.coverage <= 0.99


def test_a_smooth_surface_without_noise_gets_a_smooth_kernel_and_a_tiny_error():
    model = splk_core.fit(*fields.measure(1500, noise=0))
    assert "exponential" not in model.options.kernel
    assert model.evaluate(*fields.measure(300, noise=0, seed=1)).rmse < 1e-3


def test_a_field_that_varies_along_a_difference_of_correlated_features_is_found():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 1)) + 0.1 * rng.normal(size=(3000, 4))
    y = np.sin(20 * (X[:, 2] - X[:, 3])) + 0.1 * rng.normal(size=3000)
    model = splk_core.fit(X[:2500], y[:2500])
    assert model.evaluate(X[2500:], y[2500:]).rmse < 0.12
    assert fields.degrees_between(model.options.direction, [0, 0, 1, -1]) < 10


def test_copied_rows_do_not_hide_the_noise_that_true_replicates_show():
    X, y = fields.measure(2000, noise=0)
    replicates = y[:20] + np.random.default_rng(0).normal(size=20)
    model = splk_core.fit(np.vstack([X, X[20:400], X[:20]]), np.concatenate([y, y[20:400], replicates]))
    shown = np.sum((replicates - y[:20]) ** 2) / 2 / 400
    assert model.describe()["slabs"][0]["covariance"]["nugget"] >= shown / 4.001
    assert model.predict(X[20:400]).variance.min() > shown / 20


def test_one_stray_replicate_does_not_widen_every_error_bar():
    X, y = fields.measure(2000, noise=0.02)
    model = splk_core.fit(np.vstack([X, X[:1]]), np.append(y, y[0] + 1))
    assert np.median(model.predict(fields.measure(200, seed=1)[0]).variance) < 3 * 0.02**2


@pytest.mark.parametrize("places", [4, 9, 20])
def test_few_places_measured_often_get_the_error_bars_that_their_replicates_show(places):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.random((places, 2))[rng.integers(places, size=3000)]
        y = fields.hills(X) + 0.1 * rng.normal(size=3000)
        assert 0.92 <= splk_core.fit(X[:1500], y[:1500]).evaluate(X[1500:], y[1500:]).coverage <= 0.98
