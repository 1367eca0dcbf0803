"""The console in a browser, always under a prefix and with keys."""

import json
import re
from contextlib import contextmanager, suppress

import geopandas
import numpy as np
import psutil
import pytest
import rasterio
import shapely
from playwright.sync_api import expect

from tests.app.calls import SCHEME, csv, described_file, ok, refusal, sample, train, training_body
from tests.app.console.steps import (
    READ_KEY,
    asked,
    curl_call,
    drop,
    enter_key,
    pixels,
    press,
    read_at,
    readout,
    region,
    run,
    shown_model,
    the_map,
    visit,
)
from tests.splk.soils import survey


@contextmanager
def jobs_held(server):
    """No job ends inside the block, however fast the machine."""
    child = server.compute_child()
    child.suspend()
    try:
        yield
    finally:
        with suppress(psutil.NoSuchProcess):  # cancelling kills it
            child.resume()


def test_from_the_example_to_a_map(page, server, service, tmp_path):
    assert not ok(service.get("/models"))["items"], "This test is the first to meet the service."
    visit(page)
    expect(page.get_by_role("heading", level=1)).to_have_text("From scattered measurements to a map")
    press(page, "Try the example")
    expect(page.get_by_label("elevation as target")).to_be_checked()
    with jobs_held(server):
        press(page, "Train")
        expect(page.get_by_role("progressbar")).to_be_visible()
    whole = curl_call(page)
    grid = run(whole, tmp_path)

    shown = read_at(page, 200, 100)
    node = tuple(np.abs(np.array(nodes) - shown[name]).argmin() for name, nodes in grid["axes"].items())
    around = tuple(slice(index - 1, index + 2) for index in node)  # The place is shown rounded.
    mean, variance = (np.reshape(grid[name], grid["shape"])[around] for name in ("mean", "variance"))
    assert shown["lon"] < -72
    assert shown["lat"] > 17
    assert np.isclose(mean, shown["mean"], 1e-3)[
        np.isclose(variance**0.5, shown["standard deviation"], 1e-2)
    ].any()
    expect(region(page, "Prediction")).to_contain_text("WGS 84 (EPSG:4326). Coastline: Natural Earth")
    expect(region(page, "Validation")).to_contain_text(re.compile(r"95% coverage9\d\.\d%"))
    expect(region(page, "Slabs")).to_contain_text("cut along")

    press(page, "Zoom in")
    expect(page.get_by_label("The curl call")).not_to_have_text(whole)
    before, after = (asked(call)["axes"]["lon"] for call in (whole, curl_call(page)))
    assert (after[1] - after[0]) / after[2] < 0.65 * (before[1] - before[0]) / before[2]

    size = the_map(page).bounding_box()
    x, y = size["width"] / 2, size["height"] / 2
    first, second = read_at(page, x - 100, y + 100), read_at(page, x + 100, y - 100)
    north = 111.2 * (second["lat"] - first["lat"])  # kilometres in 200 pixels
    east = 111.2 * (second["lon"] - first["lon"]) * np.cos(np.radians((first["lat"] + second["lat"]) / 2))
    assert east == pytest.approx(north, rel=0.015)
    bar = page.locator(".scale")
    assert float(bar.inner_text().removesuffix(" km")) == pytest.approx(
        north * bar.bounding_box()["width"] / 200, 0.02
    )


