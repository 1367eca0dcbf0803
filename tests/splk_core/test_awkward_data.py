"""Awkward data give a sound answer or a warning: never a singular matrix, a negative variance or a NaN."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import splk_core
from splk_core import Options
from tests.splk_core import fields

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
POINTS = fields.measure(200, seed=1)[0]


@pytest.fixture(params=[("hybrid", 200), ("hybrid", 700), ("classic", 400)], ids=str)
def setting(request):
    method, rows = request.param
    return (*fields.measure(rows), lambda X, y, **more: sound(X, y, Options(method=method, **more)))


def sound(X, y, options):
    model = splk_core.fit(X, y, options)
    X = np.asarray(X, float).reshape(len(y), -1)
    for include_noise in (True, False):
        prediction = model.predict(
            np.vstack([X[:20], X[:20] + 0.3, X[:1] - 1e9]), include_noise=include_noise
        )
        assert np.isfinite([prediction.mean, prediction.variance]).all()
        assert np.all(prediction.variance > 0)
    json.dumps(model.describe(), allow_nan=False)
    return model


def error(model, points=POINTS):
    return np.sqrt(np.mean((model.predict(points).mean - fields.hills(POINTS)) ** 2))


def warned(model, words):
    return any(words in warning for warning in model.warnings)


def test_good_data_get_no_warning(setting):
    X, y, fit = setting
    assert fit(X, y).warnings == ()


def test_repeated_places_with_equal_values(setting):
    X, y, fit = setting
    assert error(fit(np.vstack([X, X[:100]]), np.append(y, y[:100]))) < 0.13


def test_repeated_places_with_different_values_are_noisy_replicates(setting):
    X, _, fit = setting
    X = np.repeat(X[: len(X) // 4], 4, axis=0)
    model = fit(X, fields.hills(X) + 0.1 * np.random.default_rng(0).normal(size=len(X)))
    assert error(model) < 0.1
    noise = model.predict(X).variance - model.predict(X, include_noise=False).variance
    assert noise.mean() == pytest.approx(0.01, rel=0.4)


def test_stations_measured_more_often_than_there_are_neighbours():
    X = np.repeat(fields.measure(80)[0], 100, axis=0)
    assert (
        error(sound(X, fields.hills(X) + 0.3 * np.random.default_rng(0).normal(size=len(X)), Options()))
        < 0.06
    )


def test_one_place_alone(setting):
    X, y, fit = setting
    prediction = fit(np.ones_like(X), y).predict([[1, 1]])
    assert prediction.mean[0] == pytest.approx(y.mean(), abs=0.02)
    assert prediction.variance[0] == pytest.approx(y.var(), rel=0.3)


@pytest.mark.parametrize("value", [0.0, 0.1, -3e9])
def test_a_constant_target(setting, value):
    X, y, fit = setting
    model = fit(X, np.full_like(y, value))
    assert_allclose(model.predict(POINTS).mean, value, atol=1e-12)
    assert warned(model, "is constant, so the map is flat")


def test_a_constant_column_changes_nothing(setting):
    X, y, fit = setting
    model = fit(np.insert(X, 0, 0.1, axis=1), y)
    assert_allclose(model.predict(np.insert(POINTS, 0, 0.1, axis=1)).mean, fit(X, y).predict(POINTS).mean)
    assert warned(model, "'x0' is constant")


def test_collinear_columns(setting):
    X, y, fit = setting
    model = fit(np.column_stack([X, 5 - 2 * X[:, 0]]), y)
    assert error(model, np.column_stack([POINTS, 5 - 2 * POINTS[:, 0]])) < 0.07
    assert warned(model, "'x0' and 'x2' are collinear")


@pytest.mark.parametrize("method", ["hybrid", "classic"])
@pytest.mark.parametrize("rows", [1, 2, 3])
def test_one_two_or_three_rows(method, rows):
    X, y = fields.measure(rows)
    model = sound(X, y, Options(method=method, slabs=4))
    prediction = model.predict(POINTS)
    assert np.all(np.abs(prediction.mean - y.mean()) <= 2 * np.ptp(y) + 1e-12)
    assert prediction.variance.max() > 0.1 * y.var()
    assert warned(model, f"only {rows}")


def test_one_feature_as_a_flat_array_of_integers(setting):
    X, _, fit = setting
    x = np.arange(len(X))
    model = fit(x, x // 2)
    assert model.predict([10.5, 100]).mean == pytest.approx([5, 49.75], abs=0.5)


def test_one_wild_value_is_named_and_does_not_spoil_the_map(setting):
    X, y, fit = setting
    y[17] = -9999
    model = fit(X, y)
    assert error(model) < 0.07
    assert warned(model, "-9999 in row 17")
    assert model.describe()["validation"]["rmse"] < 0.15


def test_one_wild_coordinate(setting):
    X, y, fit = setting
    X[5, 1] = 1e7
    model = fit(X, y)
    assert error(model) < 0.07
    assert warned(model, "'x1' has an outlier")


def test_a_heavy_tail_is_no_outlier(setting):
    X, y, fit = setting
    assert not warned(fit(X, np.exp(4 * y)), "has an outlier")


@pytest.mark.parametrize("spread", [1e-3, 1e-9])
def test_tight_clusters(setting, spread):
    X, y, fit = setting
    centres = X[np.arange(len(X)) % 70]
    model = fit(centres + spread * (X - 0.5), y - fields.hills(X) + fields.hills(centres))
    assert error(model) < 0.15


def test_pure_noise_gets_a_warning_and_honest_error_bars(setting):
    X, y, fit = setting
    noise = np.random.default_rng(5).normal(size=len(y) + len(POINTS))
    model = fit(X, noise[: len(y)])
    assert warned(model, "no better than the mean")
    assert model.evaluate(POINTS, noise[len(y) :]).coverage > 0.9


@pytest.mark.parametrize("spacing", ["balanced", "uniform"])
def test_more_slabs_than_the_data_allow(setting, spacing):
    X, y, fit = setting
    X[:, 0] = np.floor(X[:, 0] * 4)
    model = fit(X, y, slabs=5000, direction=0, spacing=spacing)
    assert [slab["rows"] for slab in model.describe()["slabs"]] == np.bincount(X[:, 0].astype(int)).tolist()
    assert warned(model, "allow 4 of the 5000 slabs")


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    shape=st.tuples(st.integers(1, 70), st.integers(1, 4)),
    levels=st.sampled_from([1, 2, 5, 10**6]),
    scales=st.tuples(*[st.sampled_from([1e-60, 1.0, 1e60])] * 2),
    options=st.builds(
        Options,
        method=st.sampled_from(["hybrid", "classic"]),
        slabs=st.none() | st.integers(1, 9),
        spacing=st.sampled_from(["balanced", "uniform"]),
        kernel=st.sampled_from([None, "squared_exponential", ("exponential", "matern52")]),
        kappa=st.sampled_from([None, 0.001, 100]),
        q=st.sampled_from([None, 1, 5]),
        neighbors=st.sampled_from([None, 1, 5, 200]),
        seed=st.integers(0, 9),
    ),
)
def test_any_small_table_under_any_options(shape, levels, scales, options):
    rng = np.random.default_rng(options.seed)
    sound(rng.integers(levels, size=shape) * scales[0], rng.integers(3, size=shape[0]) * scales[1], options)
