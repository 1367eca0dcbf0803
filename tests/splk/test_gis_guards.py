"""An upload reads nothing but itself, and its size is known before memory is spent."""

import gzip
import http.server
import io
import json
import os
import sqlite3
import struct
import tempfile
import threading
import tracemalloc
from contextlib import closing, contextmanager

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pyproj
import pytest
import rasterio
import shapely
import xarray

from splk.columns import training_data
from splk.crs import crs_text
from splk.errors import ContentError, DataError, LimitError, UnreadableError
from splk.formats import open_raster, read_polygons, sample_raster
from splk.table import Limits, ReadOptions


@pytest.fixture
def url():
    """Of a server of the test's own, which must never be asked for anything."""
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=[0.005]).start()
        yield f"http://127.0.0.1:{server.server_port}/data"
        server.shutdown()
    assert asked == []


@contextmanager
def uploaded(content):
    with tempfile.TemporaryFile() as file:
        file.write(content)
        file.flush()
        yield f"/dev/fd/{file.fileno()}"


def opened(path, limits=None):
    with open_raster(path, limits or Limits()) as raster:
        return sample_raster(raster, np.array([0.5]), np.array([9.5]), None)[0]


def changed(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
    return path


@pytest.fixture
def package(points, tmp_path):
    points.to_file(tmp_path / "points.gpkg", layer="soil", spatial_index=False)
    return tmp_path / "points.gpkg"


@pytest.mark.parametrize("disguise", [b"", b"II*\0", b"fgb\x03fgb\x01", b"CDF\x01", b"ncols 1\nnrows 1\n"])
def test_a_file_that_points_to_others_is_refused_under_any_disguise(url, disguise):
    pointers = [
        '<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
        f"<SourceFilename>/vsicurl/{url}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>",
        f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>'
        "</OGRVRTDataSource>",
    ]
    for pointer in pointers:
        for read in (training_data, opened, lambda path: read_polygons(path, Limits())):
            with uploaded(disguise + pointer.encode()) as path, pytest.raises(DataError):
                read(path)


def test_a_url_is_no_path(url):
    for path in (url, f"/vsicurl/{url}"):
        with pytest.raises(FileNotFoundError):
            opened(path)


def test_the_names_in_an_archive_are_not_paths(points, zipped, tmp_path, monkeypatch):
    (scratch := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    path = zipped({"../../up": points}, {"../note.txt": "x"})
    assert len(training_data(path).y) == 30
    assert list((tmp_path / "a").rglob("*")) == [scratch]


def test_only_a_local_file_has_sidecars(saved, tmp_path):
    grid = "ncols 1\nnrows 1\nxllcorner 5\nyllcorner 5\ncellsize 1\n7\n"
    for path in (saved(grid), tmp_path / "dem.asc"):
        path.write_text(grid)
        path.with_suffix(".prj").write_text(pyproj.CRS(32632).to_wkt("WKT1_ESRI"))
        assert training_data(path).geometry.crs == ("EPSG:32632" if path.suffix else None)


def test_files_beside_a_raster_change_nothing(raster):
    path = raster([[7.0]])
    band = '<PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand>'
    path.with_suffix(".aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    with rasterio.open(path) as plain:
        assert plain.nodata == 7
    assert opened(path) == 7


def test_overviews_in_another_file_are_refused(raster, saved, url):
    path = raster([[7.0]])
    with rasterio.open(path, "r+") as file:
        file.update_tags(ns="OVERVIEWX", OVERVIEW_FILE=f"/vsicurl/{url}")
    with pytest.raises(UnreadableError, match="overviews"):
        opened(saved(path.read_bytes().replace(b"OVERVIEWX", b"OVERVIEWS")))


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_netcdf_that_keeps_its_values_elsewhere_is_refused(tmp_path, way):
    with h5py.File(other := tmp_path / "other", "w") as file:
        file["v"] = np.ones((2, 2))
    with h5py.File(path := tmp_path / "grid", "w") as file:
        group = file.create_group("inner")
        if way == "link":
            group["v"] = h5py.ExternalLink(str(other), "v")
        elif way == "storage":
            group.create_dataset("v", (2, 2), "u1", external=[(str(other), 0, 4)])
        else:
            layout = h5py.VirtualLayout((2, 2), "f8")
            layout[:] = h5py.VirtualSource(str(other), "v", (2, 2))
            group.create_virtual_dataset("v", layout)
    for read in (training_data, opened):
        with pytest.raises(UnreadableError, match="another file"):
            read(path)


@pytest.mark.parametrize(
    "kind", ["VIEW other AS SELECT * FROM soil", "VIRTUAL TABLE other USING rtree(id, a, b)"]
)
def test_a_geopackage_runs_no_view_or_virtual_table(package, kind):
    changed(
        package,
        f"CREATE {kind}; INSERT INTO gpkg_contents(table_name, data_type) VALUES ('other', 'attributes')",
    )
    assert len(training_data(package).y) == 30
    with pytest.raises(ContentError, match="no layer 'other', or it is a view"):
        training_data(package, options=ReadOptions(layer="other"))


def test_a_geopackage_computes_no_column(package):
    with pytest.raises(UnreadableError, match="'twice' of 'soil' is computed"):
        training_data(changed(package, "ALTER TABLE soil ADD twice REAL AS (2 * ph)"))


def test_a_crs_opens_no_file(url, tmp_path):
    (own := tmp_path / "systems").write_text("<1> +proj=utm +zone=32 <>\n")
    shifted = pyproj.CRS("+proj=longlat +ellps=GRS80 +nadgrids=@own.gsb +type=crs")
    for definition in (
        f"+init={own}:1",
        f"+init = {own}:1",
        json.dumps({"init": f"{own}:1"}).replace("init", "\\u0069nit"),
        f"+proj=longlat +ellps=GRS80 +nadgrids={url}",
        f"+proj=longlat +ellps=GRS80 +nadgrids=@null,{url}",
        f"+proj=utm +zone=32 +geoidgrids={url}",
        shifted.to_wkt(),
        shifted.to_json(),
    ):
        with pytest.raises(ContentError, match="refers to another file"):
            crs_text(definition)
    assert crs_text("+init=epsg:32632") == "EPSG:32632"
    assert crs_text(pyproj.CRS(3857).to_wkt("WKT1_GDAL")) == "EPSG:3857"  # It names the null grid.


def test_no_format_hands_such_a_crs_to_gdal(points, package, zipped, saved, raster, tmp_path):
    clause = f'EXTENSION["PROJ4","+init={tmp_path}/systems:1 +wktext"]'
    wkt = pyproj.CRS(32632).to_wkt("WKT1_GDAL")[:-1] + f",{clause}]"
    marker = "m" * 40
    custom = pyproj.CRS("+proj=laea +lat_0=47 +lon_0=9").to_wkt().replace("unknown", marker, 1)
    points.to_crs(custom).to_file(tmp_path / "points.fgb")
    xarray.Dataset({"v": (("y", "x"), [[1.0]]), "crs": ((), 0, {"crs_wkt": wkt})}).to_netcdf(
        tmp_path / "grid"
    )
    marked = (tmp_path / "points.fgb", raster([[7.0]], crs=custom))
    for path in (
        zipped({"a": points}, {"a.prj": wkt}),
        changed(package, f"UPDATE gpkg_spatial_ref_sys SET definition = '{wkt}'"),
        tmp_path / "grid",
        *(saved(path.read_bytes().replace(marker.encode(), b"+init=systems:1".ljust(40))) for path in marked),
    ):
        with pytest.raises(ContentError, match="refers to another file"):
            training_data(path)


def test_a_link_to_a_crs_is_not_followed(trained, points, url):
    document = json.loads(points.to_json()) | {"crs": {"type": "link", "properties": {"href": url}}}
    data = trained(json.dumps(document))
    assert data.geometry.crs is None
    assert "not followed" in data.warnings[0]


def test_deeply_nested_geometry_is_refused(saved):
    nested = struct.pack("<BII", 1, 7, 1) * 100_000 + shapely.box(0, 0, 1, 1).wkb
    geo = json.dumps({"primary_column": "geometry", "columns": {"geometry": {}}})
    pyarrow.parquet.write_table(pa.table({"geometry": [nested]}, metadata={"geo": geo}), file := io.BytesIO())
    with pytest.raises(UnreadableError, match="nested too deeply"):
        read_polygons(saved(file.getvalue()), Limits())


def test_the_limits_hold_for_vector_files(points, package, zipped, tmp_path):
    points.to_file(tmp_path / "points.fgb")
    changed(package, "UPDATE gpkg_ogr_contents SET feature_count = 1")
    for path in (package, tmp_path / "points.fgb", zipped({"a": points})):
        for limits in (Limits(rows=29), Limits(cells=59)):
            with pytest.raises(LimitError):
                training_data(path, limits=limits)
    with pytest.raises(LimitError, match="decompressed"):
        training_data(zipped({"a": points}, {"a.dbf": bytes(2_000_000)}), limits=Limits(bytes=1_000_000))


def test_the_limits_hold_for_rasters_that_are_small_only_on_disk(tmp_path):
    profile = {"count": 1, "dtype": "float64", "transform": rasterio.Affine.scale(2, -2), "sparse_ok": True}
    blocks = {"tiled": True, "blockxsize": 16384, "blockysize": 16384, "compress": "deflate"}
    rasterio.open(tmp_path / "wide", "w", "GTiff", 30_000, 30_000, **profile).close()
    rasterio.open(tmp_path / "block", "w", "GTiff", 16, 16, **profile, **blocks).close()
    with h5py.File(tmp_path / "cube", "w") as file:
        file.create_dataset("v", (1000, 1000, 1000), "f8", chunks=(10, 10, 10))
    for name in ("wide", "block", "cube"):
        assert os.path.getsize(tmp_path / name) < 1_000_000
        with pytest.raises(LimitError):
            training_data(tmp_path / name)


def test_too_many_cells_are_refused_before_the_rest_is_unpacked(saved):
    rows = gzip.compress((b"1," * 99 + b"1\n") * 5000)
    path = saved(rows * 20 + b"\x1f\x8b and damage, which is never reached")
    tracemalloc.start()
    with pytest.raises(LimitError, match="1,000,000 cells"):
        training_data(path, limits=Limits(cells=1_000_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000_000


def test_text_that_repeats_by_deltas_is_bounded(saved):
    table = pa.table({"note": ["n" * 10_000] * 500})
    encoding = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
    pyarrow.parquet.write_table(table, file := io.BytesIO(), **encoding)
    with pytest.raises(LimitError):
        training_data(saved(file.getvalue()), limits=Limits(bytes=1_000_000))


def test_an_upload_without_a_name_is_read_in_every_format(points, package, zipped, raster, tmp_path):
    points.to_file(tmp_path / "points.fgb")
    xarray.DataArray(np.ones((5, 6)), {"y": range(5), "x": range(6)}, name="v").to_netcdf(tmp_path / "grid")
    paths = (
        package,
        tmp_path / "points.fgb",
        zipped({"a": points}),
        raster(np.ones((5, 6))),
        tmp_path / "grid",
    )
    for path in paths:
        for content in (path.read_bytes(), gzip.compress(path.read_bytes())):
            with uploaded(content) as nameless:
                assert training_data(nameless).X.shape == (30, 2)
