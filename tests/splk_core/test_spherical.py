"""The spherical kernel, which reaches zero at its range and is valid in up to three dimensions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pykrige.ok import OrdinaryKriging
from pykrige.ok3d import OrdinaryKriging3D

import splk_core
from splk_core import InputError, Options
from tests.splk_core import fields


@pytest.mark.parametrize(
    ("features", "peer", "rows", "neighbours"),
    [(2, OrdinaryKriging, 80, None), (2, OrdinaryKriging, 700, 12), (3, OrdinaryKriging3D, 80, None)],
)
def test_fixed_parameters_give_pykriges_ordinary_kriging(features, peer, rows, neighbours):
    X, y = fields.measure(rows, features)
    X, points = X * [900, 400, 200][:features], fields.measure(30, features, seed=1)[0] * 400
    options = Options(kernel="spherical", sill=0.8, range=600, nugget=0.05, neighbors=neighbours)
    found = splk_core.fit(X, y, options).predict(points)
    parameters = {"psill": 0.8, "range": 600, "nugget": 0.05}
    kriging = peer(*X.T, y, variogram_model="spherical", variogram_parameters=parameters)
    expected = kriging.execute("points", *points.T, backend="loop", n_closest_points=neighbours)
    assert_allclose([found.mean, found.variance], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("features", "options"),
    [
        (4, Options(kernel="spherical")),
        (4, Options(kernel=["matern32", "spherical"])),
        (4, Options(kernel="spherical", method="classic")),
        (3, Options(kernel="spherical", geographic=[0, 1])),
    ],
)
def test_more_than_three_dimensions_are_refused_before_fitting(features, options):
    with pytest.raises(InputError, match=r'up to 3 dimensions.*span 4.*Use "exponential"'):
        splk_core.check(*fields.measure(50, features), options)


@pytest.mark.parametrize("features", [2, 3])
def test_a_range_shorter_than_the_rows_spacing_gives_their_mean(features):
    X, y = fields.measure(80, features)
    model = splk_core.fit(X, y, Options(kernel="spherical", range=1e-3, sill=1, nugget=0.1))
    assert_allclose(model.predict(fields.measure(5, features, seed=1)[0]).mean, y.mean())


def test_a_constant_feature_is_no_dimension_and_the_sphere_alone_is_three():
    X, y = fields.measure(120)
    for data, geographic in ((np.c_[X, np.ones((120, 2))], None), (X, [0, 1])):
        model = splk_core.fit(data, y, Options(kernel="spherical", geographic=geographic))
        assert model.options.kernel == "spherical"
        assert model.describe()["validation"]["rmse"] < 0.2
