"""Whatever the engine says of a row leads to that row of the user's file."""

import numpy as np
import pytest

from splk.models.row_places import look_up, reword
from tests.app.calls import csv, ok, refusal, sample, train

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
GLOBE_AND_LOG = {"options": '{"geographic": ["lon", "lat"], "transform": "log"}'}


def table(line_6="1,1,3"):
    """Before line 6 come a comment, the header, an empty line, a row that is dropped and one that is used."""
    X, y = sample()
    return csv(f"# survey\nlon,lat,zinc\n\n1,,3\n2,2,3\n{line_6}", X, np.exp(y / 4))


@pytest.fixture(scope="module")
def path(client):
    return f"/models/{train(client, params=GLOBE_AND_LOG, content=table())['id']}"


@pytest.mark.parametrize("route", ["versions", "predict", "evaluate"])
def test_an_impossible_latitude(client, path, route):
    params = GLOBE_AND_LOG if route == "versions" else {}
    response = client.post(f"{path}/{route}", params=params, content=table("1,95,3"))
    assert "is 95 in line 6. " in refusal(response, 422)


def test_a_target_without_a_logarithm(client, path):
    for response in (
        client.post("/models", params=GLOBE_AND_LOG, content=table("1,1,0")),
        client.post(f"{path}/evaluate", content=table("1,1,0")),
    ):
        assert "is 0 in line 6. " in refusal(response, 422)


def test_an_outlier_also_when_the_rows_are_trained_on_again(client):
    first = train(client, content=table("1,1,7000"))
    second = train(client, f"/models/{first['id']}/versions", json={"options": {"seed": 1}})
    for model in (first, second):
        assert any("7000 in line 6. " in warning for warning in model["warnings"])


def test_json_rows_count_from_1_and_a_grid_has_none(client, path):
    assert "is 95 in row 2. " in refusal(client.post(f"{path}/predict", json={"X": [[0, 0], [0, 95]]}), 422)
    axes = {"lon": [0, 1, 2], "lat": [0, 95, 2]}
    assert "is 95 in the grid. " in refusal(client.post(f"{path}/grid", json={"axes": axes}), 422)


def test_stored_rows_say_how_they_are_counted(api, database):
    client = api(database.full_url)
    versions = f"/models/{ok(client.post('/models', content=table('1,1,0')), 202)['id']}/versions"
    assert "is 0 in stored row 2 (not counting" in refusal(client.post(versions, params=GLOBE_AND_LOG), 422)


def test_a_columns_name_is_not_taken_for_a_row(backend):
    name = "'a in row 7, counting from 0'"
    assert look_up([f"{name} is constant."], "line {}".format, rows=7) == {}
    message = f"{name} is 0 in row 1, counting from 0."
    assert reword(message, look_up([message], "line {}".format, rows=9)) == f"{name} is 0 in line 1."