def test_the_layers_are_the_right_way_up_and_fade_far_from_the_data(page, service):
    """The names are such that JavaScript would swap them. One corner has no rows, and the highest values."""
    X = sample(150)[0]
    X = X[X.sum(axis=1) < 6]
    body = training_body(features=["2020", "7"], X=X.tolist(), y=(X[:, 0] + 3 * X[:, 1]).tolist())
    visit(page, f"model={train(service, json=body)['id']}&reach=0.6")
    assert "details" not in curl_call(page)
    image = pixels(page)
    rows, columns = (
        (np.array([[0.8, 0.8, 0.25, 0.1], [0.2, 0.7, 0.2, 0.9]]).T * image.shape[:2]).astype(int).T
    )
    assert np.all(np.diff(image[rows, columns, 1]) > 10)  # green rises with the value along this scale
    assert image[rows, columns, 3].tolist() == [255, 255, 255, 51]
    brightest = (image[..., :3] == [0xFD, 0xE7, 0x25]).all(axis=2)
    assert (image[brightest, 3] == 255).any()  # So the faded corner has not stretched the scale.

    page.get_by_label("Hillshade").check()
    expect(page).to_have_url(re.compile("hillshade"))
    assert (
        pixels(page)[rows[1], columns[1], 1] < 0.9 * image[rows[1], columns[1], 1]
    )  # It faces away from the light.
    page.get_by_label("Chance above a threshold").check()
    page.get_by_label("Threshold", exact=True).fill("8")
    page.keyboard.press("Enter")
    curl_call(page, '"threshold":8')
    middle = the_map(page).bounding_box()["width"] / 2
    assert [read_at(page, middle - 40, y)["chance"] for y in (90, 290)] == [100, 0]


def test_areas_are_drawn_or_dropped_and_a_draw_is_shown(page, service, model, tmp_path):
    def expect_means(polygons):
        body = {"polygons": polygons, "quantiles": [0.025, 0.975]}
        found = ok(service.post(f"/models/{model['id']}/areas", json=body))
        cells = page.get_by_label("Means over areas").get_by_role("row").last.get_by_role("cell")
        expect(cells).to_have_count(3)
        shown = " to ".join(cells.all_inner_texts()).replace("\N{MINUS SIGN}", "-").split(" to ")
        wanted = [own[-1] for own in (found["mean"], *found["quantiles"].values(), found["area"])]
        assert list(map(float, shown)) == pytest.approx(wanted, rel=5e-3, abs=2e-3)

    visit(page, f"model={model['id']}")
    curl_call(page)
    press(page, "Draw a polygon")
    ring = []
    for x, y in [(250, 250), (400, 250), (300, 100), (250, 250)]:
        shown = read_at(page, x, y)
        ring.append([shown["east"], shown["north"]])
        page.mouse.down()
        page.mouse.up()
    expect_means({"type": "Polygon", "coordinates": [ring]})

    fields = geopandas.GeoDataFrame({"name": ["west", "<b>east"]}, geometry=shapely.box([1, 3], 1, [2, 4], 3))
    drop(page, "fields.json", fields.to_json(), onto=".surface")
    expect(page.get_by_role("button", name="<b>east")).to_be_visible()
    expect_means(json.loads(fields.to_json()))

    page.get_by_label("A draw").check()
    press(page, "Another draw")
    drawn = run(curl_call(page, '"seed":2'), tmp_path)
    shown = read_at(page, 300, 200)
    node = [np.abs(np.array(nodes) - shown[name]).argmin() for name, nodes in drawn["axes"].items()]
    around = np.reshape(drawn["draws"][0], drawn["shape"])[tuple(slice(at - 1, at + 2) for at in node)]
    assert np.isclose(around, shown["draw"], rtol=1e-3).any()


def test_names_stay_text_and_the_curl_call_runs(page, tmp_path):
    names = ["<b>it's</b>", "$(touch made), `touch made`", "__proto__", "<img src=x>"]
    X, y = sample()
    visit(page)
    drop(page, "<i>wells.csv", csv(";".join(names), X, X[:, 0] * X[:, 1], y, separator=";").decode())
    expect(page.get_by_role("rowheader")).to_have_text(names)
    press(page, "Train")
    assert list(run(curl_call(page), tmp_path)["axes"]) == names[:2]
    expect(page.get_by_role("heading", level=1)).to_have_text("<i>wells")
    expect(page.get_by_role("heading", name=f"Mean of {names[3]}")).to_be_visible()
    assert not list(tmp_path.iterdir())


