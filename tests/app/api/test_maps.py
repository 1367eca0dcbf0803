"""Grids with masks and rasters, and maps as jobs."""

import io
import json
import subprocess
from contextlib import closing

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
import sqlalchemy as sa
import xarray
from numpy.testing import assert_allclose, assert_array_equal

from app.storage import schema
from app.storage.database import Database
from app.usecases.maps import delete_expired
from tests.app.calls import ok, refusal, train
from tests.app.processes import PATIENCE, wait_for

WEST, SOUTH = 500_000, 5_200_000
RING = shapely.box(WEST + 100, SOUTH + 100, WEST + 900, SOUTH + 900).difference(
    shapely.box(WEST + 400, SOUTH + 400, WEST + 600, SOUTH + 600)
)
MASK = geopandas.GeoSeries([RING], crs=32632).to_crs(4326)
SMALL = {"resolution": 1, "bounds": "0,0,5,5"}


def terrain(*bands):
    """Its last band rises to the east, by 1 in 10."""
    with rasterio.MemoryFile() as file:
        corner = rasterio.Affine(10, 0, WEST, 0, -10, SOUTH + 1000)
        with file.open("GTiff", 100, 100, len(bands) or 1, "EPSG:32632", corner, "float32") as raster:
            raster.write(np.tile(np.arange(100) + 0.5, (100, 1)), raster.count)
            raster.descriptions = bands or [None]
        return file.read()


def geopackage(frame):
    frame.to_file(file := io.BytesIO(), driver="GPKG", layer="own")
    return file.getvalue()


def bands_of(content):
    with rasterio.MemoryFile(content) as file, file.open() as raster:
        return raster.read(), raster.profile


def finished(client, path, **request):
    made = ok(
        client.post(f"{path}/maps", params={"wait": PATIENCE, **request.pop("params", {})}, **request), 202
    )
    assert (made["status"], made["progress"], made["error"]) == ("succeeded", 1, None)
    return made


def blobs_of(url, map_id):
    with closing(Database(url)) as database, database.read() as connection:
        return list(
            connection.scalars(sa.select(schema.blobs.c.name).where(schema.blobs.c.name.contains(map_id)))
        )


@pytest.fixture(scope="module")
def survey(client):
    """Points from a GeoPackage, with their heights from a raster."""
    east, north = np.random.default_rng(0).uniform(10, 990, (2, 80))
    points = geopandas.points_from_xy(WEST + east, SOUTH + north, crs=32632)
    frame = geopandas.GeoDataFrame({"ph": 5 + east / 500 + np.sin(north / 300)}, geometry=points)
    return f"/models/{train(client, files={'file': geopackage(frame), 'height': terrain()})['id']}"


def test_a_job_gives_what_the_grid_does_clipped_to_a_mask_in_another_crs(client, survey, shared_cluster):
    request = {
        "data": {"resolution": "2"},
        "files": {"mask": geopackage(MASK), "covariate.height": terrain()},
    }
    made = finished(client, survey, **request)
    file = client.get(f"/maps/{made['id']}/file")
    assert (file.headers["content-type"], len(file.content)) == ("image/tiff", made["size"])
    bands, profile = bands_of(file.content)
    assert_array_equal(bands, bands_of(client.post(f"{survey}/grid?format=geotiff", **request).content)[0])
    assert (profile["crs"], list(bands.shape[1:])) == ("EPSG:32632", made["shape"])
    assert np.isfinite(bands[0]).sum() == RING.area / 4
    row, column = rasterio.transform.rowcol(profile["transform"], WEST + 701, SOUTH + 301)
    assert_allclose(bands[0, row, column], 5 + 701 / 500 + np.sin(301 / 300), atol=0.05)
    assert all(name.startswith("result/") for name in blobs_of(shared_cluster.database_url, made["id"]))


def test_a_mask_may_be_geojson_of_any_length(client, survey):
    polygon = json.loads(MASK.segmentize(1e-6).to_json())
    body = {
        "resolution": 100,
        "mask": polygon,
        "fixed": {"height": 50},
        "bounds": [WEST, SOUTH, WEST + 1e3, SOUTH + 1e3],
    }
    assert len(json.dumps(body)) > 2**20
    grid = ok(client.post(f"{survey}/grid", json=body))
    assert sum(value is not None for value in grid["mean"]) == 60
    assert (
        ok(client.get(f"/maps/{finished(client, survey, json=body | {'format': 'json'})['id']}/file")) == grid
    )


