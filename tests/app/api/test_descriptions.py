"""What a version says of its fit: the variogram, map scores, warped features and a shared covariance."""

import io
import json
import shutil
from contextlib import closing
from dataclasses import asdict

import numpy as np
import pytest

import splk_core
from app.jobs.queue import migrate
from app.storage.database import Database
from tests.app.calls import MAP_SCORES, SCHEME, described_file, ok, refusal, training_body
from tests.compatibility.make_release import RELEASES

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)

ADDED = ("map_validation", "warped", "shared_covariance")


@pytest.mark.parametrize("query", [{}, {"bins": 4, "max_lag": 3, "direction": 0, "tolerance": 40}])
def test_the_variogram_is_that_of_the_library(client, model, query):
    fitted = splk_core.load(io.BytesIO(client.get(f"{model}/versions/1/artifact").content))
    expected = asdict(fitted.variogram(**query)) | {"model_id": model.removeprefix("/models/"), "version": 1}
    np.testing.assert_equal(ok(client.get(f"{model}/versions/1/variogram", params=query)), expected)


@pytest.mark.parametrize(
    ("request_", "status", "message"),
    [
        ("2/variogram", 404, "no version 2"),
        ("1/variogram?bins=0", 422, "from 1 to 200"),
        ("1/variogram?max_lag=-1", 422, "positive distance"),
        ("1/variogram?direction=nan", 422, "direction"),
        ("1/variogram?angle=45", 422, "angle"),
    ],
)
def test_a_bad_request_for_a_variogram_names_its_cause(client, model, request_, status, message):
    assert message in refusal(client.get(f"{model}/versions/{request_}"), status)


def test_a_version_that_is_not_trained_has_no_description(api, database):
    client = api(database.full_url)
    path = f"/models/{ok(client.post('/models', json=training_body()), 202)['id']}/versions/1"
    assert [ok(client.get(path))[name] for name in ADDED] == [None] * 3
    assert "not trained" in refusal(client.get(f"{path}/variogram"), 409)


def test_map_scores_and_warped_features_are_served_and_documented(client):
    file = described_file()
    model, expected = (
        ok(client.post("/models/import", content=file), 201),
        splk_core.load(io.BytesIO(file)).describe(),
    )
    (found,) = ok(client.get(f"/models/{model['id']}/versions"))["items"]
    assert found["map_validation"] == MAP_SCORES | {"scheme": SCHEME}
    assert found["warped"] == expected["warped"] != []
    assert found["shared_covariance"] is expected["shared_covariance"]
    schemas = ok(client.get("/openapi.json"))["components"]["schemas"]
    assert schemas["Version"]["properties"].keys() >= set(ADDED)
    assert schemas["MapScores"]["properties"].keys() == found["map_validation"].keys()


def test_versions_that_the_first_release_stored_are_served(backend, api, tmp_path):
    url = f"sqlite:///{shutil.copy(RELEASES / '0.1.0/splk.db', tmp_path)}"
    with closing(Database(url)) as database:
        migrate(database)
    client = api(url)
    for then in json.loads((RELEASES / "0.1.0/expected.json").read_text())["models"].values():
        found = ok(client.get(f"{then['path']}/versions/1"))
        assert [found[name] for name in ADDED] == [None] * 3
        assert min(ok(client.get(f"{then['path']}/versions/1/variogram"))["fitted"]) > 0
