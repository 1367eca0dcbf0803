import io
import json

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from splk.errors import ContentError
from splk.maps import grid
from splk.models import Question
from splk_core.lattice import distance_to_data
from tests.splk.maps.places import SOUTH, WEST, centres, field, fiji, fitted, written

CENTRE = shapely.Point(WEST + 501, SOUTH + 502)
RING = CENTRE.buffer(390).difference(CENTRE.buffer(140))
RINGS = geopandas.GeoSeries([RING], crs=32632)


def kept(dataset):
    return dataset["mean"].notnull().values


def saved(folder):
    RINGS.to_crs(3035).to_file(folder / "ring.gpkg")
    return folder / "ring.gpkg"


@pytest.mark.parametrize(
    "mask",
    [
        lambda _: RING,
        lambda _: RINGS.to_crs(4326).to_frame("geometry"),
        lambda _: RINGS.to_crs(4326)[0].__geo_interface__,
        saved,
    ],
)
@pytest.mark.usefixtures("small_tiles")
def test_a_mask_with_a_hole_in_any_crs_gives_the_bounds_and_the_cells(mask, tmp_path):
    dataset = grid(field(), resolution=25, mask=mask(tmp_path))
    east, north = centres(dataset)
    assert (east.min(), east.max()) == (WEST + 112.5, WEST + 887.5)
    np.testing.assert_array_equal(kept(dataset), shapely.contains_xy(RING, east, north))
    whole = grid(field(), resolution=25).sel(x=dataset["x"], y=dataset["y"])
    np.testing.assert_allclose(dataset["mean"], whole["mean"].where(kept(dataset)))


@pytest.mark.usefixtures("small_tiles")
def test_a_table_has_rows_only_inside_and_json_has_nulls():
    asked = {"resolution": 25, "bounds": (WEST - 1000, SOUTH, WEST + 1000, SOUTH + 1000), "mask": RING}
    table = pd.read_csv(io.BytesIO(written(field(), "csv", Question(details=True), **asked)))
    lists = json.loads(written(field(), "json", Question(details=True), **asked))
    inside = shapely.contains_xy(RING, *np.meshgrid(*lists["axes"].values(), indexing="ij")).ravel()
    assert (lists["shape"], lists["crs"]) == ([80, 40], "EPSG:32632")
    assert lists["slab"] == [0 if own else None for own in inside]
    assert table["slab"].dtype == np.int64
    assert shapely.contains_xy(RING, table["x"], table["y"]).all()
    np.testing.assert_allclose(table["mean"], np.array(lists["mean"], float)[inside])


@pytest.mark.parametrize(
    "mask",
    [
        shapely.box(178, -19, 181, -17),
        shapely.box(-182, -19, -179, -17),
        shapely.MultiPolygon([shapely.box(178, -19, 180, -17), shapely.box(-180, -19, -179, -17)]),
        shapely.Polygon([(178, -19), (-179, -19), (-179, -17), (178, -17)]),
        shapely.Polygon([(178, -19), (179.5, -18.9), (-179, -19), (-179, -17), (-179.5, -17.01), (178, -17)]),
        geopandas.GeoSeries([shapely.box(178.01, -18.99, 180.99, -17.01)], crs=4326).to_crs(3832),
    ],
)
@pytest.mark.filterwarnings("ignore:An edge of the mask")
def test_a_mask_crosses_the_date_line_however_it_is_written(mask):
    assert kept(grid(fiji(), resolution=0.5, mask=mask)).tolist() == [[True] * 6] * 4
    assert kept(grid(fiji(), resolution=0.5, bounds=(176, -20, -178, -16), mask=mask)).sum() == 24
    projected = grid(fiji(), resolution=50_000, crs=3460, mask=mask)
    assert kept(projected).sum() == pytest.approx(317 * 221 / 50**2, abs=5)
    mercator = grid(fiji(), resolution=50_000, crs=3857, mask=mask)
    assert (mercator["mean"].shape, kept(mercator).sum()) == ((6, 7), 7 * 5)


def test_a_mask_may_hold_a_pole_or_the_whole_world():
    world = fitted({"lon": (-179, 179), "lat": (-90, 90)}, rows=40, geographic=("lon", "lat"))
    cap = geopandas.GeoSeries([shapely.Point(0, 0).buffer(2.2e6)], crs=3031)
    polar = grid(world, resolution=10, bounds=(-180, -90, 180, 90), mask=cap)
    np.testing.assert_array_equal(kept(polar), centres(polar)[1] < -70)
    bounds = WEST, SOUTH, WEST + 1000, SOUTH + 1000
    assert kept(grid(field(), resolution=500, bounds=bounds, mask=shapely.box(-180, -90, 180, 90))).all()


def test_a_straight_edge_bends_in_another_crs():
    model = fitted({"lon": (0, 40), "lat": (50, 60)}, geographic=("lon", "lat"))
    box = shapely.box(0, 50, 40, 60)
    dataset = grid(model, crs=3035, resolution=100_000, mask=box)
    places = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(*centres(dataset))
    np.testing.assert_array_equal(kept(dataset), shapely.contains_xy(box, *places))


def test_a_mask_that_misses_the_map_is_refused():
    with pytest.raises(ContentError, match="no part of it"):
        grid(field(), bounds=(WEST, SOUTH, WEST + 50, SOUTH + 50), mask=RING)
    with pytest.raises(ContentError, match="the model has no CRS"):
        grid(field(None), mask=RINGS.to_crs(4326))


@pytest.mark.parametrize(("model", "side", "limit"), [(field, 50, 120), (fiji, 0.25, 60)])
def test_max_distance_leaves_out_what_is_far_from_the_data(model, side, limit):
    dataset = grid(model(), resolution=side, max_distance=limit)
    near = distance_to_data(model(), np.stack(centres(dataset), -1).reshape(-1, 2)) <= limit
    assert 0.1 < near.mean() < 0.9
    np.testing.assert_array_equal(kept(dataset).ravel(), near)


def test_a_map_without_any_value_has_a_warning():
    with pytest.warns(UserWarning, match="No cell"):
        assert not kept(grid(field(), resolution=100, max_distance=0.001)).any()
