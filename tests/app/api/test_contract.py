"""Schemathesis, seeded, against a real server on each database: no 500, and no reply outside the OpenAPI document."""

import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.app.calls import ok, train

TWIN = Path(__file__).with_name("twin.py")
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Most calls name things that exist, so that they get past the look-up. The model is spared deletion.
# Ids are not taken from replies, which list the models of other tests too.
CONFIGURATION = """
[dictionaries]
models = {{ values = ["{id}"] }}
jobs = {{ values = ["{job_id}"] }}

[parameters]
"path.model_id" = {{ dictionary = "models", probability = 0.8 }}
"path.job_id" = {{ dictionary = "jobs", probability = 0.5 }}
"query.wait" = 0

[phases]
examples.extra-data-sources.responses = false
fuzzing.extra-data-sources.responses = false

[[operations]]
include-operation-id = "delete_model"
parameters = {{ "path.model_id" = "absent" }}
"""


@contextmanager
def scratch_model(client):
    """Afterwards it is deleted, with every model that was made meanwhile."""

    def ids():
        return {item["id"] for item in ok(client.get("/models?limit=1000"))["items"]}

    before = ids()
    try:
        yield train(client)
    finally:
        for made in ids() - before:
            client.delete(f"/models/{made}")


def successes_on_models(client):
    counts = r'^splk_request_seconds_count{.*model_id.*status="2.."} (\S+)$'
    return sum(map(float, re.findall(counts, client.get("/metrics").text, re.MULTILINE)))


@pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
def test_no_generated_request_breaks_the_contract(client, backends, tmp_path):
    twin = backends("postgresql").client
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{client.base_url}/openapi.json"),
        *("--checks", f"{CHECKS},twin_conforms", "--phases", "examples,fuzzing"),
        *("--seed", "1", "--max-examples", "10"),
        *("--generation-database", "none", "--suppress-health-check", "all", "--no-color"),
    ]
    with scratch_model(client) as model, scratch_model(twin) as twins:
        (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(**model))
        counterparts = {model[name]: twins[name] for name in ("id", "job_id")}
        counterparts[str(client.base_url)] = str(twin.base_url)
        hooks = {"SCHEMATHESIS_HOOKS": str(TWIN), "COUNTERPARTS": json.dumps(counterparts)}
        before = successes_on_models(twin)
        result = subprocess.run(
            command, cwd=tmp_path, env=os.environ | hooks, capture_output=True, text=True, timeout=300
        )
        assert result.returncode == 0, result.stdout + result.stderr
        # The twin got the requests too, and they named its own model.
        assert successes_on_models(twin) > before + 10
