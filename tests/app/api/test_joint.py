"""Areas, cell means, draws and covariances, directly and as jobs."""

import io
import json
import zipfile

import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import splk
import splk_core
from splk_core.joint import posterior
from tests.app.api.test_maps import MASK, RING, bands_of, finished, geopackage, survey, terrain  # noqa: F401
from tests.app.calls import csv, ok, refusal
from tests.compatibility.make_release import RELEASES

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
BOXES = [[0, 0, 2, 1], [1, 1, 4, 3]]
FIELDS = geopandas.GeoDataFrame({"name": ["a", "b"]}, geometry=[shapely.box(*box) for box in BOXES])
GEOJSON = json.loads(FIELDS.to_json())
X = [[1.0, 1.0], [1.1, 1.0], [4.0, 2.0]]
GRID = {"axes": {"east": [0, 4, 5], "north": [0, 2, 3]}}


@pytest.fixture(scope="module")
def file(client, model):
    return client.get(f"{model}/versions/1/artifact").content


@pytest.fixture(scope="module")
def fitted(file):
    return splk_core.load(io.BytesIO(file))


def imported(client, content):
    return f"/models/{ok(client.post('/models/import', content=content), 201)['id']}"


def file_of(client, made):
    return client.get(f"/maps/{made['id']}/file")


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_every_kind_of_body_gives_the_areas_of_the_library(client, model, fitted, tmp_path):
    asked = {"quantiles": [0.1], "threshold": 0.5}
    expected = splk.areas(fitted, FIELDS, **asked)
    FIELDS.to_parquet(parquet := io.BytesIO())
    FIELDS.to_file(tmp_path / "fields.shp")
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        for part in tmp_path.iterdir():
            archive.write(part, part.name)
    lines = "\n".join(map(json.dumps, GEOJSON["features"]))
    contents = [json.dumps(GEOJSON), lines, geopackage(FIELDS), parquet.getvalue(), zipped.getvalue()]
    for request in [
        {"json": {**GEOJSON, "name": "a foreign member", **asked}},
        {"json": {"polygons": GEOJSON, **asked}},
        {"json": {"polygons": [GEOJSON["features"][0], GEOJSON["features"][1]["geometry"]], **asked}},
        {"json": {"boxes": BOXES, **asked}},
        {"data": {"boxes": json.dumps(BOXES), **asked}},
        *({"content": content, "params": asked} for content in contents),
        *({"files": {part: contents[2]}, "data": asked} for part in ("polygons", "file")),
    ]:
        reply = ok(client.post(f"{model}/areas", **request))
        for name in ("mean", "variance", "area", "total", "share_above", "share_above_variance"):
            assert_allclose(reply[name], expected[name], rtol=1e-6)
        assert_allclose(reply["quantiles"]["0.1"], expected["q0.1"], rtol=1e-6)
    for one in (GEOJSON["features"][1], GEOJSON["features"][1]["geometry"]):
        assert_allclose(ok(client.post(f"{model}/areas", json=one))["mean"], expected["mean"][1:])


def test_areas_in_another_crs_take_a_raster_and_come_back_as_geojson(client, survey):  # noqa: F811
    request = {
        "files": {"polygons": geopackage(MASK.to_frame("geometry").assign(name="ring")), "height": terrain()}
    }
    reply = client.post(f"{survey}/areas?keep=name", headers={"Accept": "application/geo+json"}, **request)
    found = ok(reply)["features"][0]["properties"]
    assert (found["name"], found["area"]) == ("ring", pytest.approx(RING.area, rel=1e-4))
    assert found["mean"] == pytest.approx(6.709, abs=0.01)  # the integral of the true surface
    made = finished(client, survey, params={"keep": "name", "format": "geojson"}, **request)
    assert (made["shape"], ok(file_of(client, made))) == ([1], ok(reply))
    mercator = json.loads(MASK.to_crs(3857).to_json())
    for crs in (mercator["crs"], 3857):
        body = mercator | {"crs": crs, "fixed": {"height": 50}}
        assert_allclose(ok(client.post(f"{survey}/areas", json=body))["area"], RING.area, rtol=1e-4)


def test_draws_at_rows_are_the_engines(client, model, fitted):
    reply = ok(client.post(f"{model}/simulate", json={"X": [*X, [None, 1]], "draws": 3, "seed": 4}))
    expected = fitted.simulate([*X, [np.nan, 1]], draws=3, seed=4)
    assert_allclose(np.array(reply["draws"], float), expected)
    table = csv("east,north", X)
    noisy = ok(client.post(f"{model}/simulate?include_noise=true&keep=east", content=table))
    assert_allclose(noisy["draws"], fitted.simulate(X, include_noise=True))
    assert noisy["east"] == [1, 1.1, 4]


