import numpy as np
import pytest
from numpy.testing import assert_array_equal

from splk.columns import query_rows, training_data
from splk.errors import ContentError
from splk.formats import JsonRows
from splk.table import ReadOptions


def test_every_item_of_an_array_is_a_feature():
    data = training_data(JsonRows([[row, 2.5] for row in range(9)], list(range(9))))
    assert (data.features, data.target, data.X.shape) == (("x0", "x1"), "y", (9, 2))


def test_missing_values_follow_the_rules_of_files():
    rows = JsonRows([[1, None], [2, 3], [1e31, 4], [5, "NA"], [6, 7]], [1, 2, 3, 4, -999])
    data = training_data(rows, features=["x", "y"], options=ReadOptions(nodata=-999))
    assert (data.X.tolist(), data.first_dropped, data.target) == ([[2, 3]], (1, 3, 4, 5), "target")


def test_records_get_the_column_choice_of_files():
    records = [
        {"id": 7, "site": "A", "t": "1970-01-02T12:00:00Z", "x": 1},
        {"x": 2, "t": "1970-01-03", "id": 9},
    ]
    data = training_data(JsonRows(records, [5, 6]), target="v")
    assert (data.features, data.times, data.X.tolist()) == (("t", "x"), ("t",), [[1.5, 1], [2, 2]])
    assert training_data(JsonRows(records)).target == "x"


def test_queries_by_position_by_name_and_as_bare_values():
    assert_array_equal(
        query_rows(JsonRows([[1, None], [2.5, 10**400]]), ["a", "b"]).X, [[1, np.nan], [2.5, np.nan]]
    )
    records = [{"B": 2, "a": 1, "more": [{}]}, {"a": 3}]
    assert_array_equal(query_rows(JsonRows(records), ["a", "b"]).X, [[1, 2], [3, np.nan]])
    assert query_rows(JsonRows(["1970-01-03"]), ["t"], times=["t"]).X.tolist() == [[2]]
    assert query_rows(JsonRows([2.5]), ["t"], times=["t"]).X.tolist() == [[2.5]]
    assert query_rows(JsonRows([]), ["a", "b"]).X.shape == (0, 2)
    assert query_rows(JsonRows([[1]], [4]), ["a"], target="v").y.tolist() == [4]


def test_each_record_may_spell_a_name_in_its_own_way():
    assert query_rows(JsonRows([{"lon": 1}, {"Lon": 2}]), ["lon"]).X.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        ([[1, 2], [3]], [1, 2], "Row 2 of X has 1 values"),
        ([[1, 2], {"a": 1}], [1, 2], "Row 2 of X is not an array"),
        ([{"a": 1}, [2]], [1, 2], "Row 2 of X is not an object"),
        ([[1], [2]], [1], "2 rows but y has 1"),
        ([[1], [2]], None, "y is missing"),
        ([[1], [True], [2]], [1, 2, 3], "'True' in row 2"),
        ([[1], [[2]], [3]], [1, 2, 3], "in row 2"),
        ([[1], [2], [3]], [1, 2, "\ud800x"], "in row 3"),
        ([[], []], [1, 2], "no feature"),
        ([], [], "no rows"),
    ],
    ids=range(10),
)
def test_malformed_rows_are_refused(X, y, message):
    with pytest.raises(ContentError, match=message):
        training_data(JsonRows(X, y))
