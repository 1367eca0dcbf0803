"""Maps from tracks, stations and skewed samples: no seams, a sound covariance, and honest scores."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splk_core
from benchmarks.seams import largest_jumps
from splk_core import InputError, Options
from splk_core.hybrid.validation.legs import find_legs
from tests.splk_core import fields
from tests.splk_core.dense import as_it_is

POINTS = np.random.default_rng(5).random((1500, 2))


def terrain(X, rough=False, reach=0.12):
    return fields.gaussian_field(X / reach, np.random.default_rng(0), rough)


def noise(count, seed=1):
    return np.random.default_rng(seed).normal(size=count)


def ellipses(model):
    return [term["anisotropy"] for slab in model.describe()["slabs"] for term in slab["covariance"]["terms"]]


@pytest.fixture(scope="module")
def on_lines():
    X = fields.lines(7, 400)
    return splk_core.fit(X, terrain(X, rough=True, reach=0.3) + 0.05 * noise(len(X)))


def test_the_mean_and_the_sd_do_not_jump_between_lines(on_lines):
    assert max(largest_jumps(on_lines, POINTS[:12], POINTS[12:24])) < 1e-4


@pytest.mark.parametrize(("features", "on_grid"), [(1, False), (2, True), (3, True), (6, False)])
def test_nor_with_any_number_of_features_or_on_a_grid(features, on_grid):
    X = fields.measure(1000, features)[0]
    if on_grid:
        X = np.indices([round(1000 ** (1 / features))] * features).reshape(features, -1).T / 1000 ** (
            1 / features
        )
    model = splk_core.fit(X, terrain(X, rough=True, reach=0.5) + 0.1 * noise(len(X)), Options(slabs=2))
    assert max(largest_jumps(model, *np.random.default_rng(0).uniform(-0.5, 1.5, (2, 8, features)))) < 1e-4


def test_the_search_for_jumps_finds_those_of_a_moving_window():
    X = fields.lines(7, 100)
    model = splk_core.fit(X, terrain(X), Options(sill=1, range=0.3, nugget=0.01, neighbors=10))
    assert largest_jumps(model, POINTS[:12], POINTS[12:24])[0] > 0.2


def test_there_is_no_ridge_halfway_between_lines(on_lines):
    """A window would flip from one line to the next there, and bend the profile as sharply as the data do."""
    across = np.linspace(2.5, 3.5, 101) / 7
    profiles = on_lines.predict([(x, y) for y in np.linspace(0.1, 0.9, 30) for x in across]).mean.reshape(
        30, -1
    )
    bends = np.abs(np.diff(profiles, 2))
    assert bends[:, 35:65].max() < 0.15 * bends[:, :5].max()


def test_map_validation_foretells_the_error_between_lines_where_leave_one_out_does_not(on_lines):
    inside = POINTS[np.abs(POINTS[:, 0] - 0.5) < 3 / 7]
    actual = on_lines.evaluate(inside, terrain(inside, rough=True, reach=0.3) + 0.05 * noise(len(inside)))
    described = on_lines.describe()
    assert 1 / 1.3 < described["map_validation"]["rmse"] / actual.rmse < 1.3
    assert described["validation"]["rmse"] < actual.rmse / 2.5
    assert "held out" in described["map_validation"]["scheme"]
    assert 0.9 < actual.coverage < 0.99


def test_and_the_error_at_new_stations():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.repeat(rng.random((160, 2)), 20, axis=0), np.tile(np.arange(20) / 20, 160)])
    y = terrain(X, reach=0.4) + np.repeat(0.5 * rng.normal(size=160), 20) + 0.1 * noise(len(X))
    model = splk_core.fit(X[:1600], y[:1600])
    actual, described = model.evaluate(X[1600:], y[1600:]).rmse, model.describe()
    assert 1 / 1.3 < described["map_validation"]["rmse"] / actual < 1.3
    assert described["validation"]["rmse"] < actual / 3


@pytest.mark.parametrize(("rows", "options"), [(300, Options()), (1500, Options()), (900, Options(sill=1))])
def test_among_scattered_rows_it_agrees_with_leave_one_out(rows, options):
    X = fields.measure(rows)[0]
    described = splk_core.fit(X, terrain(X, rough=True) + 0.1 * noise(rows), options).describe()
    assert described["map_validation"]["rmse"] == pytest.approx(described["validation"]["rmse"], rel=0.12)


@pytest.mark.parametrize("to_and_fro", [False, True])
def test_each_line_of_a_survey_is_a_leg_and_scattered_or_gridded_rows_have_none(to_and_fro):
    def legs(X):
        return find_legs(X, X, np.arange(len(X)), as_it_is(2), 0)

    X = fields.lines(12, 100).reshape(12, 100, 2)
    X[::2] = X[::2, :: -1 if to_and_fro else 1]
    assert legs(X.reshape(-1, 2)).tolist() == np.repeat(np.arange(12), 100).tolist()
    assert legs(POINTS) is None
    assert legs(fields.lines(40, 40)) is None


def test_errors_that_follow_each_line_do_not_spoil_the_map():
    X = fields.lines(60, 150)
    y = terrain(X) + np.repeat(0.7 * noise(60, seed=2), 150) + 0.3 * noise(len(X))
    seen = np.repeat(np.arange(60) % 2 > 0, 150)
    model = splk_core.fit(X[seen], y[seen])
    assert model.evaluate(X[~seen], y[~seen]).rmse < 0.9 * y[~seen].std()
    assert "whole track" in model.describe()["map_validation"]["scheme"]


def test_a_model_that_carries_the_offsets_of_tracks_too_far_gets_a_warning():
    X = fields.lines(14, 150)
    y = np.repeat(np.resize([-1.0, 1.0], 14), 150) + 0.05 * noise(len(X))
    (warning,) = splk_core.fit(X, y, Options(isotropic=True, kernel="matern32")).warnings
    assert "whole tracks or holes held out, the model does worse than the mean" in warning


@pytest.mark.parametrize("deviation", [0.03, 0.001])
def test_a_smooth_field_on_dense_lines_is_still_bridged(deviation):
    """The incomplete factor breaks down on these unless the solve takes care."""
    X, inside = fields.lines(9, 700), POINTS[np.abs(POINTS[:, 0] - 0.5) < 4 / 9]
    options = Options(kernel=["squared_exponential", "matern52"])
    model = splk_core.fit(X, terrain(X, reach=0.2) + deviation * noise(len(X)), options)
    assert np.std(model.predict(inside).mean - terrain(inside, reach=0.2)) < 0.03


@pytest.mark.parametrize("seed", range(4))
def test_two_extreme_values_do_not_make_a_narrow_ellipse(seed):
    X = fields.measure(100, seed=seed)[0]
    y = np.exp(0.5 * terrain(X, rough=True, reach=0.2))
    X[:2], y[:2] = [[0.3, 0.3], [0.45, 0.5]], 12
    assert max(ellipse["major"] / ellipse["minor"] for ellipse in ellipses(splk_core.fit(X, y))) < 2.5


@pytest.mark.parametrize("rows", [300, 1500])
def test_an_isotropic_field_gets_one_range_whatever_the_shape_of_the_survey(rows):
    X = fields.measure(rows)[0] * [3, 1]
    model = splk_core.fit(X, terrain(X, rough=True, reach=0.4) + 0.1 * noise(rows))
    assert model.options.isotropic is True
    assert_allclose(*zip(*((own["major"], own["minor"]) for own in ellipses(model)), strict=True))


def test_the_option_isotropic_overrules_the_data_for_the_coordinates_alone():
    X = fields.measure(700, 3)[0]
    y, names = terrain(X * [0.3, 1, 5], rough=True, reach=0.5), ["day", "east", "north"]
    assert splk_core.fit(X, y, features=names).options.isotropic is False
    model = splk_core.fit(X, y, Options(isotropic=True), features=names)
    for term in model.describe()["slabs"][0]["covariance"]["terms"]:
        assert term["ranges"]["east"] == pytest.approx(term["ranges"]["north"])
        assert term["ranges"]["day"] != pytest.approx(term["ranges"]["east"], rel=0.1)
    with pytest.raises(InputError, match="Make those equal"):
        splk_core.check(X, y, Options(isotropic=True, range=[1, 1, 2]), features=names)


def test_a_map_no_better_than_the_mean_gets_a_warning_with_a_remedy():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.repeat(rng.random((60, 2)), 15, axis=0), np.tile(np.arange(15), 60)])
    logs = np.repeat(rng.normal(size=60), 15) + 0.1 * noise(900)
    (plain,), (skewed,) = (
        splk_core.fit(X, y, Options(family="normal")).warnings for y in (logs, np.exp(logs))
    )
    assert "as a map would meet them, the model does no better than the mean" in plain
    assert 'transform "log"' not in plain
    assert 'transform "log"' in skewed


@pytest.mark.parametrize("freedom", [3, 1000])
def test_intervals_follow_the_tails_of_the_errors(freedom):
    X = fields.measure(24_000)[0]
    y = fields.hills(X) + 0.1 * np.random.default_rng(1).standard_t(freedom, len(X))
    model, observed = splk_core.fit(X[:4000], y[:4000]), y[4000:]
    prediction = model.predict(X[4000:])
    levels = [0.0005, 0.25, 0.75, 0.9995]
    lowest, low, high, highest = quantiles = prediction.quantiles(levels).T
    assert 0.47 < np.mean((low < observed) & (observed < high)) < 0.53
    assert np.mean((observed < lowest) | (observed > highest)) < 0.004
    assert prediction.variance.mean() == pytest.approx(np.mean((observed - prediction.mean) ** 2), rel=0.25)
    chances = [prediction.exceedance(value)[0] for value in quantiles[:, 0]]
    assert_allclose(chances, 1 - np.array(levels), rtol=1e-3)


def test_beyond_the_edge_the_map_returns_to_the_level_of_the_area_not_of_the_crowd():
    rng = np.random.default_rng(0)
    X = np.vstack([rng.random((600, 2)), [0.95, 0.5] + 0.03 * rng.normal(size=(1400, 2))])
    y = 0.5 * terrain(X, rough=True, reach=0.05) - 2 * np.exp(-np.sum((X - [0.95, 0.5]) ** 2, axis=1) / 0.01)
    assert abs(splk_core.fit(X, y).predict([[3, 0.5]]).mean[0]) < -y.mean() / 2