def test_an_ambiguous_file_is_settled_and_gives_a_curve_over_time(page):
    rows = [f"{1 + row % 12:02}/{1 + row // 12:02}/2020,7,{2 + np.sin(row / 5):.3f}" for row in range(36)]
    visit(page)
    drop(page, "gauge.csv", "\n".join(["day,depth,level", *rows]))
    expect(region(page, "Columns")).to_contain_text(re.compile("Set date_order|date_order=|date_order to"))
    page.get_by_label("date_order").select_option("dmy")
    expect(page.get_by_label("day as feature")).to_be_checked()
    page.get_by_label("depth as feature").check()
    page.get_by_label("Transform").select_option("log")
    press(page, "Train")
    assert '"day":["2020-01-01T00:00:00Z","2020-03-12T00:00:00Z"' in curl_call(page)
    expect(page.get_by_label("Warnings")).to_contain_text("constant")
    expect(region(page, "Prediction")).to_contain_text("is always 7")
    page.get_by_label("Curve of the mean").press("ArrowRight")
    assert readout(page)["day"] == "2020-02-05"


def test_chosen_coordinates_and_a_slice_across_them_survive_a_reload(page, service):
    X = np.random.default_rng(0).uniform(0, 5, (150, 3))
    visit(page)
    drop(page, "cube.csv", csv("", X, np.sin(X).sum(axis=1)).decode())
    page.get_by_label("Names of the columns").fill("a, b, c, height")
    page.keyboard.press("Enter")
    expect(page.get_by_label("height as target")).to_be_checked()
    page.get_by_label("First coordinate").select_option("c")
    page.get_by_label("Second coordinate").select_option("a")
    page.get_by_label("Isotropic").select_option("false")
    page.get_by_label("Kernel").select_option("spherical")
    page.get_by_label("Other options").fill('{"slabs": 3, "direction": [1, -2, 1], "neighbors": 8}')
    press(page, "Train")
    assert list(asked(curl_call(page))["axes"]) == ["c", "a"]
    options = ok(service.get(f"/models/{shown_model(page)}/versions/1"))["options"]
    assert [options[name] for name in ("coordinates", "isotropic", "kernel")] == [
        ["c", "a"],
        False,
        "spherical",
    ]
    expect(page.get_by_label("First coordinate")).to_have_value("c")

    page.get_by_role("combobox", name="Up").select_option("b")
    page.get_by_role("slider", name="a").press("Home")
    curl_call(page, f'"fixed":{{"a":{X[:, 0].min():.3f}'[:-2])
    page.get_by_label("Value of a").fill("2")
    page.keyboard.press("Enter")
    call = curl_call(page, '"fixed":{"a":2}')
    with page.expect_download() as download:
        press(page, "GeoTIFF")
    assert download.value.path().read_bytes().startswith(b"II")
    the_map(page).press("ArrowRight")
    expect(page).to_have_url(re.compile("zoom="))
    moved = asked(curl_call(page))
    assert moved["axes"]["c"][0] > asked(call)["axes"]["c"][0]
    page.reload()
    assert asked(curl_call(page)) == moved
    page.get_by_label("Slab boundaries").check()
    curl_call(page, "details")
    shown = read_at(page, 200, 200)
    point = {"X": [[2, shown["b"], shown["c"]]], "details": True}
    assert ok(service.post(f"/models/{shown_model(page)}/predict", json=point))["slab"] == [shown["slab"]]


