"""Every route of the service has a method. A new one needs a call in one of the tours here."""

import re

import geopandas
import httpx
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import splk_core
from splk_client import Client, MapError, ServiceError, UnreachableError
from tests.app.calls import FEATURES, ok, sample

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
X, y = sample(50)
ROWS = pd.DataFrame(X, columns=FEATURES).assign(height=y)
ORIGIN = np.array([155_000, 463_000])


@pytest.fixture
def splk(client, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Client(str(client.base_url)) as splk:
        yield splk


def tour_the_service(splk, model_id, folder):
    assert (splk.health(), splk.readiness()["status"]) == ({"status": "ok"}, "ready")
    assert "# TYPE splk_" in splk.metrics()
    example = splk.download_example(folder / "example.csv")
    assert splk.columns(example)["target"] == "elevation"
    assert splk.columns(ROWS)["features"] == FEATURES


def tour_versions(splk, model_id, folder):
    grown = splk.append(model_id, ROWS[40:])
    assert (grown.data["rows"], grown.data["appended_to"], grown.options["seed"]) == (50, 1, 5)
    splk.set_alias(model_id, "production", 1)
    assert splk.model(model_id).aliases == {"production": 1}
    assert [splk.version(model_id, "production"), splk.version(model_id)] == splk.versions(model_id)
    assert_array_equal(splk.validation(model_id, "production").y, y[:40])
    assert splk.variogram(model_id, "production").version == 1
    file = splk.download(model_id, folder / "first.splk", version="production")
    assert splk_core.load(file).describe()["rows"] == 40
    splk.delete_alias(model_id, "production")
    with pytest.raises(ServiceError, match="no alias 'production'"):
        splk.version(model_id, "production")
    assert splk.import_model(file, model_id=model_id).version == 3
    copy = splk.import_model(file, name=f"copy of {model_id}")
    assert splk.find(f"copy of {model_id}").id == copy.model_id
    splk.delete(copy.model_id)
    with pytest.raises(ServiceError, match="No model is named"):
        splk.find(f"copy of {model_id}")


def tour_jobs(splk, model_id, folder):
    first = splk.jobs(model_id=model_id, status="succeeded")[-1]
    assert (splk.job(first.id), first.version) == (first, 1)
    assert first.created_at < first.finished_at
    with pytest.raises(ServiceError, match=r"^409"):
        splk.cancel(first.id)


def tour_predictions(splk, model_id, folder):
    mean = splk.predict(model_id, ROWS).mean
    ROWS.to_csv(table := folder / "rows.csv", index=False)
    assert splk.evaluate(model_id, table).mse == pytest.approx(np.mean((mean - y) ** 2))
    assert splk.evaluate(model_id, X, y, version=1).version == 1
    saved = pd.read_parquet(splk.save_predictions(model_id, table, folder / "out.parquet", keep=["height"]))
    assert_allclose(saved[["height", "mean"]], np.column_stack([y, mean]))


def tour_maps(splk, model_id, folder):
    grid = splk.grid(model_id, axes={"east": (0, 4, 5), "north": (0, 2, 3)}, quantiles=[0.9])
    assert grid.shape == grid.mean.shape == grid.quantiles[0.9].shape == (5, 3)
    assert grid.mean[3, 1] == pytest.approx(splk.predict(model_id, [[3, 1]]).mean[0])
    direct = splk.save_grid(model_id, folder / "grid.tif", resolution=1, bounds=[0, 0, 4, 3], version=1)
    made = splk.make_map(model_id, folder / "map.tif", like=direct, mask=shapely.box(0, 0, 2, 3), version=1)
    assert (direct.version, made.size) == (1, (folder / "map.tif").stat().st_size)
    with rasterio.open(direct.path) as whole, rasterio.open(folder / "map.tif") as clipped:
        assert_allclose(clipped.read(1)[:, :2], whole.read(1)[:, :2], rtol=1e-5)
        assert np.isnan(clipped.read(1)[:, 2:]).all()
    assert splk.maps(model_id=model_id) == [made]
    splk.delete_map(made.id)
    assert splk.maps(model_id=model_id) == []


def tour_areas(splk, model_id, folder):
    boxes = np.array([[0, 0, 2, 1], [1, 1, 4, 3]])
    found = splk.areas(model_id, boxes=boxes, quantiles=[0.9], threshold=0.5)
    assert_allclose(found.total, found.mean * [2, 6])
    assert (found.quantiles[0.9] > found.mean).all()
    assert found.share_above[0] > found.share_above[1]
    fields = geopandas.GeoDataFrame({"name": ["a", "b"]}, geometry=shapely.box(*boxes.T))
    assert splk.areas(model_id, fields, keep="name").kept == {"name": ["a", "b"]}
    for shapes in (list(fields.geometry), fields.geometry.array, shapely.box(*boxes.T)):
        assert_allclose(splk.areas(model_id, shapes).mean, found.mean)
    direct = splk.save_areas(model_id, folder / "areas.csv", fields)
    splk.make_map(model_id, job := folder / "job.csv", polygons=fields)
    assert job.read_bytes() == direct.path.read_bytes()
    cells = splk.grid(model_id, resolution=1, bounds=[0, 0, 3, 2], block=True, threshold=0.5)
    assert cells.share_above.shape == cells.shape


def tour_draws(splk, model_id, folder):
    grid = {"axes": {"east": (0, 4, 5), "north": (0, 2, 3)}, "draws": 2, "seed": 7}
    nodes = np.indices((5, 3)).reshape(2, -1).T
    at_nodes = splk.simulate(model_id, nodes, draws=2, seed=7).draws
    assert_array_equal(splk.simulate(model_id, **grid).draws, at_nodes.reshape(2, 5, 3))
    direct = splk.save_draws(model_id, folder / "draws.csv", **grid)
    splk.make_map(model_id, job := folder / "job.csv", **grid)
    assert job.read_bytes() == direct.path.read_bytes()
    joint = splk.predict(model_id, nodes, covariance=True, batch_rows=4)
    assert_array_equal(np.diag(joint.covariance), joint.variance)


TOURS = [tour_the_service, tour_versions, tour_jobs, tour_predictions, tour_maps, tour_areas, tour_draws]


def test_the_methods_call_every_route(splk, client, tmp_path):
    called = set()
    splk._http.event_hooks["request"].append(lambda request: called.add((request.method, request.url.path)))
    model_id = splk.train(ROWS[:40], options={"seed": 5}).model_id
    for tour in TOURS:
        tour(splk, model_id, tmp_path)

    paths = ok(client.get("/openapi.json"))["paths"]
    routes = {
        (method.upper(), path) for path in paths for method in paths[path] if not path.startswith("/v2")
    }

    def route_of(method, path):
        """As the service chooses: a fixed word goes before a parameter."""
        fitting = [
            own for own in routes if own[0] == method and re.fullmatch(re.sub("{.*?}", "[^/]+", own[1]), path)
        ]
        return min(fitting, key=lambda route: route[1].count("{"))

    assert {route_of(*call) for call in called} == routes


def test_rasters_and_a_frame_of_polygons_in_another_system_go_as_files(splk, tmp_path):
    terrain = tmp_path / "terrain.tif"
    cells = rasterio.Affine(100, 0, ORIGIN[0], 0, -100, ORIGIN[1] + 500)
    with rasterio.open(terrain, "w", "GTiff", 5, 5, 1, "EPSG:28992", cells, "float64") as raster:
        raster.write(np.arange(25.0).reshape(5, 5), 1)
    rows = pd.DataFrame(ORIGIN + 100 * X, columns=["x", "y"]).assign(z=y)
    rows[:40].to_csv(old := tmp_path / "old.csv", index=False)
    rows[40:].to_csv(new := tmp_path / "new.csv", index=False)
    covariates = {"ground": terrain}
    model_id = splk.train(old, target="z", options={"crs": 28992}, covariates=covariates).model_id
    grown = splk.append(model_id, new, covariates=covariates)
    assert (grown.features, grown.data["rows"]) == (["x", "y", "ground"], 50)
    mask = geopandas.GeoSeries([shapely.box(*ORIGIN, *(ORIGIN + 200))], crs=28992).to_crs(3857)
    grid = splk.grid(model_id, like=terrain, covariates=covariates, mask=mask)
    assert np.isfinite(grid.mean).sum() == 4
    assert splk.evaluate(model_id, new, covariates=covariates).rows == 10
    assert splk.simulate(model_id, new, covariates=covariates, draws=2).draws.shape == (2, 10)
    square = np.array([[*ORIGIN, *(ORIGIN + 200)]])
    by_box = splk.areas(model_id, boxes=square, covariates=covariates)
    by_polygon = splk.areas(model_id, mask[0], crs=mask.crs, covariates=covariates)
    assert_allclose(by_box.mean, by_polygon.mean, atol=0.02)


def test_lists_are_whole_and_a_cancelled_map_is_an_exception(api, database, client, model, tmp_path):
    service = api(database.full_url)  # it has no worker

    def relay(request):
        if request.method == "GET" and request.url.path == "/models":
            request.url = request.url.copy_add_param("limit", 1)
        reply = service.send(request)
        return httpx.Response(reply.status_code, headers=reply.headers.multi_items(), content=reply.content)

    (file := tmp_path / "model.splk").write_bytes(client.get(f"{model}/versions/1/artifact").content)
    with Client("http://localhost") as splk:
        splk._http._transport, splk._http._mounts = httpx.MockTransport(relay), {}
        ids = [splk.import_model(file, name="twin").model_id for _ in range(3)]
        assert [found.id for found in splk.models()] == ids[::-1]
        with pytest.raises(ServiceError, match="3 models are named 'twin'"):
            splk.find("twin")
        queued = splk.make_map(ids[0], resolution=1, wait=False)
        assert splk.cancel(queued.id).status == "cancelled"
        with pytest.raises(MapError, match="was cancelled"):
            splk.wait_for_map(queued.id)


def test_a_broken_download_leaves_the_earlier_file(backend, tmp_path):
    def half():
        yield b"half"
        raise httpx.ReadError("lost")

    (file := tmp_path / "model.splk").write_bytes(b"earlier")
    with Client("http://localhost", retries=0) as splk:
        splk._http._transport = httpx.MockTransport(lambda request: httpx.Response(200, content=half()))
        splk._http._mounts = {}
        with pytest.raises(UnreachableError):
            splk.download("any", file, version=1)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_a_mistaken_argument_is_explained_before_any_request(splk):
    with pytest.raises(ValueError, match=r"alias is '\.\.'"):
        splk.delete_alias("any", "..")
    with pytest.raises(ValueError, match="shows no format"):
        splk.make_map("any", "map.png", resolution=1)
    with pytest.raises(TypeError, match="no model to append to"):
        splk.train(ROWS, append=True)
