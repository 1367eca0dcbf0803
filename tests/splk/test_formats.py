import datetime
import decimal
import gzip
import io
import json
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
from numpy.testing import assert_array_equal

from splk.columns import query_rows
from splk.errors import ContentError, LimitError, UnreadableError
from splk.table import Limits

ROWS = [["x", "y", "v"], [1.5, 2, 3], [4, 5.5, 6], [7, 8, 9.5]]


def parquet(columns):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), file, compression="zstd")
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def with_sheet_xml(change):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(data=ROWS))) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
    return file.getvalue()


def point(position, kind="Point", **properties):
    geometry = position and {"type": kind, "coordinates": position}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **members):
    return json.dumps({"features": features, "type": "FeatureCollection", **members})


FORMATS = {
    "csv": "".join(",".join(map(str, row)) + "\n" for row in ROWS).encode(),
    "parquet": parquet({name: values for name, *values in zip(*ROWS, strict=True)}),
    "xlsx": workbook(data=ROWS),
    "geojson": collection(*(point([x, y], v=v) for x, y, v in ROWS[1:])).encode(),
}


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_same_rows(saved, name, packed):
    rows = query_rows(saved(packed(FORMATS[name])), ["x", "y"], target="v")
    assert np.column_stack([rows.X, rows.y]).tolist() == ROWS[1:]


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_keeps_to_the_limits(trained, name):
    assert len(trained(FORMATS[name], limits=Limits(rows=3, columns=3, cells=12)).y) == 3
    for limit in ({"rows": 2}, {"columns": 2}, {"cells": 8}, {"bytes": 20}):
        with pytest.raises(LimitError, match=next(iter(limit))):
            trained(FORMATS[name], limits=Limits(**limit))


@pytest.mark.parametrize("name", ["parquet", "xlsx", "geojson"])
def test_a_file_cut_short_is_unreadable(trained, name):
    with pytest.raises(UnreadableError):
        trained(FORMATS[name][:-30])


def test_parquet_types(trained):
    noon = datetime.datetime(1970, 1, 2, 12)
    columns = {
        "__index_level_0__": [4, 9],
        "nested": [{"a": 1, "b": ["c"]}, None],
        "blob": [b"\xff", b"\x00"],
        "site": pa.array(["a", "b"]).dictionary_encode(),
        "stamp": pa.array([noon, noon], pa.timestamp("ns", "Asia/Tokyo")),
        "day": [noon.date(), noon.date()],
        "exact": [decimal.Decimal("0.3"), decimal.Decimal("1.1")],
        "spelled": ["1,5", "2"],
        "v": pa.array([7, -999.9], pa.float32()),
    }
    data = trained(parquet(columns), nodata=-999.9)
    assert (data.features, data.times) == (("stamp", "day", "exact", "spelled"), ("stamp", "day"))
    assert (data.X.tolist(), data.first_dropped) == ([[1.5, 1, 0.3, 1.5]], (2,))


def test_a_sheet_as_people_lay_it_out(trained, saved):
    content = workbook(
        notes=[["Read me"], ["Version", 2]],
        data=[
            ["Soil survey"],
            [],
            [None, "When", " Depth ", "Zinc"],
            [None, None, "m", "ppm"],
            [None, datetime.datetime(1970, 1, 2, 12), 1.234, 10],
            [],
            [None, "1970-01-03", "2,5", 20],
            [None, datetime.date(1970, 1, 4), 3, "#N/A"],
            [None, "Total", None, 30],
        ],
    )
    data = trained(content)
    assert (data.features, data.target, data.first_dropped) == (("When", "Depth"), "Zinc", (8,))
    assert data.X.tolist() == [[1.5, 1.234], [2, 2.5]]
    assert_array_equal(query_rows(saved(content), ["depth"]).X[:, 0], [1.234, np.nan, 2.5, 3])


def test_choosing_a_sheet(trained):
    content = workbook(First=ROWS, Second=[["a", "b"], [1, 2], [3, 4], [5, 6]])
    assert "also has 'Second'" in trained(content).warnings[0]
    assert trained(content, sheet="second").target == trained(content, sheet="2").target == "b"
    with pytest.raises(ContentError, match="no sheet 'Third'; it has 'First', 'Second'"):
        trained(content, sheet="Third")


def test_geojson_properties(trained):
    data = trained(
        collection(
            point([1, 2, 30], mag=2.5, felt=None, place="A", tags={"a": [1]}),
            point([3, 4, 50], mag=1.5, felt=3, place="B"),
            point(None, mag=1),
        ),
        target="mag",
    )
    assert (data.features, data.X.tolist()) == (("lon", "lat", "z"), [[1, 2, 30], [3, 4, 50]])
    assert (data.first_dropped, set(data.left_out)) == ((3,), {"felt", "place", "tags"})


