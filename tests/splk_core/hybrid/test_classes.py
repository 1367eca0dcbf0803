"""Classes as random effects under the field."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splk_core
from splk_core import InputError, Options
from splk_core.lattice import distance_to_data, predict_lattice
from tests.splk_core import fields

EFFECTS = np.random.default_rng(9).normal(size=1000)
SOILS = np.array(["clay", "loam", "peat"])
FIXED = {"kernel": "exponential", "sill": 0.5, "range": 0.4, "nugget": 0.04}
PATHS = {"exact": (150, 50, {}), "field": (1000, 500, {}), "window": (600, 200, FIXED)}


def survey(rows, classes, seed=0):
    """The class comes first, where a coordinate is expected."""
    rng = np.random.default_rng(seed)
    X, own = rng.random((rows, 2)), rng.integers(classes, size=rows)
    return np.column_stack([own, X]), EFFECTS[own] + fields.hills(X) + 0.2 * rng.normal(size=rows)


def frame(rows, seed=0):
    X, y = survey(rows, 3, seed)
    return pd.DataFrame({"soil": SOILS[X[:, 0].astype(int)], "a": X[:, 1], "b": X[:, 2]}), y


@cache
def fitted(path):
    rows, classes, options = PATHS[path]
    return splk_core.fit(*survey(rows, classes), Options(categories=[0], **options), cores=1)


@cache
def soil_model():
    return splk_core.fit(*frame(80), cores=1)


def test_classes_equal_a_term_of_the_covariance():
    (X, y), (points, _) = survey(40, 15), survey(30, 20, 1)
    model = splk_core.fit(X, y, Options(categories=[0], **FIXED))
    variance = model.describe()["classes"]["x0"]["variance"]

    def covariance(left, right):
        distances = np.linalg.norm(left[:, None, 1:] - right[:, 1:], axis=2)
        return 1e6 + 0.5 * np.exp(-distances / 0.4) + variance * (left[:, :1] == right[:, 0])

    weights = np.linalg.solve(covariance(X, X) + 0.04 * np.eye(40), covariance(X, points)).T
    expected = np.diag(covariance(points, points) - weights @ covariance(X, points)) + 0.04
    found = model.predict(points)
    assert_allclose([found.mean, found.variance], [weights @ y, expected], atol=1e-4)


@pytest.mark.parametrize("path", PATHS)
def test_many_rare_classes_give_honest_scores_and_error_bars(path):
    model, classes = fitted(path), PATHS[path][1]
    described, scores = model.describe(), model.evaluate(*survey(3000, classes, 1))
    assert model.options.coordinates == ("x1", "x2")
    assert list(described["slabs"][0]["covariance"]["terms"][0]["ranges"]) == ["x1", "x2"]
    assert described["classes"]["x0"]["variance"] == pytest.approx(EFFECTS[:classes].var(), rel=0.25)
    assert scores.rmse < 0.55
    assert 0.92 < scores.coverage < 0.99
    assert described["validation"]["rmse"] == pytest.approx(scores.rmse, rel=0.25)
    assert described["map_validation"]["rmse"] > 0.75 * scores.rmse


@pytest.mark.parametrize("path", PATHS)
def test_an_unseen_class_gets_the_common_level_a_wider_variance_and_a_warning(path):
    model = fitted(path)
    seen = model.predict([[own, 0.5, 0.5] for own in model.classes["x0"]])
    unseen = model.predict([[-3, 0.5, 0.5], [0.5, 0.5, 0.5], [7777, 0.5, 0.5]])
    assert_allclose(unseen.mean, seen.mean.mean(), atol=1e-3)
    assert unseen.variance.min() > 4 * np.median(seen.variance)
    assert seen.warnings == ()
    assert "At 3 points, 'x0' is a class that no training row had: -3, 0.5, 7777." in unseen.warnings[0]


@pytest.mark.parametrize("path", PATHS)
def test_a_map_with_a_raster_of_classes_agrees_with_single_points(path):
    model, (down, across) = fitted(path), np.indices((40, 40))
    nodes = np.stack([down // 7 + across // 9, 0.4 + down / 1000, 0.4 + across / 1000], axis=-1)
    points = nodes.reshape(-1, 3)
    found, expected = predict_lattice(model, nodes, details=True), model.predict(points, details=True)
    deviation = np.sqrt(expected.variance)
    assert np.all(
        np.abs([found.mean - expected.mean, np.sqrt(found.variance) - deviation]) < 0.02 * deviation
    )
    assert_allclose(expected.distance, distance_to_data(model, points[:, 1:]))
    alone = model.predict(points[[77]])
    assert (*alone.mean, *alone.variance) == (expected.mean[77], expected.variance[77])


def test_rows_at_one_place_keep_their_own_classes():
    X, y = survey(600, 3)
    X[:, 1:] = X[np.arange(600) % 40, 1:]
    y = (
        EFFECTS[X[:, 0].astype(int)]
        + fields.hills(X[:, 1:])
        + 0.1 * np.random.default_rng(1).normal(size=600)
    )
    assert splk_core.fit(X, y, Options(categories=[0]), cores=1).evaluate(X, y).rmse < 0.11


def test_text_is_classes_whose_labels_stay_with_the_file():
    file, (points, truth) = io.BytesIO(), frame(100, 1)
    soil_model().save(file)
    model = splk_core.load(file)
    assert (model.classes, model.options.categories) == ({"soil": (0, 1, 2)}, ("soil",))
    assert model.labels == {"soil": {0: "clay", 1: "loam", 2: "peat"}}
    assert [own["class"] for own in model.describe()["classes"]["soil"]["effects"]] == list(SOILS)
    assert model.evaluate(points, truth).rmse < 0.3
    for alike in (points.astype({"soil": "category"}), pa.Table.from_pandas(points), survey(100, 3, 1)[0]):
        assert_array_equal(model.predict(alike).mean, model.predict(points).mean)


def test_a_new_label_is_named_and_a_missing_one_gives_nothing():
    points = pd.DataFrame({"soil": pd.array(["peat", "chalk", None], "string"), "a": 0.5, "b": 0.5})
    prediction = soil_model().predict(points)
    assert_array_equal(np.isnan(prediction.mean), [False, False, True])
    assert "no training row had: 'chalk'." in prediction.warnings[0]


def test_labels_can_be_given_afterwards():
    model = fitted("exact").with_labels({"x0": {0: "forest", 999: "glacier"}})
    assert model.labels == {"x0": {0: "forest", 999: "glacier"}}
    assert [own["class"] for own in model.describe()["classes"]["x0"]["effects"][:2]] == ["forest", 1]
    assert "'glacier'" in model.predict([[999, 0, 0]]).warnings[0]
    for labels in ({"x1": {0: "a"}}, {"x0": {0: "a", 1: "a"}}):
        with pytest.raises(InputError, match=r"'x[01]'"):
            model.with_labels(labels)


def test_booleans_are_classes_unless_the_options_need_numbers():
    X, y = frame(40)
    X = X[["a", "b"]].assign(wet=X.soil == "peat", zone=pd.Categorical([10, 20] * 20))
    model = splk_core.fit(X, y)
    assert (model.classes, model.labels) == (
        {"wet": (0, 1), "zone": (10, 20)},
        {"wet": {0: "false", 1: "true"}},
    )
    assert_array_equal(model.predict(X).mean, model.predict(X.to_numpy(float)).mean)
    for options in (Options(method="classic"), Options(range=[1, 1, 1, 1])):
        assert splk_core.fit(X, y, options).classes == {}
    assert splk_core.fit(X[["wet"]], y).classes == {}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "classic"}, "takes no classes, such as 'soil'"),
        ({"coordinates": ["soil", "a"]}, "cannot give the place"),
        ({"drift": ["soil"]}, "cannot have a slope"),
        ({"categories": ["a", "b"]}, "All the features are classes"),
        ({"categories": ["a"]}, "'a' has 2,100 classes"),
        ({"noise_column": "soil"}, "a column of text"),
    ],
)
def test_impossible_classes_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        splk_core.check(*frame(2100), Options(**options))


def test_numbers_with_stray_text_get_a_warning_and_are_read_as_labels():
    X, y = frame(40)
    X["soil"] = [*map(str, range(20, 0, -1))] * 2
    X.loc[0, "soil"] = "n/a"
    model = splk_core.fit(X, y)
    assert "holds numbers, but also 'n/a'" in model.warnings[0]
    assert_array_equal(model.predict(X[1:].astype({"soil": int})).mean, model.predict(X[1:]).mean)


def test_a_stored_plan_gives_the_same_model():
    (X, y), file = frame(520), io.BytesIO()
    X["c"] = np.random.default_rng(1).random(520)
    planned = splk_core.plan(X, y + 3 * X.c, Options(kernel="exponential"), target="t")
    planned.save(file)
    direct, stored = (
        splk_core.assemble(own, [splk_core.fit_slab(own, 0)]) for own in (planned, splk_core.Plan.load(file))
    )
    assert (stored.options.drift, stored.describe()) == (("c",), direct.describe())
