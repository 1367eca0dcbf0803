import errno
import json
import os
import sys
from dataclasses import asdict, fields
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import splk_core
from app.cli.fit import OPTIONS
from tests.app.calls import FEATURES, MAP_SCORES, SCHEME, csv, described_file, sample
from tests.splk import soils

X, y = sample()


def test_fit_gives_the_engines_model(survey):
    expected = splk_core.fit(X, y, features=FEATURES, target="height")
    assert splk_core.load(survey.model).describe() == expected.describe()


def test_every_option_has_a_flag():
    assert set(OPTIONS) == {field.name for field in fields(splk_core.Options)}


def test_flags_reach_the_reader_and_the_engine(splk):
    table = csv("zinc;a;b;spare", y + 5, X, X[:, 0], separator=";").replace(b".", b",")
    Path("d").write_bytes(b"title\n" + table + b"\n-7;1;1;1")
    flags = "--target zinc --features a,b --skip-rows 1 --nodata -7 --decimal comma --slabs 2 --cores 1 "
    flags += "--direction=-1,2 --kernel matern32,exponential --transform log --json"
    fitted = json.loads(splk("fit", "d", "-o", "m", *flags.split()).out)
    assert (fitted["features"], fitted["target"], fitted["dropped_rows"]) == (["a", "b"], "zinc", 1)
    assert fitted["options"]["kernel"] == ["matern32", "exponential"]
    assert (fitted["options"]["transform"], len(fitted["slabs"])) == ("log", 2)
    assert fitted["direction"][1] / fitted["direction"][0] == pytest.approx(-2)
    assert json.loads(splk("inspect", "m", "--json").out)["slabs"] == fitted["slabs"]
    assert "hybrid on the logarithm" in splk("inspect", "m").out


@pytest.mark.parametrize(("flag", "isotropic"), [("--isotropic", True), ("--no-isotropic", False)])
def test_the_place_and_its_ranges_have_flags(splk, flag, isotropic):
    Path("d").write_bytes(csv("t,a,b,c", X[::-1, 0], X, y))
    flags = ["--coordinates", "B,1", flag, "--kernel", "spherical", "--json"]
    options = json.loads(splk("fit", "d", "-o", "m", *flags).out)["options"]
    assert (options["coordinates"], options["isotropic"], options["kernel"]) == (
        ["b", "a"],
        isotropic,
        "spherical",
    )


def test_a_summary_has_map_scores_and_warped_features_where_the_model_does(splk, survey):
    Path("m").write_bytes(described_file())
    description, summary = json.loads(splk("inspect", "m", "--json").out), splk("inspect", "m").out
    assert description["map_validation"] == MAP_SCORES | {"scheme": SCHEME}
    assert "Map scores\n  RMSE      7.5\n" in summary
    assert SCHEME in summary
    assert f"logarithmic scale: {', '.join(description['warped'])}\n" in summary
    classic = splk("fit", survey.table, "-o", "m", "--method", "classic", "--slabs", 2).out
    assert "Leave-one-out" in classic
    assert not any(words in classic for words in ("Map scores", "Warped", "one covariance"))
    fixed = ["--slabs", 2, "--sill", 1, "--range", 2, "--nugget", 0.1]
    assert "2 slabs with one covariance" in splk("fit", survey.table, "-o", "m", *fixed).out


def test_the_variogram_is_the_engines(splk, survey):
    expected = splk_core.load(survey.model).variogram(bins=4, max_lag=3, direction=-30, tolerance=40)
    command = ["variogram", survey.model, "--bins", 4, "--max-lag", 3, "--direction", -30, "--tolerance", 40]
    np.testing.assert_equal(json.loads(splk(*command, "--json").out), asdict(expected))
    title, head, *rows = splk(*command).out.splitlines()
    assert title == "Variogram of height over east, north, at -30 degrees"
    assert head.split() == ["lag", "pairs", "semivariance", "fitted"]
    columns = [expected.lags, expected.pairs, expected.semivariance, expected.fitted]
    np.testing.assert_allclose(np.loadtxt(rows).T, columns, rtol=1e-4)
    assert "Raise --max-lag" in splk("variogram", survey.model, "--max-lag", 1e-9).out


def test_an_outlier_and_a_refused_value_are_found_by_their_line(splk):
    Path("d").write_bytes(csv("a,b,c\n1,,1\n\n2,2,-7000", X, y))
    assert "-7000 in line 4." in splk("fit", "d", "-o", "m").out
    assert "-7000 in line 4." in splk("inspect", "m").out
    assert "-7000 in line 4." in splk("fit", "d", "-o", "m", "--transform", "log", code=1).err


def test_the_release_is_named(splk):
    assert splk("--version").out == f"splk {metadata.version('splk')}\n"


@pytest.mark.parametrize(
    ("name", "read"), [("p.csv", pd.read_csv), ("p.parquet", pd.read_parquet), ("p.JSON", pd.read_json)]
)
def test_predictions_follow_the_files_ending(splk, survey, name, read):
    Path("points").write_text("north,east\n1,2\n,3\n")
    splk("predict", survey.model, "points", "-o", name, "--no-include-noise", "--threshold", "1")
    expected = splk_core.load(survey.model).predict([[2, 1], [3, np.nan]], include_noise=False)
    columns = np.column_stack([expected.mean, expected.variance, expected.exceedance(1)])
    np.testing.assert_allclose(read(name)[["mean", "variance", "exceedance"]], columns, atol=1e-12)


