"""Features of text, booleans and codes, from a table to a model and back."""

import numpy as np
import pandas as pd
import pytest

import splk
from splk.columns import Classes, query_rows, training_data
from splk.errors import ContentError, DataWarning, LimitError
from splk.formats import JsonRows
from splk.models import Question, Rows, answer_rows, answers, score_rows
from tests.splk.soils import LEVELS, survey


def read(cells, **given):
    return training_data(JsonRows([[row, cell] for row, cell in enumerate(cells)], [1] * len(cells)), **given)


def classes_of(data):
    name = data.features[-1]
    return {name: Classes(tuple(np.unique(data.X[:, -1]).tolist()), data.labels.get(name, {}))}


@pytest.fixture(scope="module")
def model():
    return splk.fit(survey(), features="x,y,elev,soil")


def test_text_is_a_feature_only_when_it_is_named(trained):
    content = "x,soil,v\n1, peat,3\n2,clay,4\n3,NA,5\n4,None,6\n5,peat,7\n"
    assert trained(content).features == ("x",)
    data = trained(content, features="x,soil")
    assert data.labels == {"soil": {0: "None", 1: "clay", 2: "peat"}}
    assert (data.X[:, 1].tolist(), data.dropped_rows) == ([2, 1, 0, 2], 1)


@pytest.mark.parametrize(
    ("cells", "asked", "rows"),
    [
        (["clay", "Peat"], ["PEAT", " clay "], [1, 0]),
        (["Qa", "QA", "Tb"], ["QA", "Qa", "tb"], [1, 0, 2]),
        ([True, False], ["TRUE", "no", 1, 0.0, "f", False], [0, 1, 0, 1, 1, 1]),
        (["Yes", "no", "YES"], [True, "0", "y"], [0, 1, 0]),
        ([1, 0], [False, "yes"], [1, 0]),
        ([10, 20.5], ["10.0", "20,5", "1e1"], [0, 1, 0]),
        (["01", "02", "2a"], [2, "1.0", "2A"], [1, 0, 2]),
        (["007", "7"], ["7", "007", 7], [1, 0, 1]),
        ([2**60, 2**60 + 1], [2**60 + 1, str(2**60)], [1, 0]),
    ],
)
def test_a_label_matches_however_it_is_spelled(cells, asked, rows):
    data = read(cells, categories=["x1"])
    for X in ([[0, cell] for cell in asked], [{"x0": 0, "x1": cell} for cell in asked]):
        found = query_rows(JsonRows(X), data.features, classes=classes_of(data))
        assert (found.X[:, 1].tolist(), found.new_labels) == (data.X[rows, 1].tolist(), {})


@pytest.mark.parametrize(
    ("cells", "new"), [(["N", "S"], "no"), (["clay", "peat"], 1), (["Qa", "QA"], "qa"), ([-1, 2], "clay")]
)
def test_another_label_is_never_taken_for_a_known_class(cells, new):
    data = read(cells, categories=["x1"])
    found = query_rows(JsonRows([[0, new], [0, None]]), data.features, classes=classes_of(data))
    assert found.X[0, 1] not in data.X[:, 1]
    assert found.new_labels == {"x1": {found.X[0, 1]: str(new)}}
    assert np.isnan(found.X[1, 1])


def test_codes_in_a_file_keep_their_zeros_and_join_the_default_features(saved):
    data = training_data(saved("x,v,zip_code\n1.5,2,01010\n2.5,3,1010\n"), categories=["ZIP code"])
    assert (data.target, data.labels) == ("v", {"zip_code": {0: "01010", 1: "1010"}})
    found = query_rows(saved("x,zip_code\n1,1010\n1,01010\n"), data.features, classes=classes_of(data))
    assert found.X[:, 1].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("name", "cells", "error", "message"),
    [
        ("lead", ["BDL", "BDL", 0.25], ContentError, "holds text.*name it in categories"),
        ("lat", ["513015N", "513020N"], ContentError, "holds text"),
        ("unit", [1, 2, "2a"], ContentError, "'2a'.*name it in categories"),
        ("tags", [[1], [2]], ContentError, "lists or objects"),
        ("note", ["a" * 501, "b"], LimitError, "over the limit"),
    ],
)
def test_what_cannot_be_meant_as_classes_is_refused(name, cells, error, message):
    with pytest.raises(error, match=message):
        read(cells, features=["east", name])


def test_labels_in_a_guessed_code_page_get_a_warning(trained):
    content = "x,soil,v\n1,\u0442\u043e\u0440\u0444,2\n3,clay,4\n".encode("cp1251")
    assert "set encoding" in trained(content, features="x,soil").warnings[0]
    assert trained(content).warnings == trained(content, features="x,soil", encoding="cp1251").warnings == ()


def test_names_and_slips_of_case_get_a_warning():
    assert "classes tell little" in read([f"site {row}" for row in range(30)]).warnings[0]
    assert "'Clay', 'clay'" in read(["Clay", "clay", "peat"]).warnings[0]


@pytest.mark.parametrize("features", [None, "x,y"])
@pytest.mark.parametrize("seed", range(5))
def test_only_text_that_would_have_helped_is_named(features, seed):
    frame = survey(150, seed).drop(columns="elev")
    frame.loc[::7, "carbon"] = None
    frame.insert(0, "crew", np.random.default_rng(seed).choice(list("abcdefgh"), 150))
    frame.insert(0, "half", np.where(frame.x > 500, "east", "west"))
    found = [own for own in training_data(frame, features=features).warnings if "classes explain" in own]
    assert [warning.split("'")[1] for warning in found] == ["soil"]


def test_a_model_keeps_its_labels_and_finds_their_levels(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = splk.load(tmp_path / "model")
    points = pd.DataFrame({"soil": pd.Categorical(list(LEVELS)), "x": 500, "y": 500, "elev": 50})
    (answer,) = answer_rows(loaded, Rows(points), Question())
    mean, levels = answer.results["mean"], np.array(list(LEVELS.values()))
    assert mean - mean[0] == pytest.approx(levels - levels[0], abs=0.2)
    assert loaded.predict(points).mean.tolist() == mean.tolist()
    assert answer.warnings == ()


def test_a_text_feature_may_stand_before_the_coordinates():
    frame = survey(30).rename(columns={"x": "a", "y": "b"})
    with pytest.warns(DataWarning, match="Dropped 1"):
        fitted = splk.fit(frame.assign(soil=[None, *frame.soil[1:]]), features="soil,a,b", crs=32632)
    assert fitted.variogram().coordinates == ("a", "b")


def test_each_warning_comes_once_for_all_blocks_and_from_an_evaluation(model, monkeypatch):
    points = survey(12, seed=1)
    points.loc[[0, 5, 11], "soil"] = ["silt", "chalk", "silt"]
    points.loc[[1, 10], "elev"] = [900, 400]
    monkeypatch.setattr(answers, "BLOCK_VALUES", 8)
    far, new = (own for answer in answer_rows(model, Rows(points), Question()) for own in answer.warnings)
    assert far.startswith("At 2 points, 'elev'")
    assert "as far as 900" in far
    assert new.startswith("At 3 points, 'soil'")
    assert ("'silt'" in new, "'chalk'" in new) == (True, True)
    assert [own[:20] for own in score_rows(model, Rows(points)).warnings] == [far[:20], new[:20]]
    assert score_rows(model, Rows(survey(12, seed=1))).warnings == ()
