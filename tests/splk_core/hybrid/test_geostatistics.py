"""The options that geostatisticians expect."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pykrige.ok import OrdinaryKriging

import splk_core
from splk_core import InputError, Options
from tests.splk_core import fields

NAMES = ["lon", "lat"]


@pytest.mark.parametrize(
    ("kernel", "variogram", "practical_range"),
    [("exponential", "exponential", 3), ("squared_exponential", "gaussian", 7 / 4 * np.sqrt(2))],
)
@pytest.mark.parametrize(("rows", "neighbours"), [(80, None), (700, 12)])
def test_fixed_parameters_give_pykriges_ordinary_kriging(
    kernel, variogram, practical_range, rows, neighbours
):
    X, y = fields.measure(rows)
    X, points = X * [900, 400], fields.measure(30, seed=1)[0] * [900, 400]
    options = Options(kernel=kernel, sill=0.8, range=150, nugget=0.05, neighbors=neighbours)
    model = splk_core.fit(X, y, options)
    parameters = {"psill": 0.8, "range": 150 * practical_range, "nugget": 0.05}
    peer = OrdinaryKriging(*X.T, y, variogram_model=variogram, variogram_parameters=parameters)
    mean, variance = peer.execute("points", *points.T, backend="loop", n_closest_points=neighbours)
    assert_allclose([model.predict(points).mean, model.predict(points).variance], [mean, variance], atol=1e-7)


def test_a_fixed_parameter_stays_and_the_others_are_fitted():
    X, y = fields.measure(300)
    covariance = splk_core.fit(X, y, Options(range=[0.5, 0.9], kernel="matern52")).describe()["slabs"][0][
        "covariance"
    ]
    assert covariance["terms"][0]["ranges"] == pytest.approx({"x0": 0.5, "x1": 0.9})
    assert covariance["nugget"] == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize("rows", [100, 900])
def test_no_nugget_makes_the_map_pass_through_the_data(rows):
    X, y = fields.measure(rows)
    prediction = splk_core.fit(X, y, Options(nugget=0, kernel="exponential")).predict(X)
    assert_allclose(prediction.mean, y, atol=1e-5)
    assert np.all((prediction.variance > 0) & (prediction.variance < 1e-6))


@pytest.mark.parametrize(("rows", "angle"), [(300, 30), (2500, 120)])
def test_anisotropy_at_an_angle_is_recovered(rows, angle):
    rng = np.random.default_rng(0)
    X = rng.random((rows, 2)) * [2000, 1000]
    cosine, sine = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    y = fields.gaussian_field(X @ [[cosine, -sine], [sine, cosine]] / [600, 150], rng, rough=True)
    term = splk_core.fit(X, y, Options(kernel="exponential")).describe()["slabs"][0]["covariance"]["terms"][0]
    assert term["anisotropy"]["angle"] == pytest.approx(angle, abs=8)
    assert term["anisotropy"]["major"] / term["anisotropy"]["minor"] == pytest.approx(4, rel=0.35)


def globe(rows, seed=0):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.uniform(-180, 180, rows), np.degrees(np.arcsin(rng.uniform(-1, 1, rows)))])
    lon, lat = np.radians(X.T)
    return X, np.cos(lat) * np.sin(lon + 1) + np.sin(lat) + 0.02 * rng.normal(size=rows)


@pytest.mark.parametrize("rows", [200, 4200])
def test_the_sphere_has_no_seam_and_takes_any_longitude_convention(rows):
    X, y = globe(rows)
    model = splk_core.fit(X, y, Options(geographic=NAMES), features=NAMES)
    mean = model.predict(
        [[20, 10], [380, 10], [-340, 10], [179.999, 5], [-179.999, 5], [0, 90], [77, 90]]
    ).mean
    assert mean[0] == mean[1] == mean[2]
    assert_allclose(mean[3::2], mean[4::2], atol=2e-3)
    assert model.evaluate(*globe(300, seed=1)).rmse < 0.03
    assert not model.warnings

    eastward = splk_core.fit(np.column_stack([X[:, 0] % 360, X[:, 1]]), y, Options(geographic=[0, 1]))
    assert_array_equal(eastward.predict(X[:50]).mean, model.predict(X[:50]).mean)
    slabs = model.describe()["slabs"]
    assert (slabs[0]["lower"], slabs[-1]["upper"]) == pytest.approx((X[:, 1].min(), X[:, 1].max()))


def test_on_the_sphere_ranges_and_distances_are_kilometres():
    options = Options(geographic=NAMES, sill=1, range=500, nugget=0)
    model = splk_core.fit([[179.5, 0], [0, 0]], [1, -1], options, features=NAMES)
    prediction = model.predict([[-179.5, 0]], details=True)
    assert prediction.distance[0] == pytest.approx(111.195, abs=0.01)
    assert prediction.mean[0] == pytest.approx(np.exp(-111.195 / 500), abs=1e-4)


def test_global_data_without_the_option_get_a_suggestion():
    assert 'set geographic to ["lon", "lat"]' in " ".join(splk_core.fit(*globe(100), features=NAMES).warnings)
    assert not splk_core.fit(globe(100)[0] / 10, globe(100)[1], features=NAMES).warnings


def test_swapped_longitude_and_latitude_are_refused():
    with pytest.raises(InputError, match=r"latitude 'lon'.*longitude first"):
        splk_core.fit(*globe(50), Options(geographic=["lat", "lon"]), features=NAMES)


def test_a_swap_that_the_values_allow_is_noticed_by_the_names():
    model = splk_core.fit(*fields.measure(20), Options(geographic=["lat", "lon"]), features=NAMES)
    assert "takes 'lat' as the longitude" in " ".join(model.warnings)


@pytest.mark.parametrize(("method", "rows"), [("hybrid", 300), ("hybrid", 1500), ("classic", 600)])
def test_known_measurement_variances_weigh_the_rows(method, rows):
    X, _ = fields.measure(rows)
    variances = np.where(np.arange(rows) % 2, 4.0, 1e-4)
    y = fields.hills(X) + np.sqrt(variances) * np.random.default_rng(1).normal(size=rows)
    options = Options(method=method, noise_column="error")
    model = splk_core.fit(np.column_stack([variances, X]), y, options, features=["error", "x", "z"])
    points = fields.measure(300, seed=2)[0]
    assert model.features == ("x", "z")
    assert np.std(model.predict(points).mean - fields.hills(points)) < 0.03
    added = model.predict(points).variance - model.predict(points, include_noise=False).variance
    assert_allclose(added, variances.mean(), atol=0.02)


@pytest.mark.parametrize("name", ["geographic", "sill", "range", "nugget"])
def test_classic_refuses_what_it_cannot_do(name):
    options = Options.from_dict({"method": "classic", name: [0, 1] if name == "geographic" else 1})
    with pytest.raises(InputError, match=f'no option {name}. Use method "hybrid"'):
        splk_core.check(*fields.measure(20), options)
