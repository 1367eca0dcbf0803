"""What each release wrote, this one opens and predicts from alike. make_release.py writes the files."""

import hashlib
import json
import shutil
from contextlib import closing

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

import splk_core
from tests.app.calls import ended_job, ok, train
from tests.app.processes import Cluster
from tests.compatibility.make_release import RELEASES
from tests.splk_core import fields
from tests.splk_core.joint.boxes import mean_over

TOLERANCE = {"rtol": 1e-6, "atol": 1e-8}  # processors round differently


@pytest.fixture(params=sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def release(request, tmp_path):
    """A copy, since opening a database changes it."""
    return shutil.copytree(request.param, tmp_path / "release")


@pytest.fixture
def expected(release):
    return json.loads((release / "expected.json").read_text())


def points(model, then):
    return pandas.DataFrame(then["X"], columns=model.features)


def test_model_files_predict_as_they_did(release, expected):
    assert expected["models"].keys() >= {"hybrid", "exact", "classic", "warped"}
    for name, then in expected["models"].items():
        now = (model := splk_core.load(release / f"{name}.splk")).predict(points(model, then))
        assert_allclose([now.mean, now.variance], [then["mean"], then["variance"]], **TOLERANCE, err_msg=name)


def test_model_files_give_draws_and_areas_or_say_to_train_again(release, expected):
    for name in ("hybrid", "exact", "classic", "warped"):
        then = expected["models"][name]
        model = splk_core.load(release / f"{name}.splk")
        X = points(model, then)
        if name == "classic":
            with pytest.raises(splk_core.InputError, match="Train again"):
                model.simulate(X)
            continue
        draws, area = model.simulate(X, draws=2000), mean_over(model, [X.to_numpy()])
        assert_allclose(
            draws.var(axis=0), model.predict(X, include_noise=False).variance, rtol=0.15, err_msg=name
        )
        assert_allclose([area.mean[0]], np.mean(then["mean"]), **TOLERANCE, err_msg=name)
        assert_allclose(area.variance, draws.mean(axis=1).var(), rtol=0.15, err_msg=name)


def test_a_plan_and_a_slab_fitted_before_the_upgrade_make_a_model_after_it(release):
    plan = splk_core.Plan.load(release / "job.plan")
    model = splk_core.assemble(
        plan, [splk_core.SlabFit.load(release / "job.slab"), splk_core.fit_slab(plan, 1)]
    )
    assert model.evaluate(*fields.measure(300, seed=1)).rmse < 0.13
    assert model.describe()["map_validation"]["rmse"] < 0.15


def test_the_database_migrates_serves_finishes_its_job_and_retrains(release, expected):
    with closing(Cluster(f"sqlite:///{release / 'splk.db'}", release)) as cluster:
        client = cluster.serve().client
        for name, then in expected["models"].items():
            assert ok(client.get(then["path"]))["name"] == name
            assert ok(client.get(f"{then['path']}/versions/1"))["slabs"]
            now = ok(client.post(f"{then['path']}/predict?version=production", json={"X": then["X"]}))
            for field in ("mean", "variance"):
                assert_allclose(now[field], then[field], **TOLERANCE, err_msg=name)
        assert ended_job(client, expected["queued_job"])["status"] == "succeeded"
        if "queued_map" in expected:
            assert ended_job(client, expected["queued_map"])["status"] == "succeeded"
        for map_id, digest in expected.get("map_files", {}).items():
            assert hashlib.sha256(client.get(f"/maps/{map_id}/file").content).hexdigest() == digest
        versions = f"{expected['models']['hybrid']['path']}/versions"
        assert train(client, versions, json={"options": {}})["serving_version"] == 2
