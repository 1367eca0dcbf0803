"""Write the files that every later release must still read, into a folder named after this one.

    python -m tests.compatibility.make_release

Run it once for a release whose database or model file differs from the one before. Never change the files
of a release that is out.
"""

import hashlib
import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from importlib import metadata
from pathlib import Path

import numpy as np

import splk_core
from app.jobs.upkeep import Upkeep
from app.storage.database import Database
from tests.app.calls import FEATURES, ended_job, ok, sample, train, training_body
from tests.app.processes import Cluster
from tests.splk_core import fields

RELEASES = Path(__file__).parent / "releases"
POINTS = [*sample(12, seed=1)[0].tolist(), [-20.0, 40.0]]
AMOUNTS, VALUES = (array.tolist() for array in fields.ratios(510))
PLACES, HEIGHTS = sample(40)
TREND_POINTS = [
    [*point, index / 4, ("clay", "peat", "sand")[index % 3]] for index, point in enumerate(POINTS)
]


def with_trend(options):
    """A slope, classes with labels, and a reference system."""
    rows = [
        [*place, index % 7 / 2, ("clay", "peat")[index % 2]] for index, place in enumerate(PLACES.tolist())
    ]
    y = [3 + height + row[2] + (row[3] == "peat") for height, row in zip(HEIGHTS, rows, strict=True)]
    options = options | {"drift": ["depth"], "categories": ["soil"], "crs": "EPSG:4326"}
    return {"features": [*FEATURES, "depth", "soil"], "X": rows, "y": y, "options": options}


def in_family(family, y):
    return training_body(40, y=y.tolist(), options={"family": family})


MODELS = {
    "hybrid": (training_body(300, options={"slabs": 3, "neighbors": 12}), POINTS),
    "exact": (training_body(40, options={"neighbors": 40}), POINTS),
    "classic": (training_body(200, options={"method": "classic", "slabs": 2, "kappa": 1}), POINTS),
    "warped": (
        {"X": AMOUNTS, "y": VALUES, "options": {"neighbors": 12, "kappa": 1}},
        [*fields.ratios(12, seed=1)[0].tolist(), [0.5, -3.0, 400.0]],
    ),
    "window": (
        training_body(60, options={"neighbors": 12, "sill": 1.0, "range": 2.0, "nugget": 0.01}),
        POINTS,
    ),
    "trend": (with_trend({"neighbors": 12, "kappa": 1}), TREND_POINTS),
    "universal": (with_trend({"transform": "log"}), TREND_POINTS),
    "rain": (in_family("nonnegative", np.maximum(HEIGHTS, 0) ** 2), POINTS),
    "binary": (in_family("binary", 1.0 * (HEIGHTS > 0)), POINTS),
    "count": (in_family("count", np.round(3 * np.exp(HEIGHTS))), POINTS),
    "direction": (in_family("direction", 40 * HEIGHTS % 360), POINTS),
}
GRID = {"axes": {"east": [0, 5, 6], "north": [0, 5, 5]}, "format": "geotiff"}


def train_all(client, folder):
    expected = {}
    for name, (body, points) in MODELS.items():
        path = f"/models/{train(client, json=body | {'name': name})['id']}"
        ok(client.put(f"{path}/aliases/production", json={"version": 1}))
        artifact = client.get(f"{path}/versions/1/artifact").raise_for_status()
        (folder / f"{name}.splk").write_bytes(artifact.content)
        answer = ok(client.post(f"{path}/predict", json={"X": points}))
        expected[name] = {"path": path, "X": points, "mean": answer["mean"], "variance": answer["variance"]}
    return expected


def save_half_a_job(folder):
    """A plan and its first slab, as workers leave them in the database in mid-job."""
    plan = splk_core.plan(*fields.measure(200), splk_core.Options(slabs=2))
    plan.save(folder / "job.plan")
    splk_core.fit_slab(plan, 0).save(folder / "job.slab")


def main():
    folder = RELEASES / metadata.version("splk")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(Database(f"sqlite:///{scratch}/splk.db")) as database,
        closing(Cluster(database.full_url, Path(scratch))) as cluster,
    ):
        server = cluster.serve()
        models = train_all(server.client, folder)
        maps = f"{models['hybrid']['path']}/maps"
        made = ok(server.client.post(maps, json=GRID), 202)
        assert ended_job(server.client, made["id"])["status"] == "succeeded"
        digest = hashlib.sha256(server.client.get(f"/maps/{made['id']}/file").content).hexdigest()
        server.handle.terminate()
        server.handle.wait()
        with closing(Upkeep(database, "")) as upkeep:
            # Finished workflows carry the name of this machine.
            upkeep.prune(0)
        # Jobs that are in flight when the service is upgraded.
        client = cluster.serve("--no-worker").client
        queued = ok(client.post("/models", json=MODELS["exact"][0]), 202)
        queued_map = ok(client.post(maps, json=GRID | {"draws": 2}), 202)
        with closing(sqlite3.connect(database.url.database)) as connection:
            connection.execute("PRAGMA page_size = 1024")
            connection.execute("VACUUM INTO ?", [str(folder / "splk.db")])
    save_half_a_job(folder)
    expected = {
        "models": models,
        "queued_job": queued["job_id"],
        "queued_map": queued_map["id"],
        "map_files": {made["id"]: digest},
    }
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    print(f"Wrote {folder}")


if __name__ == "__main__":
    main()
