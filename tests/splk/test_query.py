import numpy as np
import pytest
from numpy.testing import assert_array_equal

from splk.columns import query_rows
from splk.errors import ContentError
from splk.table import ReadOptions

NAN = np.nan


def test_columns_are_bound_by_name_and_extra_ones_are_ignored(saved):
    rows = query_rows(saved("when,LAT ,junk,Lon\n03/04/2020,1,<5,2\n,3,7,4\n"), ["lon", "lat"])
    assert (rows.X.tolist(), rows.y) == ([[2, 1], [4, 3]], None)


def test_every_row_keeps_its_place(saved):
    rows = query_rows(
        saved("x,y\nNA,NA\n1,\n,\n-999,2\n3,1e31\n,\n"), ["x", "y"], options=ReadOptions(nodata=-999)
    )
    assert_array_equal(rows.X, [[NAN, NAN], [1, NAN], [NAN, NAN], [NAN, 2], [3, NAN], [NAN, NAN]])


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x\n1\n\n2\n", [1, NAN, 2]),
        ('x\n""\n2\n', [NAN, 2]),
        ("x\n1\nNA\n3\n", [1, NAN, 3]),
        ("x\n1,5\n2,5\n", [1.5, 2.5]),
        ("1.5\n2\n", [1.5, 2]),
        ("x\n1970-01-02 12:00\n", [1.5]),
        ("x\n", []),
    ],
)
def test_a_single_column(saved, content, values):
    assert_array_equal(query_rows(saved(content), ["x"]).X[:, 0], values)


@pytest.mark.parametrize("content", ["x,y\n1,\n2,\n", "x;y\n1;NA\n2;NA\n"])
def test_a_column_may_be_missing_in_every_row(saved, content):
    assert_array_equal(query_rows(saved(content), ["x", "y"]).X, [[1, NAN], [2, NAN]])


def test_without_a_header_columns_are_bound_by_position(saved):
    path = saved("1 2 3\n4 5 6\n")
    rows = query_rows(path, ["lon", "lat"], target="v")
    assert (rows.X.tolist(), rows.y.tolist()) == ([[1, 2], [4, 5]], [3, 6])
    with pytest.raises(ContentError, match="no header and 3 columns, but 2 are needed"):
        query_rows(path, ["lon", "lat"])


def test_a_model_trained_without_a_header_takes_the_same_layout_or_its_features_alone(saved):
    features = ["column2", "column3"]
    assert query_rows(saved("9,1,2,5\n"), features).X.tolist() == [[1, 2]]
    assert query_rows(saved("1,2\n"), features).X.tolist() == [[1, 2]]
    assert query_rows(saved("1,2,5\n"), features, target="column4").X.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("features", "message"),
    [(["x", "depth"], "no column 'depth'"), (["a", "b"], "lacks the columns 'a', 'b'"), (["x", "X"], "'X'")],
)
def test_a_missing_column_is_named(saved, features, message):
    with pytest.raises(ContentError, match=message):
        query_rows(saved("x,y\n1,2\n"), features)


def test_times_and_numbers_are_not_mixed_up(saved):
    assert query_rows(saved("t\n1970-01-03\n"), ["t"], times=["t"]).X.tolist() == [[2]]
    with pytest.raises(ContentError, match="trained on plain numbers"):
        query_rows(saved("t\n1970-01-03\n"), ["t"], times=[])
    with pytest.raises(ContentError, match="trained on times"):
        query_rows(saved("t\n43831\n"), ["t"], times=["t"])
