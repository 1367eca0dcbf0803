"""A model with rows appended is the model of all the rows."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer

import splk
import splk_core
from splk.errors import ContentError, LimitError
from splk.formats import JsonRows
from splk.models import Rows, earlier_of, read_appended, read_training
from splk.table import Limits, ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::splk.errors.DataWarning")
RANDOM = np.random.default_rng(0)
SURVEY = pd.DataFrame(
    {
        "x": RANDOM.uniform(178_000, 181_000, 50),
        "y": RANDOM.uniform(330_000, 333_000, 50),
        "day": pd.date_range("2024-01-01", periods=50),
        "soil": ["clay", "sand"] * 23 + ["loam", "none", "clay", "loam"],
        "error": RANDOM.uniform(1, 2, 50),
        "zinc": RANDOM.lognormal(5, 0.5, 50),
    }
)
OLD, NEW = SURVEY[:40], SURVEY[40:]
GIVEN = {"transform": "log", "noise_column": "error", "crs": 28992, "seed": 3}
COLUMNS = {"target": "zinc", "features": ["x", "y", "day", "soil"]}


def saved(model):
    model.save(file := io.BytesIO())
    return file.getvalue()


@pytest.fixture(scope="module")
def model():
    return splk.load(io.BytesIO(saved(splk.fit(OLD, **COLUMNS, **GIVEN))))


def appended(model, source, options=None, reading=None, limits=None, **choices):
    rows = Rows(source, reading or ReadOptions(), limits or Limits())
    return read_appended(earlier_of(model), rows, options or {}, **choices)


def test_it_equals_a_fit_on_all_rows_whatever_the_order_of_columns(model):
    grown = splk.fit(NEW[NEW.columns[::-1]].assign(note="calm"), append=model)
    whole = splk.fit(SURVEY, **COLUMNS, **GIVEN)
    assert grown.describe() | {"warnings": []} == whole.describe() | {"warnings": []}
    assert (grown.metadata, grown.labels) == (whole.metadata, whole.labels)
    assert_array_equal(grown.predict(SURVEY).mean, whole.predict(SURVEY).mean)
    assert "no earlier row had: 'none', 'loam'" in grown.warnings[0].replace(" and ", ", ")


def test_automatic_choices_are_made_again_and_given_options_can_be_replaced(model):
    kept = appended(model, NEW).options
    assert model.options.neighbors == 40
    assert (kept.neighbors, kept.kernel, kept.family, kept.transform, kept.seed) == (
        None,
        None,
        None,
        "log",
        3,
    )
    changed = appended(model, NEW.drop(columns="error"), {"transform": None, "noise_column": None, "seed": 4})
    assert (changed.options.transform, changed.options.seed) == (None, 4)
    assert changed.data.features == model.features
    renamed = appended(model, NEW.rename(columns={"error": "variance"}), {"noise_column": "variance"})
    assert_array_equal(renamed.data.column("variance"), SURVEY["error"])


def test_one_row_is_enough_and_gaps_and_spare_columns_are_reported(model, tmp_path):
    NEW[:2].assign(zinc=[None, 7.0], crew="a").to_csv(path := tmp_path / "day.csv", index=False)
    data = appended(model, path).data
    assert (len(data.y), data.y[-1], data.first_dropped, list(data.left_out)) == (41, 7.0, (2,), ["crew"])
    assert data.warnings == ("Dropped 1 of 2 rows for missing values (1 in 'zinc'); first line 2.",)


def test_rows_in_another_system_are_reprojected_and_another_crs_moves_all(model):
    lon, lat = Transformer.from_crs(28992, 4326, always_xy=True).transform(SURVEY["x"], SURVEY["y"])
    degrees = SURVEY.drop(columns=["x", "y"]).assign(lon=lon, lat=lat)[40:]
    data = appended(model, degrees, reading=ReadOptions(crs=4326)).data
    assert_allclose(data.X[:, :2], SURVEY[["x", "y"]], atol=0.01, rtol=0)
    moved = appended(model, degrees, {"crs": 4326})
    assert (moved.options.crs, moved.data.features[:2]) == ("EPSG:4326", ("lon", "lat"))
    assert_allclose(moved.data.X[:, :2], np.column_stack([lon, lat]), atol=1e-7, rtol=0)
    undeclared = appended(model, degrees.rename(columns={"lon": "x", "lat": "y"})[:3]).data
    assert "3 lie far from all earlier ones" in undeclared.warnings[-1]


def test_rows_that_came_before_are_kept_and_warned_of(model):
    data = appended(model, SURVEY[37:42]).data
    assert len(data.y) == 45
    assert "Of the 5 appended rows, 3 equal an earlier row" in data.warnings[0]


@pytest.mark.parametrize(
    ("rows", "choices", "message"),
    [
        (NEW.drop(columns="day"), {}, "'day'"),
        (NEW.drop(columns="error"), {}, "'error'"),
        (NEW[:0], {}, "no rows"),
        (NEW.assign(zinc=[1] * 9 + [-1]), {}, "-1 in row 10. Transform"),
        (NEW, {"target": "error"}, "have the target 'zinc'"),
        (NEW, {"features": "x,y,day"}, "without append"),
        (NEW, {"options": {"family": "count"}}, "earlier model was given .*transform"),
        (NEW, {"options": {"sead": 1}}, r"Did you mean 'seed'\?$"),
        (NEW, {"limits": Limits(rows=49)}, "40 earlier rows there are 50"),
    ],
)
def test_what_cannot_be_appended_is_explained(model, rows, choices, message):
    with pytest.raises((ContentError, LimitError, splk_core.InputError), match=message):
        appended(model, rows, **choices)


def test_the_first_limit_adds_a_column_that_later_rows_may_lack():
    places = SURVEY[["x", "y"]]
    first = splk.fit(places[:20].assign(lead=OLD["zinc"]))
    second = splk.fit(places[20:22].assign(lead=["<50", "70"]), append=first)
    third = appended(second, JsonRows([[179_000, 331_000]], [60.0]))
    assert third.options.censored_column == "lead_censored"
    assert_array_equal(third.data.column("lead_censored"), np.arange(23) == 20)
    with pytest.raises(ContentError, match="which the earlier rows lack"):
        appended(first, NEW, {"noise_column": "error"})


def test_a_model_of_arrays_keeps_its_own_copy_with_its_trials_and_numbered_classes():
    X = np.column_stack([OLD["x"], np.full(40, 9.0), OLD["y"], np.arange(40) % 2])
    y, original = np.arange(40.0) % 7, X.copy()
    options = splk_core.Options(trials_column=1, categories=[2])
    model = splk_core.fit(X, y, options, features=["x", "n", "y", "zone"], target="k")
    X[:] = 0
    checked = appended(model, JsonRows([{"n": 5, "zone": "2b", "y": 331_000, "x": 179_000, "k": 2}]))
    assert_array_equal(checked.data.X, [*original[:, [0, 2, 3, 1]], [179_000, 331_000, 2, 5]])
    assert checked.data.labels == {"zone": {0: "0", 1: "1", 2: "2b"}}
    assert (checked.options.trials_column, checked.options.categories) == ("n", ("zone",))


def test_a_file_holds_the_rows_exactly(model):
    read, recalled = read_training(Rows(OLD), GIVEN, **COLUMNS), earlier_of(model)
    assert recalled.options == read.options
    for name in read.data.features:
        assert_array_equal(recalled.data.column(name), read.data.column(name))
    assert_array_equal(recalled.data.y, OLD["zinc"])
