"""Targets that are not normal, from a table to a version, its validation and an evaluation."""

import json

import numpy as np
import pandas as pd
import pytest

import splk_core
from tests.app.calls import ok, refusal, train

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)


def table_for(kind, rows=60):
    """The rows, their options, and the family that they should get."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.uniform(0, 5, (rows, 2)), columns=["x", "y"])
    field = np.sin(frame.x) + np.cos(frame.y) + random.normal(0, 0.3, rows)
    size, amount = random.integers(5, 50, rows), np.exp(field).round(3)
    return {
        "boolean": (frame.assign(v=np.where(field > 0, "yes", "no")), {}, "binary"),
        "trials": (
            frame.assign(v=random.binomial(size, amount / (1 + amount)), N=size),
            {"trials_column": "n"},
            "binomial",
        ),
        "exposure": (
            frame.assign(v=random.poisson(size * amount), N=size),
            {"exposure_column": "n"},
            "count",
        ),
        "cells": (frame.assign(v=amount.astype(object).where(amount > 0.5, "<0.5")), {}, "nonnegative"),
        "flags": (
            frame.assign(v=amount.clip(lower=0.5), low=amount < 0.5),
            {"censored_column": "low"},
            "nonnegative",
        ),
        "angles": (frame.assign(v=(20 * field) % 360), {"family": "direction"}, "direction"),
    }[kind]


@pytest.mark.parametrize("kind", ["boolean", "trials", "exposure", "cells", "flags", "angles"])
def test_each_kind_of_target_is_trained_again_validated_imported_and_scored(client, kind, tmp_path):
    frame, options, family = table_for(kind)
    table = frame.to_csv(index=False)
    model = f"/models/{train(client, params={'options': json.dumps(options)}, content=table)['id']}"
    train(client, f"{model}/versions", json={"options": {"seed": 1}})
    version = ok(client.get(f"{model}/versions/2"))
    assert (version["options"]["family"], version["features"], version["data"]["rows"]) == (
        family,
        ["x", "y"],
        60,
    )

    rows = ok(client.get(f"{model}/versions/2/validation"))
    assert 0.6 < np.std(rows["z_score"]) < 1.4
    assert rows["coverage"]["0.5"] == pytest.approx(0.5, abs=0.2)
    assert rows["censored"] == ([y == 0.5 for y in rows["y"]] if family == "nonnegative" else None)

    (tmp_path / "model").write_bytes(client.get(f"{model}/versions/2/artifact").content)
    imported = ok(client.post("/models/import", content=(tmp_path / "model").read_bytes()), 201)
    assert imported["features"] == ["x", "y"]
    scores = ok(client.post(f"/models/{imported['id']}/evaluate", content=table))
    numbers = frame.assign(v=frame.v.replace({"yes": 1, "no": 0, "<0.5": 0.5}), v_censored=frame.v == "<0.5")
    assert scores["nlpd"] == pytest.approx(
        splk_core.load(tmp_path / "model").evaluate(numbers, numbers.v).nlpd
    )
    assert (scores["rows"], scores["warnings"]) == (60, [])


def test_a_few_booleans_give_a_probability(client):
    model = train(client, json={"X": [[0], [1], [2], [3]], "y": [False, False, True, True]})
    reply = ok(
        client.post(f"/models/{model['id']}/predict", json={"X": [[0], [3]], "quantiles": [0.01, 0.99]})
    )
    assert 0 < reply["mean"][0] < reply["mean"][1] < 1
    assert {*reply["quantiles"]["0.01"], *reply["quantiles"]["0.99"]} <= {0, 1}


def test_a_limit_in_words_is_asked_for_and_stored_rows_keep_their_limits(client):
    table = table_for("cells", 20)[0].replace("<0.5", "ND").to_csv(index=False)
    assert "detection_limit" in refusal(client.post("/models", content=table), 422)
    model = train(client, params={"detection_limit": 0.5}, content=table)
    again = client.post(f"/models/{model['id']}/versions", json={"options": {"family": "count"}})
    assert "send the data again" in refusal(again, 422)


def test_new_rows_do_not_change_what_a_column_means_in_silence(client):
    frame, options, _ = table_for("exposure", 20)
    frame.insert(2, "zone", [1, 2] * 10)
    given = {"options": json.dumps(options | {"categories": ["zone"]})}
    versions = f"/models/{train(client, params=given, content=frame.to_csv(index=False))['id']}/versions"
    again = train(client, versions, content=frame.to_csv(index=False))
    assert "was given categories and exposure_column" in again["warnings"][0]
    text = frame.assign(zone=["a", "b"] * 10).to_csv(index=False)
    assert "had numbers there" in refusal(client.post(versions, content=text), 422)
