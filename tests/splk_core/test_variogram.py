"""The variogram against the textbook's sum over all pairs."""

import io
from dataclasses import asdict, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.spatial.distance import pdist

import splk_core
from splk_core import InputError, Options, pairs, variogram
from splk_core.sphere import EARTH_RADIUS_KM
from tests.compatibility.make_release import RELEASES
from tests.splk_core import dense, fields

FIXED = Options(kernel="exponential", sill=0.8, range=0.3, nugget=0.05)


def binned(lags, values, max_lag, bins=15, where=True):
    """The count of pairs, and the mean of the values, in each bin that holds any."""
    index = np.maximum(np.searchsorted(np.linspace(0, max_lag, bins + 1), lags) - 1, 0)
    inside = (index < bins) & where
    count, total = np.bincount(index[inside]), np.bincount(index[inside], values[inside])
    return count[count > 0], total[count > 0] / count[count > 0]


def halves(y):
    return pdist(y[:, None], "sqeuclidean") / 2


def assert_textbook(found, lags, y, **choices):
    count, semivariance = binned(lags, halves(y), found.max_lag, **choices)
    assert_array_equal(found.pairs, count)
    assert_allclose(found.semivariance, semivariance, rtol=1e-9)
    assert_allclose(found.lags, binned(lags, lags, found.max_lag, **choices)[1], rtol=1e-9, atol=1e-12)


def within(angles, direction, tolerance):
    return np.abs((angles - direction + 90) % 180 - 90) <= tolerance


@pytest.mark.parametrize(("rows", "features"), [(12, 1), (200, 1), (17, 2), (1500, 2), (300, 4)])
def test_small_data_give_the_textbook_estimator(rows, features):
    X, y = fields.measure(rows, features)
    X = 5e5 + X * [900, 400, 7, 3][:features]
    found = splk_core.fit(X, y, FIXED).variogram()
    assert found.max_lag == pytest.approx(np.linalg.norm(np.ptp(X[:, :2], axis=0)) / 3)
    assert found.coordinates == ("x0", "x1")[:features]
    assert_textbook(found, pdist(X[:, :2]), y)


def test_lags_on_the_edge_of_a_bin_or_of_a_direction_count_as_inside():
    X = np.indices((13, 11)).reshape(2, -1).T.astype(float)
    X = np.vstack([X, X[:5]])
    y = np.random.default_rng(0).normal(size=len(X))
    model, (i, j) = splk_core.fit(X, y, FIXED), np.triu_indices(len(X), 1)
    assert_textbook(model.variogram(bins=5, max_lag=5), pdist(X), y, bins=5)
    across, up = np.abs(X[i] - X[j]).T
    for tolerance, where in ((45, up >= across), (0, across == 0)):
        found = model.variogram(bins=5, max_lag=5, direction=90, tolerance=tolerance)
        assert_textbook(found, pdist(X), y, bins=5, where=where & (up > 0))


def test_a_direction_is_counted_like_the_angle_of_the_ellipse():
    rng = np.random.default_rng(0)
    X = rng.random((400, 2)) * [2000, 1000]
    cosine, sine = np.cos(np.radians(30)), np.sin(np.radians(30))
    y = fields.gaussian_field(X @ [[cosine, -sine], [sine, cosine]] / [900, 150], rng, rough=True)
    model, (i, j) = splk_core.fit(X, y, Options(kernel="exponential")), np.triu_indices(len(X), 1)
    angle = model.describe()["slabs"][0]["covariance"]["terms"][0]["anisotropy"]["angle"]
    along, across = (model.variogram(direction=angle + turn) for turn in (0, -90))
    angles = np.degrees(np.arctan2(*(X[j] - X[i]).T[::-1]))
    assert_textbook(along, pdist(X), y, where=within(angles, angle, 22.5))
    assert np.all(along.fitted < across.fitted)
    assert np.all(along.semivariance[:5] < across.semivariance[:5])


