"""Small data, and the calls that most tests of the API make."""

import io
from dataclasses import replace

import numpy as np

from tests.app.processes import LONG_PAUSE, PATIENCE, wait_for

FEATURES = ["east", "north"]
MAP_SCORES = {"rows": 61, "mse": 56.25, "rmse": 7.5, "mae": 6.5, "nlpd": 3.5, "crps": 4.5, "coverage": 0.875}
SCHEME = "Whole <b>tracks</b> were held out."


def surface(X):
    return np.sin(X[:, 0]) + np.cos(X[:, 1])


def sample(rows=80, seed=0):
    random = np.random.default_rng(seed)
    X = random.uniform(0, 5, (rows, 2))
    return X, surface(X) + random.normal(0, 0.05, rows)


def training_body(rows=80, seed=0, **fields):
    X, y = sample(rows, seed)
    return {"features": FEATURES, "target": "height", "X": X.tolist(), "y": y.tolist(), **fields}


def described_file():
    """A model file with map scores, and with warped features."""
    import splk_core
    from splk_core.left_out import MapValidation
    from tests.compatibility.make_release import RELEASES

    model, file = splk_core.load(RELEASES / "0.1.0/warped.splk"), io.BytesIO()
    replace(model, _map_validation=MapValidation(splk_core.Scores(**MAP_SCORES), SCHEME)).save(file)
    return file.getvalue()


def csv(header, *columns, separator=","):
    rows = np.column_stack(columns).tolist()
    return "\n".join([header, *(separator.join(map(repr, row)) for row in rows)]).encode()


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def train(client, path="/models", params=None, **request):
    """Train to the end, on `training_body()` unless a body is given, and return the Model."""
    request = request or {"json": training_body()}
    model = ok(client.post(path, params={"wait": PATIENCE, **(params or {})}, **request), 202)
    assert model["status"] == "succeeded", model
    return model


def job_when(client, job_id, condition, **polling):
    return wait_for(lambda: job if condition(job := ok(client.get(f"/jobs/{job_id}"))) else None, **polling)


def ended_job(client, job_id):
    return job_when(client, job_id, lambda job: job["finished_at"], pause=LONG_PAUSE)


def refusal(response, status):
    """Check the error's shape, and return its detail."""
    problem = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert set(problem) == {"type", "title", "status", "detail"}
    assert problem["status"] == status
    return problem["detail"]
