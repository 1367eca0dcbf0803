import pandas
import pytest

from splk.columns import query_rows
from splk.errors import ContentError
from splk.formats import JsonRows


@pytest.mark.parametrize(
    ("cells", "kept"),
    [
        (["007", "12"], ["007", "12"]),
        (["9007199254740993", ""], [9007199254740993, None]),
        (["99999999999999999999", "1"], ["99999999999999999999", "1"]),
        (["1E5", "2E3"], ["1E5", "2E3"]),
        (["-3.25", "NA"], [-3.25, None]),
        (["NA", "ZA"], ["NA", "ZA"]),
        (["2020-01-31", "2020-02-01"], ["2020-01-31", "2020-02-01"]),
        (["1"] * 100 + ["01"], ["1"] * 100 + ["01"]),
    ],
)
def test_a_column_of_text_loses_nothing(saved, cells, kept):
    path = saved("x,code\n" + "".join(f"1.5,{cell}\n" for cell in cells))
    assert query_rows(path, ["x"], keep="Code").kept["code"].to_pylist() == kept


def test_a_feature_can_be_kept_too(saved):
    rows = query_rows(saved("id;x;y\n1,10;-0,5;3\n1,1;-999;4\n"), ["x", "y"], keep=["y", "x", "id"])
    assert rows.X.tolist() == [[-0.5, 3], [-999, 4]]
    assert [(name, column.to_pylist()) for name, column in rows.kept.items()] == [
        ("y", [3, 4]),
        ("x", [-0.5, -999]),
        ("id", ["1,10", "1,1"]),
    ]


def test_typed_columns_keep_their_values():
    records = [{"x": 1.5, "id": 2**53 + 1, "code": "12"}, {"x": 2.5, "id": 7, "code": "13"}]
    for source in (JsonRows(records), pandas.DataFrame(records)):
        kept = query_rows(source, ["x"], keep="id, code").kept
        assert (kept["id"].to_pylist(), kept["code"].to_pylist()) == ([2**53 + 1, 7], ["12", "13"])


def test_an_absent_column_is_named():
    with pytest.raises(ContentError, match="no column 'id'"):
        query_rows(JsonRows([[1, 2]]), ["x", "y"], keep="id")
