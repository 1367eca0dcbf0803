"""Maps of a model with classes: one class all over, or a raster of codes."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray

import splk
from splk.errors import ContentError
from tests.splk.soils import survey

CODES = np.array([[1, 2], [2, 0]], "uint8")
NODES = pd.DataFrame({"x": [250, 750, 250], "y": [750, 750, 250], "elev": 50})


@pytest.fixture(scope="module")
def model():
    return splk.fit(survey(40).replace("clay", "blue clay"), features="x,y,elev,soil")


@pytest.fixture
def codes(raster):
    return raster(CODES, north=1000, size=500, nodata=0)


def mapped(model, source, **given):
    found = splk.grid(model, like=source, covariates={"soil": source}, fixed={"elev": 50}, **given)
    return found["mean"].values.ravel()


@pytest.mark.parametrize("source", ["option", "items", "flags", "array", "netcdf"])
def test_a_legend_says_which_code_is_which_class(model, codes, source, tmp_path):
    flags = {"flag_values": [1, 2], "flag_meanings": "peat blue_clay"}
    given = {"legends": {"Soil": {1: "PEAT", "2": "blue clay"}}} if source == "option" else {}
    with rasterio.open(codes, "r+") as file:
        file.update_tags(
            1, **{"items": {"CLASS_1": "peat", "2": "blue clay"}, "flags": flags}.get(source, {})
        )
    if source in ("array", "netcdf"):
        axes = {"y": ("y", [750.0, 250.0], {"axis": "Y"}), "x": ("x", [250.0, 750.0], {"axis": "X"})}
        codes = xarray.DataArray(np.where(CODES, CODES, np.nan), axes, ("y", "x"), "soil", flags)
    if source == "netcdf":
        codes.to_netcdf(codes := tmp_path / "soil.nc")
    expected = model.predict(NODES.assign(soil=["peat", "blue clay", "blue clay"])).mean
    np.testing.assert_array_equal(mapped(model, codes, **given), [*expected, np.nan])


def test_a_code_without_a_label_is_a_new_class(model, codes):
    with pytest.warns(UserWarning, match="At 2 points, 'soil'.*'2'"):
        found = mapped(model, codes, legends={"soil": {1: "peat"}})
    assert found[:3].tolist() == model.predict(NODES.assign(soil=["peat", "?", "?"])).mean.tolist()


@pytest.mark.parametrize("labels", [[1, 2, 3], ["01", "02", "03"]])
def test_codes_are_their_own_labels(codes, labels):
    frame = survey(30)
    frame["soil"] = frame.soil.map(dict(zip(frame.soil.unique(), labels, strict=True)))
    model = splk.fit(frame, categories=["soil"], features="x,y,elev,soil")
    expected = model.predict(NODES.assign(soil=[labels[0], labels[1], labels[1]])).mean
    assert mapped(model, codes)[:3].tolist() == expected.tolist()


def test_a_class_raster_gives_the_training_rows_their_classes(raster):
    frame, codes = (
        survey(40).drop(columns=["soil", "elev"]),
        raster([[7, 3]], north=1000, size=1000, west=-500),
    )
    model = splk.fit(frame, covariates={"soil": codes}, categories=["soil"])
    assert (model.features, model.classes) == (("x", "y", "soil"), {"soil": (3, 7)})


def test_a_fixed_class_keeps_its_label_in_the_file(model, tmp_path):
    splk.grid(model, resolution=500, fixed={"elev": 50, "soil": "PEAT"}, output=tmp_path / "map.nc")
    with xarray.open_dataset(tmp_path / "map.nc") as found:
        assert found.soil.item() == "peat"
        assert (
            found["mean"].values.ravel()[:3].tolist()
            == model.predict(NODES.assign(soil="peat")).mean.tolist()
        )


@pytest.mark.parametrize("exact_nodes", [0, 10**6])
def test_all_tiles_give_each_warning_once(model, exact_nodes, monkeypatch):
    monkeypatch.setattr("splk.maps.planning.EXACT_RASTER_NODES", exact_nodes)
    monkeypatch.setattr("splk.maps.planning.tile_shape", lambda *_, **__: (40, 40))
    with pytest.warns(UserWarning, match="At 6,400 points") as caught:
        splk.grid(model, resolution=12.5, bounds=(0, 0, 1000, 1000), fixed={"elev": 900, "soil": "silt"})
    far, new = (str(warning.message) for warning in caught)
    assert ("as far as 900" in far, "'silt'" in new) == (True, True)


def test_what_leaves_the_class_open_is_refused(model, codes):
    for given, message in [
        ({"covariates": {"soil": codes}}, "which code is which.*--legend"),
        ({"covariates": {"soil": codes}, "legends": {"soil": {"peat": 1}}}, "each numeric code"),
        ({"fixed": {"elev": 1, "soil": "peat"}, "legends": {"soil": {1: "peat"}}}, "no covariate of classes"),
        ({"axes": {"soil": (0, 2, 3)}}, "'soil' holds classes"),
        ({}, "'blue clay', 'peat'. Choose one"),
    ]:
        with pytest.raises(ContentError, match=message):
            splk.grid(model, **{"resolution": 500, "fixed": {"elev": 1}} | given)
