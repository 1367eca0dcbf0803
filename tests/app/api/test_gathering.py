"""Small requests that arrive together."""

import asyncio
import io

import httpx
import numpy as np
import pytest

import splk
import splk_core
from tests.app.calls import ok, refusal
from tests.splk.soils import survey

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
KEY = {"Authorization": "Bearer right"}


@pytest.fixture(scope="module")
def globe():
    X = np.random.default_rng(0).uniform(-60, 60, (200, 2))
    options = splk_core.Options(geographic=["lon", "lat"], neighbors=10, kernel="exponential")
    return splk_core.fit(X, np.sin(X / 20).sum(axis=1), options, features=["lon", "lat"])


@pytest.fixture
def served(api, database, globe):
    client, file = api(database.full_url, api_keys="right"), io.BytesIO()
    globe.save(file)
    path = f"/models/{ok(client.post('/models/import', content=file.getvalue(), headers=KEY), 201)['id']}/predict"
    ok(client.post(path, json={"X": [[0, 0]]}, headers=KEY))
    return client, path


def together(client, requests):
    async def ask():
        transport = httpx.ASGITransport(client.app)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost", headers=KEY) as own:
            return await asyncio.gather(*(own.post(path, json=body) for path, body in requests))

    return asyncio.run(ask())


def test_they_share_a_call_and_get_exactly_their_own_answers(served, globe, monkeypatch):
    client, path = served
    parts = [np.random.default_rng(seed).uniform(-60, 60, (1 + seed % 3, 2)) for seed in range(20)]
    expected = [globe.predict(X, include_noise=index % 2 == 0) for index, X in enumerate(parts)]
    calls, predict = [], splk_core.Model.predict
    monkeypatch.setattr(
        splk_core.Model, "predict", lambda *given, **how: calls.append(1) or predict(*given, **how)
    )
    paths = [f"{path}?quantiles=0.1&include_noise={index % 2 == 0}" for index in range(20)]
    replies = together(client, [(own, {"X": X.tolist()}) for own, X in zip(paths, parts, strict=True)])
    assert len(calls) <= 4
    for reply, alone in zip(map(ok, replies), expected, strict=True):
        assert (reply["mean"], reply["variance"]) == (alone.mean.tolist(), alone.variance.tolist())
        assert reply["quantiles"]["0.1"] == alone.quantiles(0.1)[:, 0].tolist()


def test_a_bad_one_fails_alone_and_is_told_its_own_row(served, globe):
    client, path = served
    rows = [[[1, 2]], [[1, 2], [3, 100]], [[1]], [[None, 2], [5, 6]]]
    first, beyond_the_pole, short, last = together(client, [(path, {"X": X}) for X in rows])
    assert ok(first)["mean"] == globe.predict([[1, 2]]).mean.tolist()
    assert "in row 2" in refusal(beyond_the_pole, 422)
    assert "2 are needed" in refusal(short, 422)
    assert ok(last)["mean"] == [None, *globe.predict([[5, 6]]).mean]


def test_the_short_cut_answers_as_the_route_does(served):
    client, path = served
    headers = KEY | {"X-Request-Id": "same"}
    short = client.post(f"{path}?threshold=1", json={"X": [[1, 2]]}, headers=headers)
    long = client.post(path, json={"X": [[1, 2]], "threshold": 1}, headers=headers)
    assert (short.status_code, short.content, dict(short.headers)) == (200, long.content, dict(long.headers))
    metrics = client.get("/metrics", headers=KEY).text
    assert (
        'splk_request_seconds_count{method="POST",route="/models/{model_id}/predict",status="200"} 3.0'
        in metrics
    )


@pytest.mark.parametrize("keys", [[], ["Bearer wrong"], ["Bearer wrong", "Bearer right"]])
def test_the_short_cut_is_no_way_around_the_key(served, keys):
    client, path = served
    ok(client.post(path, json={"X": [[1, 2]]}, headers=KEY))
    refusal(client.post(path, json={"X": [[1, 2]]}, headers=[("Authorization", key) for key in keys]), 401)


def test_a_warning_reaches_only_the_request_at_fault(api, database):
    client, file = api(database.full_url, api_keys="right"), io.BytesIO()
    splk.fit(survey(30), features="x,y,elev,soil").save(file)
    path = f"/models/{ok(client.post('/models/import', content=file.getvalue(), headers=KEY), 201)['id']}/predict"
    rows = [
        [1, 2, 50, "clay"],
        [1, 2, 900, "clay"],
        [1, 2, 50, "silt"],
        [1, 2, -700, "peat"],
        [3, 4, 50, "peat"],
    ]
    alone = [ok(client.post(path, json={"X": [row]}, headers=KEY)) for row in rows]
    assert [len(reply.get("warnings", ())) for reply in alone] == [0, 1, 1, 1, 0]
    assert list(map(ok, together(client, [(path, {"X": [row]}) for row in rows]))) == alone
