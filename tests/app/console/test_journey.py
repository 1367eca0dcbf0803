"""The console in a browser, always under a prefix and with keys."""

import re
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from tests.app.calls import SCHEME, csv, described_file, ok, refusal, sample, train, training_body
from tests.app.console.steps import (
    READ_KEY,
    curl_call,
    drop,
    enter_key,
    press,
    readout,
    region,
    run,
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
    for model in ok(service.get("/models"))["items"]:
        service.delete(f"/models/{model['id']}")
    visit(page)
    expect(page.get_by_role("heading", level=1)).to_have_text("From scattered measurements to a map")
    press(page, "Try the example")
    expect(page.get_by_label("elevation as target")).to_be_checked()
    with jobs_held(server):
        press(page, "Train")
        expect(page.get_by_role("progressbar")).to_be_visible()
    grid = run(curl_call(page), tmp_path)

    page.get_by_label("Map of the mean").hover(position={"x": 200, "y": 60})
    shown = readout(page)
    node = tuple(
        np.abs(np.array(nodes) - float(shown[name])).argmin() for name, nodes in grid["axes"].items()
    )
    assert float(shown["lon"]) < -72
    assert float(shown["lat"]) > 19
    assert float(shown["mean"]) == pytest.approx(np.reshape(grid["mean"], grid["shape"])[node], rel=1e-3)
    deviation = np.sqrt(np.reshape(grid["variance"], grid["shape"])[node])
    assert float(shown["standard deviation"]) == pytest.approx(deviation, rel=1e-2)
    expect(region(page, "Validation")).to_contain_text(re.compile(r"95% coverage9\d\.\d%"))
    expect(region(page, "Slabs")).to_contain_text("cut along")

    with page.expect_download() as download:
        press(page, "GeoTIFF")
    assert download.value.path().read_bytes().startswith(b"II")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_map_is_the_right_way_up_whatever_its_axes_are_called(page, service):
    X = sample()[0]
    model = train(service, json=training_body(features=["2020", "7"], y=(X[:, 0] + 3 * X[:, 1]).tolist()))
    visit(page, f"model={model['id']}")
    curl_call(page)
    page.get_by_label("Data", exact=True).uncheck()
    greens = page.get_by_label("Map of the mean").evaluate(
        """canvas => [[0.2, 0.8], [0.75, 0.8], [0.2, 0.1], [0.75, 0.1]].map(([x, y]) =>
            canvas.getContext("2d").getImageData(x * canvas.width, y * canvas.height, 1, 1).data[1])"""
    )
    assert np.all(np.diff(greens) > 10)  # green rises with the value along this scale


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


def test_a_slice_survives_a_reload_and_its_boundaries_part_the_slabs(page, service):
    X = np.random.default_rng(0).uniform(0, 5, (400, 3))
    options = {"slabs": 3, "direction": [1, -2, 1], "neighbors": 8, "kernel": "matern32"}
    body = {"features": list("abc"), "X": X.tolist(), "y": np.sin(X).sum(axis=1).tolist(), "options": options}
    model = train(service, json=body)
    visit(page, f"model={model['id']}")
    page.get_by_label("Up").select_option("c")
    page.get_by_role("slider", name="b").press("Home")
    curl_call(page, f'"fixed":{{"b":{X[:, 1].min():.2f}'[:-1])
    page.get_by_label("Value of b").fill("2")
    page.keyboard.press("Enter")
    call = curl_call(page, '"fixed":{"b":2}')
    page.reload()
    assert curl_call(page) == call

    cuts = page.evaluate(
        """async (version) => {
            const { boundaries, openSlice, snapshot } = await import("./console/slice.js");
            const place = new URLSearchParams(location.hash.slice(1));
            return boundaries(snapshot(openSlice(version, { X: [[0, 0, 0]] }, place)), version);
        }""",
        ok(service.get(f"/models/{model['id']}/versions/1")),
    )
    beside = [[a + step, 2, c] for a, c in np.mean(cuts, axis=1).tolist() for step in (-1e-3, 1e-3)]
    found = ok(service.post(f"/models/{model['id']}/predict", json={"X": beside, "details": True}))
    assert np.sort(np.reshape(found["slab"], (-1, 2))).tolist() == [[0, 1], [1, 2]]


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
    drop(page, "more.csv", csv("height,east,north", *sample(50)[::-1]).decode())
    expect(page.get_by_label("height as target")).to_be_checked()
    press(page, "Train")
    expect(page.get_by_role("row", name="Rows").get_by_role("cell")).to_have_text(["50", "80", "80"])
    press(page, "Delete")
    expect(page.get_by_role("button", name="Try the example")).to_be_visible()
    assert service.get(path).status_code == 404


def test_the_variogram_is_drawn_for_the_chosen_direction_and_lag(page, service):
    model = train(service)
    path, card = f"/models/{model['id']}/versions/1/variogram", region(page, "Variogram")

    def expect_pairs(**query):
        found = ok(service.get(path, params=query))
        expect(card).to_contain_text(f" in {sum(found['pairs']):,} pairs")
        return found

    visit(page, f"model={model['id']}")
    largest = expect_pairs()["max_lag"]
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
    expect(page.get_by_role("group", name="As a map")).to_contain_text(f"87.5%61 rows. {SCHEME}")
    expect(page.get_by_role("row", name="RMSE, map").get_by_role("cell")).to_have_text(["\N{EN DASH}", "7.5"])
    expect(page.get_by_role("row", name="Warped").get_by_role("cell").last).to_have_text(warped)
    expect(region(page, "Slabs")).to_contain_text(f"near their means: {warped}.")
    page.get_by_role("link", name="Version 2", exact=True).click()
    curl_call(page, '"version":2')
    expect(region(page, "Validation").get_by_role("group")).to_have_text([re.compile("^Leave-one-out")])


def test_the_chosen_coordinates_are_trained_on_mapped_and_offered_again(page, service):
    X, y = sample()
    model = train(service, content=csv("t,a,b,height", X[::-1, 0], X, y))
    visit(page, f"model={model['id']}")
    page.get_by_label("First coordinate").select_option("b")
    page.get_by_label("Isotropic").select_option("false")
    page.get_by_label("Kernel").select_option("spherical")
    press(page, "Train again on the rows of version 1")
    assert re.search('"axes":{"b":.*"a":.*"fixed":{"t"', curl_call(page, '"version":2'))
    options = ok(service.get(f"/models/{model['id']}/versions/2"))["options"]
    assert (options["coordinates"], options["isotropic"], options["kernel"]) == (
        ["b", "a"],
        False,
        "spherical",
    )
    expect(page.get_by_label("First coordinate")).to_have_value("b")


def test_a_wrong_key_is_asked_for_again_and_a_read_key_only_looks(page, service):
    model = train(service)
    visit(page, f"model={model['id']}", key="wrong")
    expect(page.get_by_role("alert")).to_contain_text("not known")
    enter_key(page, READ_KEY)
    assert READ_KEY not in curl_call(page) + page.url
    press(page, "Promote version 1")
    expect(page.get_by_role("alert")).to_contain_text("may only read")
    page.evaluate("location.hash = 'model=absent'")
    expect(page.get_by_role("alert")).to_contain_text("absent")


def test_a_refusal_that_arrives_after_the_key_was_entered_does_not_ask_again(page, service):
    model, held = train(service), []
    page.route("**/versions", lambda route: held.append(route), times=1)
    with page.expect_response(lambda response: response.url.endswith(model["id"]) and response.ok):
        visit(page, f"model={model['id']}")
    (keyless,) = held
    keyless.continue_()
    dialog = page.get_by_role("dialog")
    expect(region(page, "Versions").or_(dialog)).to_be_visible()
    assert not dialog.is_visible()


def test_only_the_consoles_own_files_are_served_and_allowed(service):
    assert "default-src 'none'" in service.get("/").headers["content-security-policy"]
    refusal(service.get("/console/..%2Fsettings.py"), 404)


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


def test_a_link_is_followed_though_its_list_is_redrawn(page, service):
    train(service, json=training_body(name="clicked"))
    click_across_a_redraw(page, "", page.get_by_role("link", name="clicked"), page.mouse)
    expect(page.get_by_role("heading", level=1)).to_have_text("clicked")


@pytest.mark.parametrize(("device", "keys"), [("mouse", []), ("keyboard", [" "])])
def test_a_button_acts_though_its_page_is_redrawn(page, service, device, keys):
    model_id = train(service)["id"]
    delete = page.get_by_role("button", name="Delete")
    click_across_a_redraw(page, f"model={model_id}", delete, getattr(page, device), *keys)
    expect(page).not_to_have_url(re.compile(model_id))
    assert service.get(f"/models/{model_id}").status_code == 404


def test_text_is_chosen_as_a_feature_and_each_class_has_its_map(page, service, tmp_path):
    visit(page)
    drop(page, "soils.csv", survey(40).drop(columns="elev").to_csv(index=False))
    expect(page.get_by_label("soil as target")).to_be_disabled()
    page.get_by_label("soil as feature").check()
    press(page, "Train")
    means = {}
    for soil in ("peat", "=<b>sand</b>"):
        page.get_by_label("soil", exact=True).select_option(label=soil)
        means[soil] = np.mean(run(curl_call(page, soil), tmp_path)["mean"])
    assert means["peat"] - means["=<b>sand</b>"] == pytest.approx(6, abs=0.5)


def test_a_count_is_drawn_and_trained_again_as_a_count(page, service):
    y = sample(30)[1]
    options = {"family": "count"}
    model = train(service, json=training_body(30, y=np.round(np.exp(y + 1)).tolist(), options=options))
    visit(page, f"model={model['id']}")
    curl_call(page)
    expect(region(page, "Validation")).to_contain_text("30 rows, each predicted from the others")
    expect(region(page, "Versions")).to_contain_text("Familycount")
    expect(region(page, "New version").get_by_label("Family")).to_have_value("count")
