import io
import json

import geopandas
import numpy as np
import pandas
import pyproj
import pytest
import shapely

import splk
from splk.averaging import AreaRequest, compute_batch, division, join_batches, plan_areas, write_areas
from splk.averaging.clipping import clip, without_slivers
from splk.errors import ContentError, DataWarning, LimitError
from splk.maps import Tile
from splk.models import Question
from splk.table import Limits
from tests.splk.maps.places import SOUTH, WEST, field, fiji, fitted, write_raster

RING = shapely.Point(WEST + 500, SOUTH + 500).buffer(400) - shapely.Point(WEST + 400, SOUTH + 450).buffer(150)
SQUARE = [WEST + 100, SOUTH + 200, WEST + 500, SOUTH + 600]


def test_clipping_agrees_with_intersections():
    rng = np.random.default_rng(0)
    blobs = [
        shapely.MultiPoint(rng.random((9, 2))).convex_hull - shapely.Point(0.5, 0.5).buffer(0.05)
        for _ in "abc"
    ]
    stairs = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 2, 3) - shapely.box(3, 2, 4, 4)
    polygons = shapely.get_parts(
        [stairs, *blobs, shapely.LineString([(0, 0), (9, 7)]).buffer(1e-3), stairs.reverse()]
    )
    bounds, steps = shapely.bounds(polygons), rng.integers(1, 12, (len(polygons), 2))
    steps[0] = 4
    owners, centroids, shares = clip(polygons, bounds[:, :2], bounds[:, 2:], steps)
    for index, polygon in enumerate(polygons):
        xs, ys = (np.linspace(*bounds[index, at::2], steps[index, at] + 1) for at in (0, 1))
        cells = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
        pieces = shapely.intersection(cells, polygon)
        pieces = pieces[shapely.area(pieces) > 1e-10 * cells[0].area]
        assert shares[owners == index] == pytest.approx(shapely.area(pieces) / cells[0].area)
        assert centroids[owners == index] == pytest.approx(shapely.get_coordinates(shapely.centroid(pieces)))


@pytest.mark.parametrize("crs", [32632, 4326])
def test_a_polygon_has_the_mean_and_variance_of_many_points_in_it(crs):
    X = np.mgrid[5:1000:20, 5:1000:20].reshape(2, -1).T + np.array([WEST, SOUTH])
    dense = field().predict(X[shapely.contains_xy(RING, *X.T)], include_noise=False, covariance=True)
    given = geopandas.GeoDataFrame({"area": ["=a"]}, geometry=[RING], crs=32632, index=["k"]).to_crs(crs)
    found = splk.areas(field(), given, quantiles=[0.5], threshold=-99)
    row = found.loc["k"]
    assert (row["area_input"], found.crs, found.attrs["area_unit"]) == ("=a", crs, "m^2")
    assert row["mean"] == pytest.approx(dense.mean.mean(), abs=0.01)
    assert row["variance"] == pytest.approx(dense.covariance.mean(), rel=0.1)
    expected = [RING.area, RING.area * row["mean"], row["mean"], 1]
    assert list(row[["area", "total", "q0.5", "share_above"]]) == pytest.approx(expected, rel=1e-5)


def test_boxes_agree_with_polygons_and_cells():
    box = splk.areas(field(), boxes=[[WEST, SOUTH, WEST + 500, SOUTH + 500]]).iloc[0]
    polygon = splk.areas(field(), shapely.box(WEST, SOUTH, WEST + 500, SOUTH + 500)).iloc[0]
    cell = splk.grid(field(), resolution=500, block=True).sel(x=WEST + 250, y=SOUTH + 250)
    for name in ("mean", "variance"):
        assert [polygon[name], float(cell[name])] == pytest.approx([box[name]] * 2, rel=0.02)