def test_stored_rows_keep_their_place_on_the_globe(client):
    lon, lat = np.random.default_rng(0).uniform(-1, 1, (2, 30))
    points = geopandas.points_from_xy((lon + 360) % 360 - 180, lat, crs=4326)
    path = f"/models/{train(client, content=geopackage(geopandas.GeoDataFrame({'v': lon}, geometry=points)))['id']}"
    train(client, f"{path}/versions", json={"options": {"seed": 1}})
    options = ok(client.get(f"{path}/versions/2"))["options"]
    assert (options["crs"], options["geographic"]) == ("EPSG:4326", ["lon", "lat"])
    assert "send the data" in refusal(client.post(f"{path}/versions", json={"options": {"crs": 32632}}), 422)


def test_an_uploaded_covariate_is_held_to_the_limits(api, database):
    with rasterio.MemoryFile() as file:
        corner = rasterio.Affine(1, 0, 0, 0, -1, 5)
        file.open("GTiff", 20_000, 20_000, 1, None, corner, "uint8", tiled=True, sparse_ok=True).close()
        files = {"file": b"x,y,v\n1,1,1\n2,3,2\n", "height": file.read()}
    assert "20,000 by 20,000" in refusal(api(database.full_url).post("/models", files=files), 413)


def test_three_axes_are_netcdf_unless_asked_otherwise(client, survey, tmp_path):
    made = finished(client, survey, json={"resolution": 100, "axes": {"height": [0, 100, 3]}})
    (tmp_path / "map.nc").write_bytes(client.get(f"/maps/{made['id']}/file").content)
    with xarray.open_dataset(tmp_path / "map.nc") as cube:
        assert (made["format"], cube["mean"].shape, cube["height"].values.tolist()) == (
            "netcdf",
            (3, 10, 10),
            [0, 50, 100],
        )


def test_a_file_downloads_in_ranges_and_gdal_reads_it_in_place(client, model):
    made = finished(client, model, params={"resolution": 0.0125, "bounds": "0,0,5,5"})
    path, size = f"/maps/{made['id']}/file", made["size"]
    whole = client.get(path)
    assert size > 2**20  # so that it has several pieces
    for asked, part in {
        "0-9": slice(10),
        "1048570-1048580": slice(1048570, 1048581),
        "-7": slice(-7, None),
    }.items():
        reply = client.get(path, headers={"Range": f"bytes={asked}", "If-Range": whole.headers["etag"]})
        assert (reply.status_code, reply.content) == (206, whole.content[part])
    assert (
        client.get(path, headers={"Range": "bytes=5-"}).headers["content-range"]
        == f"bytes 5-{size - 1}/{size}"
    )
    for ignored in (
        {"Range": "bytes=9-0"},
        {"Range": "bytes=0-1,4-5"},
        {"Range": "bytes=0-1", "If-Range": '"old"'},
    ):
        assert client.get(path, headers=ignored).content == whole.content
    assert f"{size:,}" in refusal(client.get(path, headers={"Range": f"bytes={size}-"}), 416)
    assert client.head(path).headers["content-length"] == str(size)
    info = subprocess.run(
        ["gdalinfo", "-json", f"/vsicurl/{client.base_url}{path}"],
        capture_output=True,
        check=True,
        env={"PATH": "/usr/bin"},
    )
    assert json.loads(info.stdout)["size"] == [400, 400]


def test_a_map_is_listed_cancelled_deleted_and_counts_as_a_job(api, database, client, model):
    idle = api(database.full_url, max_queued_jobs=2)  # It has no worker.
    file = client.get(f"{model}/versions/1/artifact").content
    own = f"/models/{ok(idle.post('/models/import', content=file), 201)['id']}"
    reply = idle.post(f"{own}/maps", params=SMALL)
    first, second = ok(reply, 202), ok(idle.post(f"{own}/maps", params=SMALL), 202)
    assert ok(idle.get(reply.headers["location"]))["status"] == "queued"
    assert "limit of 2 jobs" in refusal(idle.post(f"{own}/maps", params=SMALL), 429)
    assert "Wait until" in refusal(idle.get(f"/maps/{first['id']}/file"), 409)
    page = ok(idle.get("/maps?limit=1"))
    assert [page["items"][0]["id"], ok(idle.get(f"/maps?cursor={page['next']}"))["items"][0]["id"]] == [
        second["id"],
        first["id"],
    ]
    assert ok(idle.post(f"/jobs/{first['id']}/cancel"))["status"] == "cancelled"
    assert "cancelled" in refusal(idle.get(f"/maps/{first['id']}/file"), 409)
    assert idle.delete(f"/maps/{first['id']}").status_code == 204
    refusal(idle.get(f"/maps/{first['id']}"), 404)
    assert idle.delete(own).status_code == 204
    assert ok(idle.get("/maps"))["items"] == []


