import pickle
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import splk_core
from splk_core.sklearn import SPLKRegressor

random = np.random.default_rng(0)
X = random.uniform(0, 5, (60, 2))
y = 3 + np.sin(X[:, 0]) + np.cos(X[:, 1]) + random.normal(0, 0.05, len(X))


def test_it_passes_scikit_learns_checks(monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or else one check is skipped
    results = check_estimator(SPLKRegressor(), on_fail=None)
    assert len(results) > 40
    assert [result for result in results if result["status"] != "passed"] == []


def test_the_parameters_are_the_engines_options():
    parameters = SPLKRegressor().get_params()
    parameters["transform"] = parameters.pop("target_transform")
    assert parameters == asdict(splk_core.Options()) | {"cores": None}


def test_it_predicts_what_the_engine_does_also_once_pickled():
    frame = pd.DataFrame({"error": 0.001, "x": X[:, 0], "y": X[:, 1]})
    regressor = SPLKRegressor(noise_column="error", target_transform="log").fit(frame, y)
    options = splk_core.Options(noise_column="error", transform="log")
    expected = splk_core.fit(frame, y, options, target="z").predict(frame)
    mean, deviation = pickle.loads(pickle.dumps(regressor)).predict(frame, return_std=True)
    np.testing.assert_array_equal(mean, expected.mean)
    np.testing.assert_allclose(deviation**2, expected.variance)
    with pytest.raises(ValueError, match="feature names"):
        regressor.predict(frame[["error", "y", "x"]])


def test_a_search_over_a_pipeline_finds_the_better_option():
    pipeline = make_pipeline(StandardScaler(), SPLKRegressor(kernel="matern52"))
    search = GridSearchCV(pipeline, {"splkregressor__range": [0.001, None]}, cv=2, error_score="raise")
    assert search.fit(X, y).best_params_ == {"splkregressor__range": None}
    assert search.best_score_ > 0.8
    _, deviation = search.best_estimator_.predict([X[0], [50, 50]], return_std=True)
    assert deviation[1] > 3 * deviation[0]


@pytest.mark.parametrize("categories", [None, ["soil"]])
def test_a_text_column_holds_classes(categories):
    frame = pd.DataFrame({"x": X[:, 0], "soil": ["clay", "sandy loam", "peat"] * 20, "y": X[:, 1]})
    target = y + 2 * (frame.soil == "sandy loam").to_numpy()
    regressor = SPLKRegressor(categories=categories).fit(frame, target)
    new = frame[:3].assign(soil=[" sandy  loam", "chalk", "peat"])
    expected = splk_core.fit(frame, target, target="z").predict(
        new.assign(soil=["sandy loam", "chalk", "peat"])
    )
    np.testing.assert_allclose(regressor.predict(new), expected.mean)