def test_versions_are_trained_promoted_rolled_back_and_deleted(page, service):
    model = train(service)
    path = f"/models/{model['id']}"
    visit(page, f"model={model['id']}")
    page.get_by_label("Kernel").select_option("exponential")
    press(page, "Train again on the rows of version 1")
    curl_call(page, '"version":2')
    expect(page.get_by_role("row", name="Kernel").get_by_role("cell").first).to_have_text("exponential")
    press(page, "Promote version 2")
    press(page, "Roll back to version 1")
    expect(page.get_by_role("button", name="Promote version 2")).to_be_visible()
    assert ok(service.get(path))["aliases"] == {"production": 1}
    drop(page, "more.csv", csv("height,east,north", *sample(50, seed=1)[::-1]).decode())
    expect(page.get_by_label("height as target")).to_be_checked()
    expect(page.get_by_label("Append these rows to the 80")).to_be_checked()
    press(page, "Train")
    expect(page.get_by_role("row", name="Rows").get_by_role("cell")).to_have_text(["130", "80", "80"])
    press(page, "Delete")
    expect(page.get_by_role("button", name="Try the example")).to_be_visible()
    assert service.get(path).status_code == 404


def test_the_variogram_is_drawn_for_the_chosen_direction_and_lag(page, service, model):
    path, card = f"/models/{model['id']}/versions/1/variogram", region(page, "Variogram")

    def expect_pairs(**query):
        found = ok(service.get(path, params=query))
        expect(card).to_contain_text(f" in {sum(found['pairs']):,} pairs")
        return found

    visit(page, f"model={model['id']}")
    largest = expect_pairs()["max_lag"]
    nugget = ok(service.get(f"/models/{model['id']}/versions/1"))["slabs"][0]["covariance"]["nugget"]
    written = re.search(r"Nugget (\S+); \w+: partial sill \S+, range", card.inner_text())[1]
    assert float(written.replace("\N{MINUS SIGN}", "-")) == pytest.approx(nugget, rel=0.01)
    drawn = card.locator("canvas").evaluate("canvas => canvas.toDataURL()")
    card.get_by_label("Direction").select_option(label="90° along north")
    expect_pairs(direction=90)
    assert card.locator("canvas").evaluate("canvas => canvas.toDataURL()") != drawn
    card.get_by_label("Largest lag").select_option(label="a quarter")
    expect_pairs(direction=90, max_lag=largest / 4)


def test_map_scores_stand_beside_leave_one_out(page, service):
    model = ok(service.post("/models/import", content=described_file()), 201)
    warped = ", ".join(ok(service.get(f"/models/{model['id']}/versions/1"))["warped"])
    train(service, f"/models/{model['id']}/versions", json=training_body(options={"method": "classic"}))
    visit(page, f"model={model['id']}&version=1")
    expect(page.get_by_role("group", name="As a map")).to_contain_text(
        f"87.5%{SCHEME} Effective sample size: 61."
    )
    expect(page.get_by_role("row", name="RMSE, map").get_by_role("cell")).to_have_text(["\N{EN DASH}", "7.5"])
    expect(page.get_by_role("row", name="Warped").get_by_role("cell").last).to_have_text(warped)
    expect(region(page, "Slabs")).to_contain_text(f"near their means: {warped}.")
    page.get_by_role("link", name="Version 2", exact=True).click()
    curl_call(page, '"version":2')
    expect(region(page, "Validation").get_by_role("group")).to_have_text([re.compile("^Leave-one-out")])


def test_a_wrong_key_is_asked_for_again_and_a_read_key_only_looks(page, model):
    visit(page, f"model={model['id']}", key="wrong")
    expect(page.get_by_role("alert")).to_contain_text("not known")
    enter_key(page, READ_KEY)
    assert READ_KEY not in curl_call(page) + page.url
    press(page, "Promote version 1")
    expect(page.get_by_role("alert")).to_contain_text("may only read")
    page.evaluate("location.hash = 'model=absent'")
    expect(page.get_by_role("alert")).to_contain_text("absent")


def test_a_refusal_that_arrives_after_the_key_was_entered_does_not_ask_again(page, model):
    held = []
    page.route("**/versions", lambda route: held.append(route), times=1)
    with page.expect_response(lambda response: response.url.endswith(model["id"]) and response.ok):
        visit(page, f"model={model['id']}")
    (keyless,) = held
    keyless.continue_()
    dialog = page.get_by_role("dialog")
    expect(region(page, "Versions").or_(dialog)).to_be_visible()
    assert not dialog.is_visible()