def test_evaluate_gives_the_engines_scores(splk, survey):
    scores = splk_core.load(survey.model).evaluate(X, y)
    document = json.loads(splk("evaluate", survey.model, survey.table, "--json").out)
    assert document == asdict(scores) | {"dropped_rows": 0, "warnings": []}
    assert f"{scores.rmse:.5g}" in splk("evaluate", survey.model, survey.table).out


def test_summaries_show_warnings_and_no_control_characters(splk, monkeypatch):
    name = "a\x9b2J\x1b[2J\u202e"
    pd.DataFrame({name: X[:, 0], "site\x07": "north", "z": y}).to_parquet("d")
    outputs = [splk("fit", "d", "-o", "m", "--q", 2).out, splk("inspect", "m").out]
    assert "left out" in outputs[0]
    assert all("warning:" in text and "a\\u009b2J" in text for text in outputs)
    outputs += [
        splk("inspect", "m", "--json").out,
        splk("variogram", "m").out,
        splk("inspect", name, code=1).err,
    ]
    outputs += [splk("inspect", "m", name, code=2).err, splk("grid", "m", "--fixed", "b=1", code=1).err]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    outputs += [splk("grid", "m").out, splk("grid", "m", "--json").out]
    assert all(text.replace("\n", "").isprintable() for text in outputs)


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("fit DATA", 2, "--output"),
        ("fit DATA -o kept --kernal matern32", 2, "--kernal matern32. See `splk fit --help`"),
        ("fit absent.csv -o kept", 1, "absent.csv: No such file"),
        ("fit DATA -o kept --target hieght", 1, "height"),
        ("fit DATA -o kept --method clasic", 1, "Did you mean 'classic'"),
        ("fit DATA -o absent/m", 1, "Cannot write absent/m"),
        ("fit DATA -o .", 1, "Is a directory"),
        ("fit kept -o ./kept", 1, "also an input"),
        ("predict DATA DATA -o kept", 1, "not an SPLK file"),
        ("variogram MODEL --bins 0", 1, "from 1 to 200"),
        ("variogram MODEL --direction north", 2, "--direction"),
        ("predict - -", 1, "both"),
        ("predict MODEL DATA -o p.xlsx", 1, "--format"),
        ("predict MODEL DATA -o p.tif", 1, "two axes"),
        ("predict MODEL DATA -o kept --quantiles 5", 1, "between 0 and 1"),
    ],
)
def test_a_refusal_names_its_cause_and_touches_no_file(splk, survey, command, code, message):
    Path("kept").write_text("precious")
    words = [{"DATA": survey.table, "MODEL": survey.model}.get(word, word) for word in command.split()]
    printed = splk(*words, code=code)
    assert message in printed.err
    assert (printed.out, os.listdir(), Path("kept").read_text()) == ("", ["kept"], "precious")


def test_a_full_disk_keeps_the_old_file(splk, survey, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("kept").write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in splk("predict", survey.model, survey.table, "-o", "kept", code=1).err
    assert (os.listdir(), Path("kept").read_text()) == (["kept"], "precious")


def test_replacing_a_file_keeps_its_mode_and_links(splk, survey):
    Path("private").touch(0o600)
    Path("link").symlink_to("private")
    splk("predict", survey.model, survey.table, "-o", "link")
    assert Path("private").read_text().startswith("mean,variance\n")
    assert Path("private").stat().st_mode & 0o777 == 0o600


def test_a_summary_shows_the_trend_and_the_classes(splk, tmp_path):
    soils.survey().to_csv(tmp_path / "data", index=False)
    chosen = splk("fit", "data", "--features", "x,y,elev,soil", "-o", "model").out
    given = splk("fit", "data", "--categories", "soil", "--drift", "elev", "-o", "other").out
    for summary in (chosen, splk("inspect", "model").out):
        assert "Trend (chosen automatically), for each unit of\n  elev  +0.0" in summary
        assert "Classes of soil, above the common level\n  peat " in summary
    assert ("Trend, for each unit of" in given, "3 classes" in given) == (True, True)


def test_a_summary_shows_the_family_and_the_limits(splk, tmp_path):
    X, y = sample(30)
    cells = ["ND" if value < 0 else f"{value:.2f}" for value in y - 0.3]
    rows = (f"{east},{north},{cell}" for (east, north), cell in zip(X, cells, strict=True))
    (tmp_path / "data").write_text("\n".join(["x,y,lead", *rows]))
    assert "--detection-limit" in splk("fit", "data", "-o", "model", code=1).err
    limit = ("--detection-limit", 0.01)
    summary = splk("fit", "data", "-o", "model", *limit).out
    assert "lead from 30 rows" in summary
    assert "Family: nonnegative (chosen automatically)" in summary
    assert "where the target is only an upper limit" in splk("inspect", "model").out
    assert "Scores on 30 rows" in splk("evaluate", "model", "data", *limit).out
    assert "Family: normal\n" in splk("fit", "data", "-o", "model", "--family", "normal", *limit).out
