"""Schemathesis, seeded, against a real server: no 500, and no reply outside the OpenAPI document."""

import subprocess
import sys
from pathlib import Path

from tests.app.calls import ok, train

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


def test_no_generated_request_breaks_the_contract(shared_cluster, client, tmp_path):
    model = train(client)
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(**model))
    before = {item["id"] for item in ok(client.get("/models?limit=1000"))["items"]} - {model["id"]}
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{client.base_url}/openapi.json"),
        *("--checks", CHECKS, "--phases", "examples,fuzzing", "--seed", "1", "--max-examples", "10"),
        *("--generation-database", "none", "--suppress-health-check", "all", "--no-color"),
    ]
    try:
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    finally:
        for item in ok(client.get("/models?limit=1000"))["items"]:
            if item["id"] not in before:
                client.delete(f"/models/{item['id']}")
    assert result.returncode == 0, result.stdout + result.stderr
