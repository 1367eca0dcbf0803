"""Slopes under the field: universal kriging and external drift."""

import io
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pykrige.uk import UniversalKriging

import splk_core
from splk_core import InputError, Options
from splk_core.lattice import predict_lattice
from tests.splk_core import fields

NAMES = ["x", "y", "elev"]
LAPSE = -0.0065
FIXED = {"kernel": "exponential", "sill": 0.5, "range": 0.4, "nugget": 0.04}
PATHS = {"exact": (100, {}), "field": (600, {}), "window": (600, {**FIXED, "drift": ["elev"]})}


def stations(rows, seed=0, heights=(0, 800)):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.random((rows, 2)), rng.uniform(*heights, rows)])
    return X, 18 + LAPSE * X[:, 2] + fields.hills(X[:, :2]) + 0.2 * rng.normal(size=rows)


@cache
def fitted(path):
    rows, options = PATHS[path]
    return splk_core.fit(*stations(rows), Options(**options), features=NAMES, target="t", cores=1)


def fit(X, y, **options):
    return splk_core.fit(
        X, y, Options(**options), features=[*NAMES, "a", "b"][: X.shape[1]], target="t", cores=1
    )


@pytest.mark.parametrize("drift", [["elev"], ["x", "y", "elev"]])
def test_fixed_parameters_give_pykriges_universal_kriging(drift):
    (X, y), (points, _) = stations(60), stations(30, 1, (0, 2500))
    peer = UniversalKriging(
        *X[:, :2].T,
        y,
        variogram_model="exponential",
        variogram_parameters={"psill": 0.5, "range": 3 * 0.4, "nugget": 0.04},
        drift_terms=["specified", *["regional_linear"] * ("x" in drift)],
        specified_drift=[X[:, 2]],
    )
    expected = peer.execute("points", *points[:, :2].T, specified_drift_arrays=[points[:, 2]])
    found = fit(X, y, drift=drift, **FIXED).predict(points)
    assert_allclose([found.mean, found.variance], expected, atol=1e-7)


@pytest.mark.parametrize(("rows", "tolerance"), [(60, 1e-6), (600, 0.2)])
def test_the_slope_is_that_of_generalised_least_squares_with_known_noise(rows, tolerance):
    X, y = stations(rows)
    noise = np.where(np.arange(rows) % 3 == 0, 4.0, 0.0)
    y = y + np.sqrt(noise) * np.random.default_rng(1).normal(size=rows)
    model = fit(np.column_stack([X, noise]), y, drift=["elev"], noise_column="a", **FIXED)
    distances = np.linalg.norm(X[:, None, :2] - X[:, :2], axis=2)
    terms = np.column_stack([np.ones(rows), X[:, 2]])
    weighted = np.linalg.solve(0.5 * np.exp(-distances / 0.4) + np.diag(0.04 + noise), terms).T
    covariance = np.linalg.inv(weighted @ terms)
    found, error = model.describe()["drift"]["elev"], covariance[1, 1] ** 0.5
    assert found["coefficient"] == pytest.approx((covariance @ weighted @ y)[1], abs=tolerance * error)
    assert found["standard_error"] == pytest.approx(error, rel=tolerance / 4)


def test_leaving_a_row_out_also_leaves_it_out_of_the_slope():
    X, y = stations(12)
    left_out = fit(X, y, drift=["elev"], **FIXED).left_out.prediction
    for row in (0, X[:, 2].argmax()):
        rest = fit(np.delete(X, row, axis=0), np.delete(y, row), drift=["elev"], **FIXED).predict(X[[row]])
        assert_allclose([left_out.mean[row], left_out.variance[row]], [*rest.mean, *rest.variance], rtol=1e-6)


