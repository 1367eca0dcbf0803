"""Bad data and options are refused before fitting, with the cause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import splk_core
from splk_core import InputError, Options
from tests.splk_core import fields

X, Y = fields.measure(40)


def spoiled(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"slab": 3}, "Did you mean 'slabs'"),
        ({"neighbours": 3}, "Did you mean 'neighbors'"),
        ({"method": "fast"}, "Choose from 'hybrid', 'classic'"),
        ({"kernel": "matern"}, "Did you mean 'matern"),
        ({"kernel": ["exponential"] * 3}, "list of two"),
        ({"kernel": {"a": 1}}, "Option kernel cannot be"),
        ({"continuity": "control_points"}, "'blend', 'none'"),
        ({"slabs": 0}, "from 1 to"),
        ({"slabs": True}, "whole number"),
        ({"seed": 1.5}, "whole number"),
        ({"kappa": float("nan")}, "Give a number"),
        ({"kappa": 10**400}, "Give a number"),
        ({"q": "3"}, "Give a number"),
        ({"direction": [0, 0]}, "all zeros"),
        ({"direction": [1, 2, 3]}, "3 entries"),
        ({"direction": "x7"}, "no feature"),
        ({"direction": 2}, "from 0 to 1"),
        ({"direction": "x0", "geographic": ["x0", "x1"]}, "cannot be cut by longitude"),
        ({"geographic": "x0"}, "Name two features"),
        ({"geographic": ["x0", 0]}, "one feature twice"),
        ({"range": [1, 2, 3]}, "3 entries"),
        ({"sill": 1, "kernel": ["exponential", "matern32"]}, "Name one kernel"),
        ({"neighbors": 300, "slabs": 2}, "at most 200"),
        ({"noise_column": "error"}, "no feature"),
        ({"transform": "log"}, "in row .* needs positive values"),
    ],
)
def test_bad_options(values, message):
    with pytest.raises(InputError, match=message):
        splk_core.check(X, Y, Options.from_dict(values))


@pytest.mark.parametrize(
    ("inputs", "values", "message"),
    [
        (spoiled(X, (7, 1), np.nan), Y, "'x1' is nan in row 7"),
        (X, spoiled(Y, 3, np.inf), "'y' is inf in row 3"),
        (X, np.ma.masked_array(Y, np.arange(40) == 2), "'y' is nan in row 2"),
        (X, Y[:-1], "one value of y for each row"),
        ([[1, 2], [3]], [1, 2], "rows of equal length"),
        ([["a"]], [1], "not all numbers"),
        (X * 1j, Y, "complex"),
        (np.empty((0, 2)), [], "no rows"),
        (np.ones((3, 51)), [1, 2, 3], "from 1 to 50"),
        (pd.DataFrame(X, columns=["a", "a"]), Y, "appears twice"),
    ],
)
def test_bad_data(inputs, values, message):
    with pytest.raises(InputError, match=message):
        splk_core.check(inputs, values)


def test_a_classic_model_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="Lower kappa"):
        splk_core.check(np.arange(200_000), np.arange(200_000), Options(method="classic", kappa=100))


def test_data_frames_bind_by_name():
    frame = pd.DataFrame({"east": X[:, 0], "note": "text", "north": X[:, 1], "zinc": Y})
    model = splk_core.fit(frame, frame["zinc"], Options(direction="north"), features=["east", "north"])
    expected = splk_core.fit(X, Y).predict(X).mean
    assert (model.features, model.target, model.options.direction) == (("east", "north"), "zinc", (0, 1))
    assert_array_equal(
        model.predict(frame[["north", "note", "east"]].rename(columns=str.upper)).mean, expected
    )
    with pytest.raises(InputError, match="no column 'north'"):
        model.predict(frame[["east", "zinc"]])
    with pytest.raises(InputError, match="'east', 'north'"):
        model.predict(np.ones((2, 3)))


def test_times_are_days_since_1970_in_any_zone():
    times = pd.Series(pd.date_range("2020-01-01", periods=40, tz="UTC"))
    model = splk_core.fit(pd.DataFrame({"time": times.dt.tz_convert("Asia/Tokyo")}), Y)
    assert model.describe()["ranges"]["time"] == [18262, 18301]
    assert_array_equal(
        model.predict(pd.DataFrame({"time": times.dt.tz_localize(None)})).mean,
        model.predict(18262 + np.arange(40)).mean,
    )


def test_slab_fits_must_belong_to_the_plan():
    plans = [splk_core.plan(X, values) for values in (Y, -Y)]
    with pytest.raises(InputError, match="another plan"):
        splk_core.assemble(plans[0], [splk_core.fit_slab(plans[1], 0)])
    with pytest.raises(InputError, match="exactly one fit for each"):
        splk_core.assemble(plans[0], [])


def test_progress_rises_to_one_and_the_data_are_not_touched():
    inputs, fractions = np.asfortranarray(X), []
    inputs.flags.writeable = False
    splk_core.fit(inputs, Y, Options(method="classic", slabs=3), progress=fractions.append)
    assert fractions == sorted(set(fractions))
    assert (len(fractions), fractions[-1]) == (6, 1)