def test_a_masked_grid_of_draws_has_a_band_for_each(client, model):
    body = {"mask": GEOJSON, "resolution": 0.5, "draws": 3, "seed": 1}
    reply = ok(client.post(f"{model}/simulate", json=body))
    bands = bands_of(client.post(f"{model}/simulate?format=geotiff", json=body).content)[0]
    assert (bands.shape, np.isfinite(bands).sum()) == ((3, 6, 8), 3 * 4 * FIELDS.area.sum())
    assert_array_equal(np.sort(np.array(reply["draws"], float)), np.sort(bands.reshape(3, -1)))
    assert_array_equal(bands_of(file_of(client, finished(client, model, json=body)).content)[0], bands)


def test_a_mask_may_be_a_list_of_features(client, model):
    whole, listed = (
        ok(client.post(f"{model}/simulate", json={"mask": mask, "resolution": 1}))
        for mask in (GEOJSON, GEOJSON["features"])
    )
    assert listed == whole


@pytest.mark.parametrize("padding", [0, 2**17])
def test_an_axis_named_x_is_not_taken_for_rows(client, fitted, padding):
    named = splk_core.fit(fitted.left_out.X[:30], fitted.left_out.observed[:30], features=["X", "Y"])
    named.save(file := io.BytesIO())
    own = imported(client, file.getvalue())
    nodes = [[0, 1], [0, 2], [4, 1], [4, 2]]
    for body in ({"axes": {"X": [0, 4, 2], "Y": [1, 2, 2]}}, {"X": nodes}):
        reply = ok(client.post(f"{own}/simulate", content=json.dumps(body) + " " * padding))
        assert_allclose(reply["draws"], named.simulate(nodes))
    client.delete(own)


def test_cells_have_the_means_of_their_boxes(client, model):
    cells = ok(client.post(f"{model}/grid", json={**GRID, "block": True}))
    box = ok(client.post(f"{model}/areas", json={"boxes": [[0.5, 0.5, 1.5, 1.5]]}))
    assert cells["mean"][4] == pytest.approx(box["mean"][0], abs=0.015)  # The centre has 0.06 more.
    made = finished(client, model, json={**GRID, "block": True, "format": "json"})
    assert ok(file_of(client, made)) == cells


def test_a_job_of_several_tasks_gives_the_direct_answer(client, model, shared_cluster):
    corners = np.random.default_rng(0).uniform(0, 4, (3500, 2))
    boxes = {"boxes": np.hstack([corners, corners + 0.05]).tolist(), "format": "parquet"}
    # The nodes outside the mask cost little, but divide the draws among several tiles.
    nodes = {
        "resolution": 0.02,
        "bounds": [0, 0, 5, 5],
        "mask": shapely.box(1, 1, 1.2, 1.2).__geo_interface__,
    }
    for route, body in (("areas", boxes), ("simulate", {**nodes, "draws": 150, "format": "csv"})):
        made = finished(client, model, json=body)
        assert any(f"Job {made['id']}: assemble" in process.log for process in shared_cluster.running())
        assert file_of(client, made).content == client.post(f"{model}/{route}", json=body).content
        assert client.delete(f"/maps/{made['id']}").status_code == 204


def test_predict_gives_the_covariance(client, model, fitted):
    reply = ok(client.post(f"{model}/predict", json={"X": X, "covariance": True, "include_noise": False}))
    assert_allclose(reply["covariance"], fitted.predict(X, include_noise=False, covariance=True).covariance)


QUESTIONS = [
    ("areas", {"boxes": BOXES}),
    ("simulate", {"X": X}),
    ("simulate", GRID),
    ("grid", {**GRID, "block": True}),
    ("predict", {"X": X, "covariance": True}),
]


def test_limits_are_checked_before_factoring_which_is_done_once(api, database, file, monkeypatch):
    solve, solved = posterior._solve, []
    monkeypatch.setattr(posterior, "_solve", lambda *given: solved.append(1) or solve(*given))
    limits = {"max_prediction_points": 2000, "max_map_nodes": 50_000, "max_training_rows": 1000}
    service = api(database.full_url, **limits)
    own = imported(service, file)
    circle = shapely.Point(2, 2).buffer(1, 300).__geo_interface__
    cells = {"resolution": 0.125, "bounds": [0, 0, 5, 5]}
    for route, body, for_a_job in [
        ("areas", {"boxes": BOXES * 100}, {"boxes": BOXES * 2000}),
        ("areas", {"boxes": [[0, 0, 5, 5]] * 20}, {"boxes": [[0, 0, 5, 5]] * 2000}),
        ("areas", {"polygons": circle}, {"polygons": circle}),
        ("simulate", {**cells, "draws": 20}, {**cells, "draws": 40}),
        ("simulate", {"resolution": 0.05}, {"resolution": 0.01, "draws": 1}),
        ("grid", {"resolution": 5, "bounds": [0, 0, 200, 200], "block": True}, None),
    ]:
        assert f"POST {own}/maps" in refusal(service.post(f"{own}/{route}", json=body), 413)
        if for_a_job:
            assert "limit" in refusal(service.post(f"{own}/maps", json=for_a_job), 413)
    assert "20,000 values" in refusal(service.post(f"{own}/simulate", json={"X": X, "draws": 9000}), 413)
    assert "20,000 values" in refusal(service.post(f"{own}/predict?covariance=1", json={"X": X * 50}), 413)
    ok(service.post(f"{own}/maps", json={**cells, "draws": 20}), 202)
    assert solved == []
    for route, body in QUESTIONS:
        ok(service.post(f"{own}/{route}", json=body))
    assert solved == [1]


