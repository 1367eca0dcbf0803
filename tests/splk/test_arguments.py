import tomllib
from pathlib import Path

import pandas
import pytest

import splk
from splk.errors import ContentError
from tests.splk.maps.places import field

CALLS = ["grid", "areas", "simulate", "plot"]


@pytest.mark.parametrize("call", CALLS)
def test_a_path_in_place_of_the_model_points_to_load(call):
    with pytest.raises(ContentError, match=r"The model is a str.*splk\.load"):
        getattr(splk, call)("model.splk")


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", ["covariates", "fixed", "legends"])
def test_values_without_their_features_are_refused_with_an_example(call, name):
    with pytest.raises(ContentError, match=f"{name} is a str. Give a dict"):
        getattr(splk, call)(field(), **{name: "terrain.tif"})


def test_rasters_for_rows_need_names_too():
    rows = pandas.DataFrame({"x": [1, 2], "y": [2, 1], "value": [0, 1]})
    with pytest.raises(ContentError, match="covariates is a list"):
        splk.fit(rows, covariates=["terrain.tif"])
    with pytest.raises(ContentError, match="covariates is a list"):
        splk.simulate(field(), rows, covariates=["terrain.tif"])


def test_the_library_names_its_release():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert splk.__version__ == project["version"]