def test_a_property_that_repeats_a_coordinate_is_not_a_second_feature(trained):
    assert trained(collection(point([1, 2], Latitude=2, Longitude=1, v=3))).features == (
        "Longitude",
        "Latitude",
    )


def test_geojson_in_a_projected_system_has_x_and_y(trained):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}
    assert trained(collection(point([181072, 333611], v=3), crs=crs)).features == ("x", "y")


def test_geojson_with_a_feature_on_each_line(trained):
    assert trained("\n".join(json.dumps(point([x, 2], v=x)) for x in (4, 7))).y.tolist() == [4, 7]


def test_other_json_is_refused(trained):
    with pytest.raises(ContentError, match="Feature 2 is a 'LineString'"):
        trained(collection(point([1, 2], v=1), point([[1, 2], [3, 4]], "LineString", v=2)))
    with pytest.raises(UnreadableError, match="application/json"):
        trained('{"X": [[1]], "y": [2]}')


def repeated_text():
    return pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["a" * 10_000])


BOMBS = {
    "gzip": (lambda: gzip.compress(b"1,2\n" * 250_000, 1) * 200, {"bytes": 5_000_000}, "decompressed"),
    "many rows": (lambda: b"1,2\n" * 5_000_000, {"rows": 1000}, "1,000 rows"),
    "long line": (lambda: b"x,v\n1,2\n" + b"1," * 10_000_000, {}, "line is longer"),
    "wide": (lambda: (b"1," * 100_000 + b"1\n") * 3, {}, "2,000 columns"),
    "wide with blanks": (lambda: (b"1 " * 100_000 + b"1\n") * 3, {}, "2,000 columns"),
    "nested": (lambda: b'{"features": ' + b"[" * 5_000_000, {}, "nested deeper"),
    "huge feature": (lambda: collection(point([0] * 200_000)), {}, "100,000 values"),
    "huge string": (lambda: collection(point([0, 0], note="a" * 2_000_000)), {}, "value is longer"),
    "xlsx ratio": (lambda: with_sheet_xml(lambda xml: xml + b" " * 34_000_000), {}, "100 times"),
    "parquet rows": (lambda: parquet({"x": np.zeros(3_000_000)}), {"rows": 1000}, "1,000 rows"),
    "parquet text": (lambda: parquet({"x": repeated_text()}), {"bytes": 5_000_000}, "decompressed"),
    "xlsx size": (
        lambda: with_sheet_xml(lambda xml: xml + b" " * 6_000_000),
        {"bytes": 5_000_000},
        "decompressed",
    ),
    "xlsx row": (
        lambda: with_sheet_xml(lambda xml: xml.replace(b"</row>", b"<c/>" * 2_500_000 + b"</row>", 1)),
        {},
        "not rows",
    ),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_bomb_is_refused_before_the_memory_is_spent(trained, name):
    make, limits, message = BOMBS[name]
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=message):
            trained(content, limits=Limits(**limits))
        assert tracemalloc.get_traced_memory()[1] < 16_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "style",
    [
        {"data_page_version": "2.0", "write_page_checksum": True, "write_page_index": True},
        {"row_group_size": 700, "data_page_size": 100, "write_batch_size": 50, "compression": "gzip"},
        {"use_dictionary": False, "use_byte_stream_split": ["x"], "compression": None},
    ],
)
def test_parquet_pages_of_any_style_are_weighed_and_read(trained, style):
    x = np.sqrt(np.arange(3000))
    columns = {"tags": [[1, 2]] * 3000, "place": [{"a": 1}] * 3000, "x": x, "v": pa.array(x, mask=x > 50)}
    file = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), file, **style)
    assert_array_equal(trained(file.getvalue()).y, x[x <= 50])


def test_xml_entities_are_not_expanded(trained):
    entity = b'<!DOCTYPE worksheet [<!ENTITY a "3">]><worksheet'
    with pytest.raises(UnreadableError, match="damaged"):
        trained(with_sheet_xml(lambda xml: xml.replace(b"<worksheet", entity).replace(b">3<", b">&a;<")))


def test_other_options_can_name_a_coordinate_as_features_does(trained):
    data = trained(FORMATS["geojson"], features="x,Latitude")
    assert [data.spelled(name) for name in ("x", "Latitude", "V ", "other")] == ["lon", "lat", "v", "other"]


def test_a_note_beside_a_sheets_table_is_not_the_target(trained):
    data = trained(workbook(data=[ROWS[0], [*ROWS[1], None, "mean", 6.2], *ROWS[2:]]))
    assert (data.features, data.target, data.dropped_rows) == (("x", "y"), "v", 0)


def test_nan_in_geojson_is_explained(trained):
    with pytest.raises(UnreadableError, match="Write null for NaN"):
        trained(collection(point([1, 2], v=np.nan)))