def test_only_the_consoles_own_files_are_served_and_allowed(service, model):
    assert "default-src 'none'" in service.get("/").headers["content-security-policy"]
    refusal(service.get("/console/..%2Fsettings.py"), 404)
    refusal(service.get(f"/console/models/{model['id']}/versions/1/site", headers={"authorization": ""}), 401)


def test_swagger_ui_lists_the_routes(page):
    page.goto("docs")
    expect(page.get_by_text("/columns", exact=True)).to_be_visible()


def test_a_job_that_is_cancelled_or_fails_says_so(page, server, service):
    with jobs_held(server):
        visit(page, f"model={ok(service.post('/models', json=training_body()), 202)['id']}")
        press(page, "Cancel the job")
        expect(region(page, "The job was cancelled")).to_be_visible()

    def as_failed(route):
        (version,) = route.fetch().json()["items"]
        route.fulfill(json={"items": [version | {"status": "failed", "error": "Out of memory."}]})

    page.route("**/versions", as_failed)
    page.reload()
    expect(region(page, "The job failed")).to_contain_text("Out of memory.")


def click_across_a_redraw(page, place, control, device, *key):
    """Opens a page on which a job seems to run. It ends between the press on the control and the release."""

    listing, ended = re.compile(r"/versions$|/models\?limit"), '"status":"succeeded"'

    def as_running(route):
        reply = route.fetch()
        route.fulfill(response=reply, body=reply.text().replace(ended, '"status":"running"'))

    page.route(listing, as_running)
    visit(page, place)
    control.hover()
    control.focus()
    device.down(*key)
    with page.expect_response(lambda reply: listing.search(reply.url) and ended in reply.text()):
        page.unroute_all(behavior="wait")
    page.wait_for_timeout(300)  # Time enough for a redraw.
    device.up(*key)


def test_a_link_is_followed_though_its_list_is_redrawn(page, model):
    click_across_a_redraw(page, "", page.get_by_role("link", name=model["id"]), page.mouse)
    expect(page.get_by_role("heading", level=1)).to_have_text(model["id"])


def test_a_key_presses_a_button_though_its_page_is_redrawn(page, service):
    model_id = train(service)["id"]
    delete = page.get_by_role("button", name="Delete")
    click_across_a_redraw(page, f"model={model_id}", delete, page.keyboard, " ")
    expect(page).not_to_have_url(re.compile(model_id))
    assert service.get(f"/models/{model_id}").status_code == 404