@pytest.mark.parametrize("path", PATHS)
def test_summits_follow_the_slope_with_a_warning_and_a_growing_variance(path):
    model, (summits, truth) = fitted(path), stations(300, 1, (1500, 2500))
    slope, scores = model.describe()["drift"]["elev"], model.evaluate(summits, truth)
    assert model.options.drift == ("elev",)
    assert abs(slope["coefficient"] - LAPSE) < 3 * slope["standard_error"] < 0.2 * abs(LAPSE)
    assert scores.rmse < 0.5
    assert scores.coverage > 0.85
    far = model.predict([[0.5, 0.5, 1e6]]).variance
    assert far == pytest.approx((1e6 * slope["standard_error"]) ** 2, rel=0.05)
    (warning,) = model.predict(summits).warnings
    assert "At 300 points, 'elev' lies far outside" in warning
    assert model.predict([[9, 9, 850], [0, 0, np.nan]]).warnings == ()


@pytest.mark.parametrize("path", PATHS)
def test_a_point_has_the_same_bits_alone_in_a_batch_from_a_file_and_on_a_map(path):
    model, points, file = fitted(path), stations(64, 1, (0, 2000))[0], io.BytesIO()
    model.save(file)
    together, stored = model.predict(points), splk_core.load(file)
    alone = [stored.predict(point[None]) for point in points]
    assert_array_equal([(*own.mean, *own.variance) for own in alone], np.c_[together.mean, together.variance])
    on_map = predict_lattice(model, points.reshape(8, 8, 3))
    assert_allclose(on_map.mean, together.mean, atol=0.02 * together.variance.min() ** 0.5)
    assert on_map.warnings == together.warnings != ()


def test_the_variogram_and_the_covariance_are_of_what_the_trend_leaves():
    variogram = fitted("field").variogram()
    assert variogram.semivariance[0] < 0.06  # The heights alone would add 2.25.
    assert_allclose(variogram.fitted[:3], variogram.semivariance[:3], rtol=0.35)


def test_under_the_log_transform_the_slope_is_of_the_logarithm():
    X, y = stations(80)
    slope = fit(X, np.exp(y), transform="log").describe()["drift"]["elev"]
    assert slope["coefficient"] == pytest.approx(LAPSE, rel=0.1)


def test_a_slope_that_fails_at_its_extremes_is_dropped():
    X, y = stations(400)
    season = np.random.default_rng(2).uniform(-1, 1, 400)
    rising_then_falling = 3 * np.sin(2.6 * season)
    assert fit(np.column_stack([X, season]), y + rising_then_falling).options.drift == ("elev",)


@pytest.mark.parametrize(
    "options", [{"drift": []}, {"sill": 1.0}, {"range": [0.4, 0.4, 500]}, {"method": "classic"}]
)
def test_there_is_no_trend_where_none_is_promised(options):
    model = fit(*stations(60), **options)
    assert (model.options.drift, model.describe()["drift"]) == ((), {})


@pytest.mark.parametrize("drift", [None, ["elev", "a", "b"]])
def test_collinear_and_constant_features_do_no_harm(drift):
    def widen(X):
        return np.column_stack([X, 3.28 * X[:, 2] + 1, np.full(len(X), 7.0)])

    (X, y), (summits, truth) = stations(100), stations(100, 1, (1500, 2500))
    model = fit(widen(X), y, drift=drift)
    assert model.options.drift == ("elev",)
    assert model.evaluate(widen(summits), truth).rmse < 0.5


def test_a_model_of_the_first_release_warns_too():
    model = splk_core.load(Path(__file__).parents[2] / "compatibility/releases/0.1.0/warped.splk")
    points = model.left_out.X[:3].copy()
    assert model.predict(points).warnings == ()
    points[0, -1] = 1e6
    assert f"At 1 point, {model.features[-1]!r} lies far outside" in model.predict(points).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drift": ["elev"], "method": "classic"}, "fits no trend"),
        ({"drift": ["elv"]}, "Did you mean 'elev'"),
        ({"drift": ["x"], "geographic": ["x", "y"]}, "names the longitude"),
    ],
)
def test_an_impossible_trend_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(*stations(30), **options)
