import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splk_core
from splk_core import Options
from splk_core.hybrid.learning import coordinates
from splk_core.hybrid.warp import propose_warp
from tests.splk_core import fields

TRAIN, TEST = fields.ratios(2000), fields.ratios(1000, seed=1)


@pytest.fixture(scope="module")
def model():
    return splk_core.fit(*TRAIN, Options(slabs=2))


def test_a_field_that_follows_the_ratio_of_two_amounts_is_found(model, monkeypatch):
    monkeypatch.setattr(coordinates, "propose_warp", lambda *_: None)
    warped, plain = model.evaluate(*TEST), splk_core.fit(*TRAIN, Options(slabs=2)).evaluate(*TEST)
    assert warped.rmse < 0.85 * plain.rmse
    assert 0.92 <= warped.coverage <= 0.98


def test_a_skewed_feature_that_acts_on_a_linear_scale_stays_as_it_is():
    X = TRAIN[0]
    y = np.sin(3 * X[:, 1]) + X[:, 0] + 0.05 * np.random.default_rng(0).normal(size=len(X))
    assert propose_warp(X, 0) is not None
    assert splk_core.fit(X, y)._predictor.sites.warp is None


@pytest.mark.parametrize("options", [Options(range=1.0), Options(sill=1.0)])
def test_fixed_parameters_hold_for_the_features_as_they_are(options):
    assert splk_core.fit(*TRAIN, options)._predictor.sites.warp is None


def test_the_warp_takes_long_tails_on_either_side_and_can_be_undone():
    points = TRAIN[0] * [1, 1, -1]
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    warp = propose_warp(points, 0)
    assert warp.axes.tolist() == [1, 2]
    assert propose_warp(points, 2).axes.tolist() == [2]
    assert_allclose(warp.undo(warp.apply(5 * points)), 5 * points, atol=1e-10)
    step = np.full((1, 3), 1e-6)
    assert_allclose(warp.apply(step) - warp.apply(-step), 2 * step, rtol=1e-6)


def test_units_and_offsets_do_not_change_a_warped_model(model):
    scale = np.array([3.0, 1000.0, 40.0])
    moved = splk_core.fit(TRAIN[0] * scale + 1e7, TRAIN[1], Options(slabs=2))
    assert_allclose(moved.predict(TEST[0] * scale + 1e7).mean, model.predict(TEST[0]).mean, atol=1e-4)


def test_a_warped_model_is_saved_whole_and_goes_on_beyond_the_data(model):
    file = io.BytesIO()
    model.save(file)
    points = np.vstack([TEST[0][:1], [[0.5, -1e3, 1.0], [0.5, 1e99, -1e99]]])
    before, after = model.predict(points), splk_core.load(file).predict(points)
    assert_array_equal([before.mean, before.variance], [after.mean, after.variance])
    assert np.isfinite(before.mean).all()
    assert np.all(before.variance[1:] > 10 * before.variance[0])


@pytest.mark.parametrize("seed", range(3))
def test_profiles_on_a_grid_meet_the_same_gaps_in_every_frame(seed):
    # Cells share their centre here, so that rounding alone would decide between them.
    X = np.indices((8, 8, 25)).reshape(3, -1).T / [7, 7, 24]
    y = fields.hills(X) + X[:, 1] + 0.1 * np.random.default_rng(0).normal(size=len(X))
    assert splk_core.fit(X, y, Options(seed=seed)).describe()["validation"]["rmse"] < 0.12
