"""Which features give the place."""

import numpy as np
import pytest

import splk_core
from splk_core import InputError, Options
from splk_core.coordinates import find_coordinates
from tests.splk_core import fields


@pytest.mark.parametrize(
    ("features", "options", "expected"),
    [
        ("a", {}, "a"),
        ("a b c", {}, "a b"),
        ("depth x time", {}, "depth x"),
        ("max day box yield", {}, "max day"),
        ("time X Y", {}, "X Y"),
        ("depth Easting_m Northing_m", {}, "Easting_m Northing_m"),
        ("day lat lon", {}, "lat lon"),
        ("wind_x wind_y x y", {}, "x y"),
        ("wind_x wind_y longitude latitude", {}, "longitude latitude"),
        ("wind_x wind_y lon_deg lat_deg", {}, "lon_deg lat_deg"),
        ("wind_east wind_north x_m y_m", {}, "x_m y_m"),
        ("day lon lat x y", {}, "x y"),
        ("day x y z", {}, "x y"),
        ("day z x y", {"isotropic": True}, "x y z"),
        ("x y a b", {"geographic": ["b", "a"]}, "b a"),
        ("x y a b", {"coordinates": ["B", 2]}, "b a"),
        ("x y a b", {"coordinates": "a"}, "a"),
        ("x y a b", {"coordinates": ["x", "y", "b"]}, "x y b"),
        ("x y a b", {"coordinates": ["a", "b"], "geographic": ["b", "a"]}, "b a"),
    ],
)
def test_the_place_is_found_by_option_then_by_name_then_by_position(features, options, expected):
    names = features.split()
    assert [names[index] for index in find_coordinates(names, Options(**options))] == expected.split()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coordinates": ["x", "dept"]}, "Did you mean 'depth'"),
        ({"coordinates": [0, 4]}, "from 0 to 3"),
        ({"coordinates": ["x", 0]}, "twice"),
        ({"coordinates": []}, "one to three"),
        ({"coordinates": [0, 1, 2, 3]}, "one to three"),
        ({"coordinates": ["x", 1.5]}, "name, or its index"),
        ({"coordinates": ["x", "depth"], "geographic": ["x", "y"]}, "same two features"),
        ({"isotropic": "yes"}, "true or false"),
    ],
)
def test_a_bad_choice_is_refused_with_the_remedy(options, message):
    with pytest.raises(InputError, match=message):
        find_coordinates(["x", "y", "depth", "day"], Options(**options))


def test_a_model_names_its_coordinates_and_does_not_depend_on_their_position():
    X, y = fields.measure(80, 3)
    first = splk_core.fit(X, y, features=["x", "y", "day"], target="v")
    last = splk_core.fit(X[:, [2, 0, 1]], y, features=["day", "x", "y"], target="v")
    assert first.options.coordinates == last.options.coordinates == ("x", "y")
    np.testing.assert_allclose(last.predict(X[:9, [2, 0, 1]] / 2).mean, first.predict(X[:9] / 2).mean)


def test_at_one_station_the_next_feature_stands_in_for_the_place():
    days, y = fields.measure(40, 1)
    model = splk_core.fit(np.c_[np.ones((40, 2)), days], y, features=["x", "y", "day"], target="v")
    assert model.options.coordinates == ("day",)
