"""The Open Inference Protocol, with Triton's own client against a real server."""

import gzip
import json
from contextlib import closing

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

from tests.app.calls import ok, sample, train, training_body

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
POINTS = sample(7, seed=1)[0]


@pytest.fixture
def peer(client):
    with closing(triton.InferenceServerClient(client.base_url.netloc.decode())) as peer:
        yield peer


@pytest.fixture
def model_id(model):
    return model.rpartition("/")[2]


def inputs(points, binary=True):
    tensor = triton.InferInput("X", points.shape, np_to_triton_dtype(points.dtype))
    return [tensor.set_data_from_numpy(points, binary_data=binary)]


def message(**changes):
    return {"inputs": [{"name": "X", "datatype": "FP64", "shape": [1, 2], "data": [1, 2]} | changes]}


def error_of(response, status):
    problem = ok(response, status)
    assert problem["error"] == problem["detail"]
    return problem["error"]


def test_health_and_metadata(peer, model_id):
    assert (peer.is_server_live(), peer.is_server_ready()) == (True, True)
    assert peer.get_server_metadata()["extensions"] == ["binary_tensor_data"]
    assert [peer.is_model_ready(model_id, version) for version in ("", "1", "2")] == [True, True, False]
    metadata = peer.get_model_metadata(model_id)
    assert metadata["versions"] == ["1"]
    assert metadata["inputs"] == [{"name": "X", "datatype": "FP64", "shape": [-1, 2]}]
    assert [output["name"] for output in metadata["outputs"]] == ["mean", "variance"]


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64, np.int32])
@pytest.mark.parametrize("binary", [True, False])
def test_inference_equals_prediction(peer, client, model, model_id, dtype, binary):
    points = POINTS.astype(dtype)
    expected = ok(client.post(f"{model}/predict", json={"X": points.tolist()}))
    result = peer.infer(model_id, inputs(points, binary), request_id="seven")
    assert (result.get_response()["id"], result.get_response()["model_version"]) == ("seven", "1")
    for name in ("mean", "variance"):
        assert result.get_output(name)["parameters"] == {"binary_data_size": 56}
        assert result.as_numpy(name).tolist() == expected[name]


@pytest.mark.parametrize("compression", [None, "gzip", "deflate"])
def test_chosen_outputs_in_mixed_forms(peer, client, model, model_id, compression):
    points = sample(17_000)[0] if compression is None else POINTS.copy()  # the former spills to disk
    points[1, 0] = np.nan
    outputs = [
        triton.InferRequestedOutput("variance"),
        triton.InferRequestedOutput("mean", binary_data=False),
    ]
    result = peer.infer(
        model_id,
        inputs(points),
        outputs=outputs,
        parameters={"include_noise": False},
        request_compression_algorithm=compression,
    )
    expected = ok(client.post(f"{model}/predict?include_noise=false", json={"X": [list(points[-1])]}))
    assert result.as_numpy("variance")[-1] == expected["variance"][0]
    assert result.get_output("mean")["data"][-1] == expected["mean"][0]
    assert np.isnan(result.as_numpy("variance")[1])
    assert result.get_output("mean")["data"][1] is None


def test_a_name_serves_while_it_is_unambiguous(peer, client):
    path = f"/models/{train(client, json=training_body(name='tide gauge'))['id']}"
    train(client, f"{path}/versions", json={"options": {"seed": 1}})
    ok(client.put(f"{path}/aliases/production", json={"version": 1}))
    for choice, version in {"": "2", "1": "1", "production": "1"}.items():
        assert peer.infer("tide gauge", inputs(POINTS), choice).get_response()["model_version"] == version
    twin = train(client, json=training_body(name="tide gauge"))
    with pytest.raises(InferenceServerException, match=r"^\[409\] Several models"):
        peer.infer("tide gauge", inputs(POINTS))
    client.delete(f"/models/{twin['id']}")
    client.delete(path)
    with pytest.raises(InferenceServerException, match=r"^\[404\] No model"):
        peer.get_model_metadata("tide gauge")


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ([], 422, "Send one input"),
        (message(shape=[2]), 422, "'east', 'north'"),
        (message(shape=[-1, 2]), 422, "shape"),
        (message(shape=[10**12, 2]), 413, "limit"),
        (message(datatype="BOOL"), 422, "FP32"),
        (message(data=[[1], [2]]), 422, "shape [2, 1]"),
        (message(data=[1, {}]), 422, "numbers"),
        (message(data=None), 422, "send 2 numbers"),
        (message(parameters={"binary_data_size": 16}), 422, "0 bytes follow"),
        (message() | {"outputs": [{"name": "median"}]}, 422, "'variance'"),
    ],
)
def test_bad_messages(client, model_id, body, status, cause):
    assert cause in error_of(client.post(f"/v2/models/{model_id}/infer", json=body), status)


@pytest.mark.parametrize(
    ("content", "headers", "status"),
    [
        (b"{", {}, 400),
        (b"{}", {"Inference-Header-Content-Length": "3"}, 400),
        (b"{}", {"Inference-Header-Content-Length": "-1"}, 400),
        (b"{}", {"Content-Encoding": "gzip"}, 400),
        (gzip.compress(b"{}", mtime=0)[:-4], {"Content-Encoding": "gzip"}, 400),
        (b"{}", {"Content-Encoding": "br"}, 415),
        pytest.param(b" " * (2**23 + 1), {}, 413, id="long"),
    ],
)
def test_bad_bodies(client, model_id, content, headers, status):
    error_of(client.post(f"/v2/models/{model_id}/infer", content=content, headers=headers), status)


def test_keys_limits_and_a_prefix(api, shared_cluster, model_id):
    client = api(shared_cluster.database_url, read_keys="r" * 32, max_json_bytes=999, root_path="/splk")
    path, key = f"/splk/v2/models/{model_id}", {"Authorization": f"Bearer {'r' * 32}"}
    assert ok(client.get("/splk/v2/health/live")) == {"live": True}
    for guarded in ("/splk/v2", path, f"{path}/ready", f"{path}/versions/1"):
        error_of(client.get(guarded), 401)
    error_of(client.post(f"{path}/infer", json=message()), 401)
    assert ok(client.post(f"{path}/infer", json=message(), headers=key))["outputs"][0]["shape"] == [1]
    assert ok(client.post(f"{path}/infer", json=message(shape=[0, 2], data=[]), headers=key))["outputs"]
    long = json.dumps(message()).encode() + b" " * 999
    error_of(client.post(f"{path}/infer", content=long, headers=key), 413)
    packed = key | {"Content-Encoding": "gzip"}
    error_of(client.post(f"{path}/infer", content=gzip.compress(long), headers=packed), 413)