@pytest.mark.parametrize("direction", [None, 0, 60, 90])
def test_on_the_sphere_lags_are_great_circles_and_directions_run_from_east_to_north(direction):
    X, y = fields.measure(300)
    X = [150, 20] + X * [60, 60]  # across the date line
    X[:, 0] = (X[:, 0] + 180) % 360 - 180
    model = splk_core.fit(X[:, ::-1], y, replace(FIXED, range=900, geographic=[1, 0]))
    (lon, lat), (i, j) = np.radians(X.T), np.triu_indices(len(X), 1)
    a, b, turn = lat[i], lat[j], lon[j] - lon[i]
    haversine = np.sin((b - a) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(turn / 2) ** 2
    x, z = np.cos(a) + np.cos(b) * np.cos(turn), np.cos(b) * np.sin(turn)
    middle, rest = np.arctan2(np.sin(a) + np.sin(b), np.hypot(x, z)), turn - np.arctan2(z, x)
    north = np.cos(middle) * np.sin(b) - np.sin(middle) * np.cos(b) * np.cos(rest)
    bearing = np.degrees(np.arctan2(np.sin(rest) * np.cos(b), north))
    where = True if direction is None else within(90 - bearing, direction, 22.5)
    lags, found = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine)), model.variogram(direction=direction)
    assert_textbook(found, lags, y, where=where)
    assert lags.max() / 3 < found.max_lag < lags.max() / 2
    assert found.coordinates == ("x1", "x0")
    assert model.variogram(max_lag=50_000).pairs.sum() == len(lags)


def test_three_coordinates_give_lags_in_space_and_a_direction_is_a_cone():
    X, y = fields.measure(200, 4)
    model, (i, j) = splk_core.fit(X, y, replace(FIXED, coordinates=[3, 1, 2])), np.triu_indices(len(X), 1)
    lags = pdist(X[:, 1:])
    assert_textbook(model.variogram(), lags, y)
    cone = np.abs(X[i, 3] - X[j, 3]) >= lags * np.cos(np.radians(30))
    assert_textbook(model.variogram(direction=0, tolerance=30), lags, y, where=cone)


def test_the_logarithm_is_taken_and_gross_errors_stay_out():
    X, y = fields.measure(150)
    X[0, 0], y[1] = 1e4, 200
    found = splk_core.fit(X, np.exp(y), replace(FIXED, transform="log")).variogram()
    assert found.max_lag < 0.5
    assert_textbook(found, pdist(np.delete(X, 1, axis=0)), np.delete(y, 1))


def test_the_curve_counts_known_noise_and_steps_in_further_features():
    X, y = fields.measure(150, 3)
    options = replace(FIXED, range=[0.3, 0.6, 2.0], noise_column=3)
    found = splk_core.fit(np.c_[X, np.full(len(X), 0.02)], y, options).variogram()
    expected = 0.05 + 0.02 + 0.8 * (1 - np.exp(-pdist(X / [0.3, 0.6, 2.0])))
    assert_allclose(found.fitted, binned(pdist(X[:, :2]), expected, found.max_lag)[1], rtol=1e-9)


@pytest.mark.parametrize("method", ["hybrid", "classic"])
def test_the_curve_follows_each_slab_and_the_warp(method):
    X, y = fields.ratios(900)
    model = splk_core.fit(X, y, Options(method=method, slabs=3))
    warp, points = model._predictor.warp, model._training.points
    assert (warp is not None) == (method == "hybrid")
    seen, slab, (i, j) = (
        warp.apply(points) if warp else points,
        model._slabs.route(points),
        np.triu_indices(900, 1),
    )
    by_slab = np.array(
        [
            own.nugget
            + sum(t.sill * (1 - dense.CORRELATIONS[t.kernel](pdist(seen @ t.metric.T))) for t in own.terms)
            for own in model._predictor.covariances
        ]
    )
    each = np.arange(len(i))
    expected = (by_slab[slab[i], each] + by_slab[slab[j], each]) / 2 * y.var()
    found = model.variogram()
    assert_allclose(found.fitted, binned(pdist(X[:, :2]), expected, found.max_lag)[1], rtol=0.04)


def layout(kind, rows, rng):
    if kind == "tracks":
        start, end = rng.random((2, 8, 2))[:, rng.integers(8, size=rows)]
        return start + (end - start) * rng.random((rows, 1))
    X = rng.random((rows, 2))
    if kind == "clusters":
        X[300:] = X[rng.integers(3, size=rows - 300)] + 0.004 * rng.normal(size=(rows - 300, 2))
    return X