def test_a_repeated_key_gives_the_same_map(client, survey):
    def send(raster):
        return client.post(
            f"{survey}/maps?resolution=100", files={"height": raster}, headers={"Idempotency-Key": "map"}
        )

    assert ok(send(terrain()), 202)["id"] == ok(send(terrain()), 202)["id"]
    assert "new key" in refusal(send(terrain("slope", "height")), 422)


def test_a_map_takes_the_band_that_training_would(client, survey):
    def grid(raster):
        return client.post(f"{survey}/grid?resolution=100", files={"height": raster})

    assert ok(grid(terrain("slope", "height"))) == ok(grid(terrain()))
    assert "none called 'height'" in refusal(grid(terrain("slope", "aspect")), 422)


def test_questions_about_rows_take_a_raster_in_place_of_a_column(client, survey):
    rows = [
        f"{WEST + 705},{SOUTH + 301},7.2",
        f"{WEST + 15},{SOUTH + 15},5.1",
        f"{WEST - 50},{SOUTH},5",
        ",,5",
    ]
    heights = (f"{row},{height}" for row, height in zip(rows, (70.5, 1.5, "", ""), strict=True))
    table = "\n".join(["x,y,ph,height", *heights])
    for route in ("predict", "evaluate", "simulate"):
        files = {"file": "\n".join(["x,y,ph", *rows]).encode(), "covariate.HEIGHT": terrain()}
        sampled = ok(client.post(f"{survey}/{route}", files=files))
        assert "1 of 4 rows lie outside the raster for 'height'" in sampled["warnings"][-1]
        given = ok(client.post(f"{survey}/{route}", content=table))
        assert sampled | {"warnings": []} == given | {"warnings": []}


def test_a_map_expires_with_its_file(api, shared_cluster, client, model):
    url = shared_cluster.database_url
    kept, brief = finished(client, model, params=SMALL), api(url, keep_maps_seconds=0.5)
    made = ok(brief.post(f"{model}/maps", params=SMALL), 202)
    wait_for(lambda: client.get(f"/maps/{made['id']}/file").status_code == 404)
    with closing(Database(url)) as database:
        delete_expired(database)
    assert (blobs_of(url, made["id"]), len(blobs_of(url, kept["id"]))) == ([], 1)


@pytest.mark.parametrize(
    ("request_", "status", "cause"),
    [
        ({"json": {"resolution": 1e-5}}, 413, "500,000,000"),
        ({"json": {"resolution": 1, "mask": "/etc/passwd"}}, 422, "mask"),
        ({"json": {"like": "/etc/passwd"}}, 422, "no parameter 'like'"),
        ({"json": {"resolution": 1, "format": "geopackage"}}, 422, "geotiff"),
        ({"json": {"resolution": 1e300}}, 422, "resolution"),
        ({"data": {"mask": "0" * 100_000}}, 413, "-F mask="),
        ({"files": {"like": b"no raster"}}, 400, "raster"),
        ({"files": {"file": b"x"}, "data": {"resolution": 1}}, 422, "no part 'file'"),
        ({"files": {"depth": b"x"}}, 422, "no feature 'depth'"),
    ],
)
def test_a_bad_request_is_refused_before_it_is_a_job(client, model, request_, status, cause):
    before = ok(client.get("/maps?limit=1"))["items"]
    assert cause in refusal(client.post(f"{model}/maps", **request_), status)
    assert [row["id"] for row in ok(client.get("/maps?limit=1"))["items"]] == [row["id"] for row in before]


def test_points_in_another_crs_come_back_as_a_geopackage_with_their_ids(client, survey, tmp_path):
    lon, lat = MASK.iloc[0].centroid.coords[0]
    table = f"id,x,y,height\n007,{lon},{lat},50\n"
    reply = client.post(f"{survey}/predict?crs=4326&keep=id&format=geopackage", content=table)
    (tmp_path / "out.gpkg").write_bytes(reply.content)
    frame = geopandas.read_file(tmp_path / "out.gpkg")
    assert (frame["id"].tolist(), frame.crs.to_epsg()) == (["007"], 32632)
    assert_allclose(frame.geometry[0].coords[0], [WEST + 500, SOUTH + 500], atol=0.1)
    assert ok(client.post(f"{survey}/predict?crs=4326&keep=id,x", content=table))["id"] == ["007"]


@pytest.mark.parametrize("separator", [",", "\n"], ids=["records", "lines"])
def test_json_records_and_lines_are_tables(client, model, separator):
    text = separator.join(['{"north": 2, "east": 1}'] * 2)
    reply = ok(client.post(f"{model}/predict", content=f"[{text}]" if separator == "," else text))
    assert reply == ok(client.post(f"{model}/predict", json={"X": [[1, 2]] * 2}))