def test_tiny_cells_have_the_fields_own_values():
    where = {"resolution": 1e-5, "bounds": (9.005, 46.958, 9.0051, 46.9581), "crs": 4326}
    blocks, nodes = splk.grid(field(), block=True, **where), splk.grid(field(), include_noise=False, **where)
    for name in ("mean", "variance"):
        assert blocks[name].values == pytest.approx(nodes[name].values, rel=0.02)


def test_boxes_of_one_and_three_dimensions():
    line, solid = fitted({"t": (0, 10)}), field(depth=(0, 10))
    assert splk.areas(line, boxes=[[2, 6]])["mean"][0] == pytest.approx(
        line.predict(np.linspace(2.01, 5.99, 200)[:, None]).mean.mean(), abs=0.01
    )
    block = splk.areas(solid, boxes=[[*SQUARE[:2], 2, *SQUARE[2:], 7]])
    X = np.random.default_rng(0).uniform([*SQUARE[:2], 2], [*SQUARE[2:], 7], (4000, 3))
    assert block["area"][0] == pytest.approx(400 * 400 * 5)
    assert block["mean"][0] == pytest.approx(solid.predict(X).mean.mean(), abs=0.02)


@pytest.mark.filterwarnings("ignore::splk.errors.DataWarning")
@pytest.mark.parametrize(
    ("polygon", "crs"),
    [
        (shapely.box(177, -19, 181, -17), 4326),
        (shapely.box(-3e5, -2e5, 5e5, 4e5), 3031),
        (shapely.box(7e5, 7.9e6, 1.1e6, 8.1e6), 32760),
    ],
)
def test_areas_on_the_globe_are_true(polygon, crs):
    outline = geopandas.GeoSeries([polygon.segmentize(polygon.length / 2000)], crs=crs).to_crs(4326)[0]
    true = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]) / 1e6
    found = splk.areas(fiji(), polygon, crs=crs)
    assert (found["area"][0], found.attrs["area_unit"]) == (pytest.approx(true, rel=1e-4), "km^2")


@pytest.mark.parametrize("crs", [4326, 4269, 6933])
def test_the_whole_globe_has_its_true_area(crs):
    bounds = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform_bounds(-180, -90, 180, 90)
    found = splk.areas(fiji(), shapely.box(*np.trunc(bounds)), crs=crs)
    assert found["area"][0] == pytest.approx(510_065_622, rel=1e-6)


@pytest.mark.filterwarnings("ignore::splk.errors.DataWarning")
def test_an_edge_across_the_equator_bends_both_ways():
    """The triangle's long edge is straight in Mercator's system, and passes through the middle of its box in both."""
    triangle = shapely.Polygon([(1.9e7, -8e6), (2e7, 8e6), (1.9e7, 8e6)])
    model = fitted({"lon": (170, 180), "lat": (-58, 58)}, crs="EPSG:4326")
    found, dense = (splk.areas(model, own, crs=3857) for own in (triangle, triangle.segmentize(1e4)))
    assert found["mean"][0] == pytest.approx(dense["mean"][0], rel=1e-3)


def test_totals_add_up_over_a_partition():
    corners = np.mgrid[0:1000:250, 0:1000:250].reshape(2, -1).T + np.array([WEST, SOUTH])
    whole = splk.areas(field(), boxes=[[WEST, SOUTH, WEST + 1000, SOUTH + 1000]]).iloc[0]
    parts = splk.areas(field(), boxes=np.hstack([corners, corners + 250]))
    assert parts["total"].sum() / whole["area"] == pytest.approx(
        whole["mean"], abs=0.02 * whole["variance"] ** 0.5
    )


@pytest.mark.parametrize(("levels", "names"), [([0.5, 0.5, 0.9], ["q0.5", "q0.9"]), (None, [])])
def test_quantiles_may_repeat_or_be_none(levels, names):
    assert list(splk.areas(field(), boxes=[SQUARE], quantiles=levels).columns[4:]) == names