def test_a_survey_with_classes_and_a_crs_is_mapped_over_a_raster_and_exported(page, server, tmp_path):
    frame = survey(50).assign(
        zone=np.arange(50) % 2, x=lambda rows: rows.x + 5e5, y=lambda rows: rows.y + 5e6
    )
    visit(page)
    drop(page, "soils.csv", frame.to_csv(index=False))
    expect(page.get_by_label("soil as target")).to_be_disabled()
    page.get_by_label("carbon as target").check()
    page.get_by_label("soil as feature").check()
    page.get_by_label("zone as classes").check()
    page.get_by_label("CRS", exact=True).fill("32632")
    page.get_by_label("Other options").fill('{"drift": ["elev"]}')
    press(page, "Train")
    curl_call(page)
    expect(region(page, "Prediction")).to_contain_text("UTM zone 32N")
    trend = region(page, "Trend")
    expect(trend.get_by_role("rowheader")).to_have_text(["elev", "=<b>sand</b>", "clay", "peat", "0", "1"])
    assert float(trend.get_by_role("cell").first.inner_text()) == pytest.approx(0.01, abs=0.002)
    means = {}
    for soil in ("peat", "=<b>sand</b>"):
        page.get_by_label("soil", exact=True).select_option(label=soil)
        curl_call(page, soil)
        means[soil] = read_at(page, 300, 150)["mean"]
    assert means["peat"] - means["=<b>sand</b>"] == pytest.approx(6, abs=0.5)

    cells = rasterio.Affine(600, 0, 5e5 - 100, 0, -1200, 5e6 + 1100)
    with rasterio.open(
        tmp_path / "it's.tif", "w", "GTiff", 2, 1, 1, "EPSG:32632", cells, "float32"
    ) as terrain:
        terrain.write(np.array([[[0, 100]]]))
    page.get_by_label("Raster of elev").set_input_files(tmp_path / "it's.tif")
    grid = run(curl_call(page, "covariate.elev"), tmp_path)
    assert np.diff(np.reshape(grid["mean"], grid["shape"]), axis=0).max() == pytest.approx(1, abs=0.2)

    triangle = [[5e5, 5e6], [5e5 + 1000, 5e6], [5e5, 5e6 + 1000], [5e5, 5e6]]
    (tmp_path / "farm.json").write_text(json.dumps({"type": "Polygon", "coordinates": [triangle]}))
    page.get_by_text("Export a map").click()
    page.get_by_label("Resolution (m)").fill("20")
    page.get_by_label("Faded cells").select_option("keep")
    page.get_by_label("Extent").select_option("file")
    page.get_by_label("Mask", exact=True).set_input_files(tmp_path / "farm.json")
    with jobs_held(server):
        press(page, "Export")
        expect(page.get_by_label("Progress of the map")).to_be_visible()
    with page.expect_download() as download:
        press(page, "Download the map")
    with rasterio.open(download.value.path()) as exported:
        mean = exported.read(1)
        assert (exported.res, exported.crs.to_epsg()) == ((20, 20), 32632)
    assert np.isnan(mean).mean() == pytest.approx(0.5, abs=0.05)
    assert np.nanmax(np.diff(mean, axis=1)) == pytest.approx(1, abs=0.2)


def test_counts_are_trained_and_mapped_on_a_phone(page, service):
    X, y = sample(30)
    hours = np.arange(30) % 3 + 1.5
    page.set_viewport_size({"width": 360, "height": 640})
    visit(page)
    drop(page, "catch.csv", csv("east,north,hours,fish", X, hours, np.round(hours * np.exp(y + 1))).decode())
    expect(page.get_by_label("hours as feature")).to_be_checked()
    page.get_by_label("Family").select_option("count")
    page.get_by_label("Column of exposure").select_option("hours")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    press(page, "Train")
    curl_call(page)
    version = ok(service.get(f"/models/{shown_model(page)}/versions/1"))
    assert (version["features"], version["options"]["exposure_column"]) == (["east", "north"], "hours")
    expect(region(page, "Validation")).to_contain_text("30 rows, each predicted from the others")
    expect(region(page, "Versions")).to_contain_text("Familycount")
    expect(region(page, "New version").get_by_label("Family")).to_have_value("count")
    page.get_by_text("Export a map").click()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_warnings_about_default_features_and_target_go_once_others_are_chosen(page):
    rows = np.random.default_rng(0).random((20, 9)).round(3)
    lines = [
        "x,y,cadmium,copper,lead,nickel,iron,clay,zinc,site",
        *(",".join([*map(str, row), "bank"]) for row in rows),
    ]
    visit(page)
    drop(page, "metals.csv", "\n".join(lines))
    expect(region(page, "Columns")).to_contain_text("No features were named")
    press(page, "Untick all features")
    expect(page.locator("input[name=feature]:checked")).to_have_count(0)
    expect(region(page, "Columns")).not_to_contain_text("No features were named")
    expect(region(page, "Columns")).to_contain_text("so the target is 'zinc'")
    page.get_by_label("lead as target").check()
    expect(region(page, "Columns")).not_to_contain_text("so the target is")
