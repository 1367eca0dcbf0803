import csv
import datetime
import io

import numpy as np
import pyarrow.parquet
from numpy.testing import assert_array_equal

from splk.columns import query_rows
from splk.results import write_csv, write_parquet

COLUMNS = {"t": [1.5, np.nan], "mean": [-0.1 / 3, np.nan], "slab": np.ma.masked_less([2, -1], 0)}


def test_csv_reads_back_exactly(tmp_path):
    write_csv(tmp_path / "out", COLUMNS, times=["t"])
    assert (
        tmp_path / "out"
    ).read_text() == 't,mean,slab\n"1970-01-02T12:00:00Z",-0.03333333333333333,2\n,,\n'
    assert_array_equal(query_rows(tmp_path / "out", list(COLUMNS)).X, [[1.5, -0.1 / 3, 2], [np.nan] * 3])


def test_csv_text_is_never_a_formula():
    file = io.BytesIO()
    write_csv(file, {"=cmd()": ["@x", " +1", "a-b"], 'a,"b"\n': [-1.0, np.inf, 2.0]})
    rows = list(csv.reader(io.StringIO(file.getvalue().decode())))
    assert rows == [["'=cmd()", 'a,"b"\n'], ["'@x", "-1"], ["' +1", ""], ["a-b", "2"]]


def test_parquet_has_nulls_and_timestamps():
    file = io.BytesIO()
    write_parquet(file, COLUMNS, times=["t"])
    noon = datetime.datetime(1970, 1, 2, 12, tzinfo=datetime.UTC)
    expected = {"t": [noon, None], "mean": [-0.1 / 3, None], "slab": [2, None]}
    assert pyarrow.parquet.read_table(file).to_pydict() == expected