@pytest.mark.parametrize("kind", ["scattered", "tracks", "clusters"])
def test_a_sample_of_pairs_agrees_with_all_of_them_on_any_layout(kind, monkeypatch):
    rng = np.random.default_rng(0)
    X = layout(kind, 4000, rng)
    model = splk_core.fit(X, fields.hills(X) + 0.3 * X[:, 1] * rng.normal(size=len(X)), FIXED)
    exact = [model.variogram(), model.variogram(max_lag=0.05)]
    monkeypatch.setattr(pairs, "ALL_PAIRS", 0)
    monkeypatch.setattr(pairs, "ENOUGH_STRATA", 2000)
    monkeypatch.setattr(pairs, "SAMPLED_PAIRS", 400_000)
    for whole in exact:
        found = model.variogram(max_lag=whole.max_lag, cores=1)
        assert found.pairs.sum() < whole.pairs.sum()
        assert np.all(found.pairs > np.minimum(whole.pairs / 20, 2000))
        error = np.abs(found.semivariance / whole.semivariance - 1)
        assert np.all(error < 10 / np.sqrt(found.pairs))
        assert_allclose([found.lags, found.fitted], [whole.lags, whole.fitted], rtol=0.03)
        assert_equal(asdict(model.variogram(max_lag=whole.max_lag, cores=3)), asdict(found))


def test_a_sample_of_rows_stands_in_for_very_many(monkeypatch):
    model = splk_core.fit(*fields.measure(3000), FIXED)
    whole = model.variogram()
    monkeypatch.setattr(variogram, "MOST_ROWS", 1500)
    found = model.variogram(max_lag=whole.max_lag)
    assert_allclose(found.pairs, whole.pairs / 4, rtol=0.15)
    assert_allclose(found.semivariance, whole.semivariance, rtol=0.1)


def test_a_saved_model_gives_the_same_variogram():
    model, file = splk_core.fit(*fields.measure(60)), io.BytesIO()
    model.save(file)
    assert_equal(asdict(splk_core.load(file).variogram()), asdict(model.variogram()))


@pytest.mark.parametrize("name", ["hybrid", "exact", "classic", "warped"])
def test_a_file_without_training_values_uses_its_validation_rows(name):
    model = splk_core.load(RELEASES / "0.1.0" / f"{name}.splk")
    found, rows = model.variogram(bins=1, max_lag=1e9), model.left_out.observed
    assert found.pairs.tolist() == [len(rows) * (len(rows) - 1) // 2]
    assert found.semivariance[0] == pytest.approx(
        np.var(np.log(rows) if model.options.transform else rows, ddof=1)
    )
    assert np.all(model.variogram().fitted > 0)


def test_too_few_places_give_few_bins_or_none():
    for X, y in (([[0, 0]], [1]), ([[0, 0], [1, 1]], [1, 2])):
        found = splk_core.fit(X, y).variogram()
        assert [len(values) for values in (found.lags, found.semivariance, found.pairs, found.fitted)] == [
            0
        ] * 4
    found = splk_core.fit([[2, 3]] * 3, [1, 2, 3]).variogram()
    assert (found.lags.tolist(), found.pairs.tolist(), found.semivariance) == ([0], [3], pytest.approx([1]))


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        *(({"bins": bins}, "whole number from 1 to 200") for bins in (0, 201, 2.5, True, "9", None)),
        *(({"max_lag": lag}, "positive distance") for lag in (0, -1, np.nan, np.inf)),
        *(({"direction": direction}, "degrees from -360") for direction in ("north", np.nan, 400)),
        *(({"tolerance": tolerance}, "from 0 to 90") for tolerance in (-1, 91)),
        ({"direction": 0}, "Leave direction out"),
    ],
)
def test_a_bad_argument_is_refused_with_the_remedy(choices, message):
    with pytest.raises(InputError, match=message):
        splk_core.fit(*fields.measure(10, 1), FIXED).variogram(**choices)
