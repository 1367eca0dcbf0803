import csv
import datetime
import io
import json

import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from numpy.testing import assert_array_equal

import splk_core
from splk.columns import query_rows
from splk.errors import ContentError
from splk.formats import JsonRows
from splk.models import Answer, Question, Rows, answer_rows
from splk.results import to_json, write_points, write_table

RESULTS = {"mean": np.array([-0.1 / 3, np.nan]), "slab": np.ma.masked_less([2, -1], 0)}
ANSWER = Answer(RESULTS, {}, inputs={"t": np.array([1.5, np.nan])})


def written(kind, blocks, **how):
    file = io.BytesIO()
    write_table(file, kind, blocks, **how)
    return file.getvalue()


@pytest.fixture(scope="module")
def model():
    X = np.random.default_rng(0).random((30, 2))
    options = splk_core.Options(sill=1, range=0.5, nugget=0.01, crs=32632)
    return splk_core.fit(X, X[:, 0], options, features=["northing", "easting"])


def test_csv_reads_back_exactly(tmp_path):
    (tmp_path / "out").write_bytes(written("csv", [ANSWER], times=["t"]))
    assert (
        tmp_path / "out"
    ).read_text() == 't,mean,slab\n"1970-01-02T12:00:00Z",-0.03333333333333333,2\n,,\n'
    rows = query_rows(tmp_path / "out", ["t", "mean", "slab"]).X
    assert_array_equal(rows, [[1.5, -0.1 / 3, 2], [np.nan] * 3])


def test_csv_text_is_never_a_formula():
    texts = pa.chunked_array([["@x", " +1", "a-b", "-1.5", "-1+A1"]])
    answer = Answer({'a,"b"\n': np.array([-1.0, np.inf, 2, 3, 4])}, {}, inputs={"=cmd()": texts})
    rows = list(csv.reader(io.StringIO(written("csv", [answer]).decode())))
    assert rows == [
        ["'=cmd()", 'a,"b"\n'],
        ["'@x", "-1"],
        ["' +1", ""],
        ["a-b", "2"],
        ["-1.5", "3"],
        ["'-1+A1", "4"],
    ]


def test_parquet_has_nulls_and_timestamps():
    file = io.BytesIO(written("parquet", [ANSWER, ANSWER], times=["t"]))
    noon = datetime.datetime(1970, 1, 2, 12, tzinfo=datetime.UTC)
    expected = {"t": [noon, None] * 2, "mean": [-0.1 / 3, None] * 2, "slab": [2, None] * 2}
    assert pyarrow.parquet.read_table(file).to_pydict() == expected


@pytest.mark.parametrize("kind", ["json", "csv"])
@pytest.mark.parametrize("count", [0, 7])
def test_the_size_of_blocks_does_not_show(model, kind, count, monkeypatch):
    rows = Rows(JsonRows([[row / 7, None if row == 3 else 0.5] for row in range(count)]))
    question = Question(quantiles=(0.1, 0.9), threshold=0.5, details=True)
    [whole] = answer_rows(model, rows, question)
    monkeypatch.setattr("splk.models.answers.BLOCK_VALUES", 12)
    blocks = list(answer_rows(model, rows, question))
    assert len(blocks) == (3 if count else 1)
    expected = to_json(whole, {"version": 1}) if kind == "json" else written(kind, [whole])
    assert written(kind, blocks, heading={"version": 1}) == expected


def test_an_input_never_takes_the_place_of_a_result():
    inputs = {name: pa.chunked_array([["a", "b"]]) for name in ("mean", "mean_input", "version")}
    document = json.loads(written("json", [Answer(RESULTS, {}, inputs=inputs)], heading={"version": 1}))
    assert list(document) == ["version", "mean_input", "mean_input_input", "version_input", "mean", "slab"]
    assert document["mean"] == [-0.1 / 3, None]


def test_a_geopackage_has_the_places_east_first_and_the_crs(model, tmp_path, monkeypatch):
    monkeypatch.setattr("splk.models.answers.BLOCK_VALUES", 4)
    X = [[0.1, 0.9], [None, 0.5], [0.3, 0.7]]
    with (tmp_path / "out.gpkg").open("wb") as file:
        write_points(file, "geopackage", model, answer_rows(model, Rows(JsonRows(X)), Question()), {})
    frame = geopandas.read_file(tmp_path / "out.gpkg")
    assert frame.crs.to_epsg() == 32632
    assert [point and point.coords[0] for point in frame.geometry] == [(0.9, 0.1), None, (0.7, 0.3)]
    assert_array_equal(frame["mean"], model.predict(np.array(X, float)).mean)


def test_points_are_not_written_as_a_raster(model):
    with pytest.raises(ContentError, match="needs a grid"):
        write_points(io.BytesIO(), "geotiff", model, [], {})