@pytest.mark.parametrize("name", ["classic", "hybrid", "exact", "warped"])
def test_a_file_of_the_first_release_answers_or_says_to_train_again(client, name):
    path = RELEASES / f"0.1.0/{name}.splk"
    own, earlier = imported(client, path.read_bytes()), splk_core.load(path)
    rows = earlier.left_out.X
    fixed = dict(zip(earlier.features[2:], rows[0, 2:].tolist(), strict=True))
    box = {"boxes": [np.quantile(rows[:, :2], [0.4, 0.6], axis=0).ravel().tolist()], "fixed": fixed}
    replies = (
        client.post(f"{own}/areas", json=box),
        client.post(f"{own}/simulate", json={"X": rows[:3].tolist()}),
    )
    if name == "classic":
        for reply in (*replies, client.post(f"{own}/maps", json=box)):
            assert "Train again" in refusal(reply, 422)
    else:
        assert ok(replies[0])["variance"][0] > 0
        assert_allclose(ok(replies[1])["draws"], earlier.simulate(rows[:3]))
    client.delete(own)


@pytest.mark.parametrize(
    ("route", "request_", "status", "cause"),
    [
        ("areas", {}, 422, "no areas"),
        ("areas", {"json": {"boxes": BOXES[0]}}, 422, "[[xmin, ymin, xmax, ymax]]"),
        ("areas", {"data": {"boxes": "0,0,1,1"}}, 422, "[[xmin, ymin, xmax, ymax]]"),
        ("areas", {"data": {"polygons": "fields.gpkg"}}, 422, "part of a form"),
        ("areas", {"json": {"polygons": [[[0, 0], [1, 0], [0, 1]]]}}, 422, "no GeoJSON geometry"),
        ("simulate", {"json": {"X": 3}}, 422, "list of rows"),
        ("simulate", {"json": {"X": X, "resolution": 1}}, 422, "either rows or a grid"),
        ("areas", {"json": {"polygons": "/etc/passwd"}}, 422, "polygons"),
        ("areas", {"json": {**GEOJSON, "boxes": BOXES}}, 422, "twice"),
        ("areas", {"json": {**GEOJSON, "treshold": 1}}, 422, "Did you mean 'threshold'"),
        ("areas", {"json": {"type": "Point", "coordinates": [1, 1]}}, 422, "feature 1 is a Point"),
        ("areas", {"json": {"boxes": [[1, 1, 0, 0]]}}, 422, "Box 1"),
        ("areas", {"json": {"boxes": BOXES}, "headers": {"Accept": "image/tiff"}}, 422, "geotiff"),
        ("areas", {"content": b"x,y\n1,2\n"}, 400, "no polygons"),
        ("simulate", {}, 422, "send X"),
        ("simulate", {"json": {"X": X, "draws": 10_001}}, 422, "10,000"),
        ("simulate", {"json": {"X": X, "seed": -1}}, 422, "seed"),
        ("simulate", {"json": {"X": X, "resolution": 1}}, 422, "'resolution'"),
        ("simulate", {"json": {"X": X, "format": "geotiff"}}, 422, "needs a grid"),
        ("simulate", {"files": {"file": b"east,north\n1,1\n", "mask": b"x"}}, 422, "raster for 'mask'"),
        ("evaluate", {"files": {"file": b"north,height\n1,1\n", "east": b"x"}}, 422, "as a column"),
        ("maps", {"json": {**GRID, "seed": 1}}, 422, "draws"),
        ("maps", {"json": {**GRID, "draws": 2, "block": True}}, 422, "block"),
        ("maps", {"json": {"boxes": BOXES, "draws": 2}}, 422, "'draws'"),
        ("predict", {"json": {"X": X, "covariance": True, "format": "csv"}}, 422, "JSON"),
        ("predict", {"json": {"X": X * 2000, "covariance": True}}, 422, "5,000"),
    ],
)
def test_a_bad_request_is_told_why(client, model, route, request_, status, cause):
    assert cause in refusal(client.post(f"{model}/{route}", **request_), status)


def test_metrics_name_the_routes(client, model):
    for route, body in QUESTIONS[:2]:
        ok(client.post(f"{model}/{route}", json=body))
        assert f'route="/models/{{model_id}}/{route}",status="200"' in client.get("/metrics").text
