import numpy as np
import pytest
from scipy.spatial.distance import cdist

import splk_core
from splk_core import InputError, Options
from splk_core.lattice import distance_to_data
from splk_core.sphere import EARTH_RADIUS_KM
from tests.splk_core import fields

FIXED = {"kernel": "exponential", "sill": 1.0, "nugget": 0.1}


def test_only_the_coordinates_count_in_their_own_units():
    X, y = fields.measure(40, 3)
    X = X * [1e4, 300, 20] + [0, 5e5, 4e6]
    model = splk_core.fit(X, y, Options(**FIXED), features=["depth", "east", "north"])
    places = np.random.default_rng(1).random((200, 2)) * [400, 50] + [5e5, 4e6]
    expected = cdist(places, X[:, 1:]).min(axis=1)
    np.testing.assert_allclose(distance_to_data(model, places), expected, atol=1e-6)

    places[0, 1], expected[0] = np.nan, np.nan
    bounded = distance_to_data(model, places, upper_bound=20.0)
    np.testing.assert_allclose(bounded, np.where(expected > 20, np.inf, expected), atol=1e-6)


def test_on_the_sphere_it_is_kilometres_across_the_date_line():
    X = np.array([[0.0, 179.0], [10.0, 170.0], [-20.0, 160.0]])
    model = splk_core.fit(X, [1, 2, 3], Options(geographic=("lon", "lat"), **FIXED), features=["lat", "lon"])
    places, degree = [[-179.0, 0.0], [170.0, 40.0]], EARTH_RADIUS_KM * np.pi / 180
    np.testing.assert_allclose(distance_to_data(model, places), [2 * degree, 30 * degree])
    np.testing.assert_allclose(
        distance_to_data(model, places, upper_bound=29.9 * degree), [2 * degree, np.inf]
    )
    with pytest.raises(InputError, match="latitude"):
        distance_to_data(model, [[0.0, 100.0]])
    with pytest.raises(InputError, match="not negative"):
        distance_to_data(model, places, upper_bound=-1)