@pytest.mark.filterwarnings("ignore::splk.errors.DataWarning")
def test_a_ring_in_degrees_may_go_round_a_pole():
    ring = shapely.Polygon([(east, -80 + 0.01 * (-1) ** (east // 10)) for east in range(-175, 180, 10)])
    cap = splk.areas(fiji(), boxes=[[-180, -90, 180, -80]])
    assert splk.areas(fiji(), ring)["area"][0] == pytest.approx(cap["area"][0], rel=1e-4)


def test_a_box_may_cross_the_date_line():
    found = splk.areas(fiji(), boxes=[[179, -19, -179, -17], [179, -19, 181, -17]])
    assert list(found.iloc[0]) == pytest.approx(list(found.iloc[1]), rel=0.01)


def test_odd_polygons_get_sound_answers_or_nulls():
    corners = np.array([WEST, SOUTH]) + np.array([[0, 0], [900, 900], [900, 0], [0, 900], [900, 900 + 1e-8]])
    speck = shapely.Point(WEST + 450, SOUTH + 450).buffer(1e-3)
    shapes = [shapely.Polygon(corners[:4]), None, speck, shapely.Polygon(corners[[0, 1, 4]])]
    with pytest.warns(DataWarning) as caught:
        found = splk.areas(field(), geopandas.GeoDataFrame({"id": [*"abcd"]}, geometry=shapes, crs=32632))
    assert "repaired: feature 1 ('a')" in str(caught[0].message)
    assert found["mean"].isna().tolist() == [False, True, False, False]
    point = field().predict([[WEST + 450, SOUTH + 450]], include_noise=False)
    assert list(found.loc[2, ["mean", "variance"]]) == pytest.approx([*point.mean, *point.variance], rel=0.02)


def test_parts_without_a_covariate_are_left_out(tmp_path):
    heights = np.where(np.arange(10) < 3, 4.0, np.nan) * np.ones((10, 1))
    raster = write_raster(tmp_path / "h.tif", heights, (WEST, SOUTH + 1000), 100, 32632)
    model, boxes = field(depth=(0, 10)), [SQUARE, np.add(SQUARE, 300).tolist()]
    with pytest.warns(DataWarning, match="parts of box 1|anywhere in box 2"):
        found = splk.areas(model, boxes=boxes, covariates={"depth": raster})
    half = splk.areas(model, boxes=[[*SQUARE[:2], WEST + 300, SQUARE[3]]], fixed={"depth": 4})
    assert list(found.loc[0, ["mean", "area"]]) == pytest.approx(
        list(half.loc[0, ["mean", "area"]]), rel=0.01
    )
    assert found.loc[1].isna().all()
    cells = splk.grid(model, resolution=500, block=True, covariates={"depth": raster})
    assert np.isnan(cells["mean"].values).tolist() == [[False, True]] * 2


def test_a_warning_of_extrapolation_counts_no_internal_points():
    model, far = field(depth=(0, 10)), {"depth": 90}
    with pytest.warns(DataWarning, match="^Within the area, 'depth' lies far outside"):
        splk.areas(model, boxes=[SQUARE], fixed=far)
    with pytest.warns(DataWarning, match="^Within one or more of the areas, 'depth'"):
        splk.areas(model, boxes=[SQUARE, SQUARE], fixed=far)
    with pytest.warns(DataWarning, match="^Within one or more of the cells, 'depth'"):
        splk.grid(model, resolution=500, block=True, fixed=far)


def test_batches_pass_through_bytes_and_keep_the_order(monkeypatch):
    boxes = (np.random.default_rng(0).random((9, 1)) * 400 + SQUARE).tolist()
    whole, file = splk.areas(field(), boxes=boxes), io.BytesIO()
    monkeypatch.setattr(division, "BATCH_POINTS", 50)
    with plan_areas(field(), AreaRequest(boxes=boxes), Question()) as plan:
        stored = [compute_batch(plan, index).to_bytes() for index in range(len(plan.batches))]
        write_areas(file, plan, join_batches(plan, map(Tile.from_bytes, stored)))
    assert len(stored) > 2
    assert json.loads(file.getvalue())["mean"] == pytest.approx(list(whole["mean"]))


@pytest.mark.parametrize("limit", [{"max_areas": 1}, {"max_points": 9}, {"limits": Limits(rows=20)}])
def test_limits_are_checked_in_the_plan(limit):
    with pytest.raises(LimitError):
        plan_areas(field(), AreaRequest([RING, RING]), Question(), **limit)


@pytest.mark.parametrize(
    "boxes",
    [
        [],
        SQUARE,
        [[1, 2, 3]],
        [[0, 0, 1e-200, 1e-200]],
        [[3, 0, 1, 1]],
        [[0, 0, 1, None]],
        [[0, 0, 1, np.inf]],
    ],
)
def test_bad_boxes_are_refused(boxes):
    with pytest.raises(ContentError, match=r"(?i)box"):
        splk.areas(field(), boxes=boxes)


def test_a_coarse_grid_over_all_the_data_has_the_means_of_its_boxes():
    rows = pandas.DataFrame(np.random.default_rng(0).random((80, 2)), columns=["x", "y"])
    model = splk.fit(
        rows.assign(z=np.sin(9 * rows.x) * rows.y), kernel="exponential", sill=1, range=50, nugget=0
    )
    cells = splk.grid(model, resolution=0.5, bounds=[0, 0, 1, 1], block=True).sel(x=0.25, y=0.75)
    box = splk.areas(model, boxes=[[0, 0.5, 0.5, 1]]).iloc[0]
    assert float(cells["variance"]) == pytest.approx(box["variance"], rel=0.05)
    assert float(cells["mean"]) == pytest.approx(box["mean"], abs=0.05 * box["variance"] ** 0.5)


def test_overlapping_holes_and_a_ring_round_the_pole_have_their_true_areas():
    rows = pandas.DataFrame({"lon": [0.0, 90, 180], "lat": [70.0, 75, 80], "z": [1.0, 2, 3]})
    ring = shapely.Point(0, 0).buffer(2e6) - shapely.Point(0, 0).buffer(1e6)
    found = splk.areas(splk.fit(rows, geographic=["lon", "lat"]), ring, crs=3413)
    assert found["area"][0] == pytest.approx(9_688_054, rel=1e-4)

    holes = [shapely.box(1, 1, 5, 5).exterior, shapely.box(3, 3, 7, 7).exterior]
    with pytest.warns(UserWarning, match="repaired"):
        found = splk.areas(
            splk.fit(rows.set_axis(["x", "y", "z"], axis=1) / 10),
            shapely.Polygon(shapely.box(0, 0, 10, 10).exterior, holes),
        )
    assert found["area"][0] == pytest.approx(72)


@pytest.mark.parametrize("question", [{"quantiles": ["low"]}, {"threshold": "high"}])
def test_text_is_no_quantile_or_threshold(question):
    with pytest.raises(ContentError, match=next(iter(question))):
        splk.areas(splk.fit(pandas.DataFrame({"x": [0, 1], "z": [1, 2]})), boxes=[[0, 1]], **question)


def test_joining_slivers_keeps_areas_and_centroids():
    polygons = np.array([RING, shapely.Polygon([(0, 0), (9, 1), (4, 7)]), shapely.Point(0, 0).buffer(1)])
    lower, upper = np.hsplit(shapely.bounds(polygons), 2)
    grids = lower, upper, np.array([[12, 11], [15, 9], [3, 3]])
    before = clip(polygons, *grids)
    owners, points, shares = without_slivers(*before, *grids)
    assert (np.bincount(owners) < 0.92 * np.bincount(before[0])).tolist() == [True, True, False]
    assert np.bincount(owners, shares) == pytest.approx(np.bincount(before[0], before[2]))
    for index, centroid in enumerate(shapely.get_coordinates(shapely.centroid(polygons))):
        found = np.average(points[owners == index], axis=0, weights=shares[owners == index])
        assert found == pytest.approx(centroid, abs=1e-6)
