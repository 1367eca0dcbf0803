import numpy as np
import pyproj
import pytest
import rasterio

from splk.errors import ContentError, LimitError
from splk.maps import MapRequest, grid, plan_map
from splk.models import Question
from tests.splk.maps.places import SOUTH, WEST, centres, field, fiji, fitted, geotiff, write_raster

CUSTOM = "+proj=tmerc +lon_0=9.3 +lat_0=46 +x_0=1234 +ellps=GRS80 +units=m"


@pytest.mark.parametrize(
    ("asked", "bounds", "side"),
    [
        ({"resolution": 100}, (WEST, SOUTH, WEST + 1000, SOUTH + 1000), 100),
        ({"resolution": 300}, (499_800, 5_199_900, 501_000, 5_201_100), 300),
        ({"resolution": 0.1, "bounds": (0.3, -0.7, 0.6, -0.45)}, (0.3, -0.7, 0.6, -0.4), 0.1),
        ({"bounds": (WEST, SOUTH, WEST + 1200, SOUTH + 9)}, (WEST, SOUTH, WEST + 1200, SOUTH + 10), 5),
    ],
)
def test_cells_are_square_and_cover_the_extent_in_multiples_of_their_side(asked, bounds, side):
    with geotiff(field(), **asked) as raster:
        assert (raster.bounds, raster.res) == (pytest.approx(bounds, rel=1e-12), (side, side))
        assert raster.crs.to_epsg() == 32632


@pytest.mark.parametrize(("crs", "side", "names"), [(4326, 0.002, ("lat", "lon")), (CUSTOM, 200, ("y", "x"))])
def test_a_map_in_another_crs_has_the_predictions_of_its_places(crs, side, names):
    dataset = grid(field(), crs=crs, resolution=side)
    east, north = pyproj.Transformer.from_crs(crs, 32632, always_xy=True).transform(*centres(dataset))
    assert dataset["mean"].dims == names
    assert (east.min(), north.max()) == pytest.approx((WEST, SOUTH + 1000), abs=150)
    expected = field().predict(np.column_stack([east.ravel(), north.ravel()]))
    np.testing.assert_allclose(dataset["mean"].values.ravel(), expected.mean, atol=1e-7)


def test_a_crs_without_a_code_reaches_the_file():
    with geotiff(field(CUSTOM), resolution=500) as raster:
        assert raster.crs == rasterio.CRS.from_string(CUSTOM)


def test_like_takes_the_very_cells_and_the_crs_of_a_raster(tmp_path):
    path = write_raster(tmp_path / "like.tif", np.zeros((3, 4)), (9.0001, 46.9617), 1 / 300, 4326)
    with geotiff(field(), like=path) as raster, rasterio.open(path) as like:
        assert (raster.transform, raster.shape, raster.crs) == (like.transform, like.shape, like.crs)
    with pytest.raises(ContentError, match="the model has no CRS"):
        geotiff(field(None), like=path)


def test_like_takes_a_netcdf_file_of_several_variables(tmp_path):
    grid(field(), resolution=250, output=tmp_path / "first.nc")
    assert grid(field(), like=tmp_path / "first.nc").equals(grid(field(), resolution=250))


def test_the_date_line_is_no_edge():
    default = grid(fiji(), fixed={"lat": -18})
    assert default["lon"].values[[0, -1]].tolist() == [176.5, 182]
    with geotiff(fiji(), resolution=0.5) as raster:
        assert tuple(raster.bounds) == (176.5, -20, 182, -16)
    for model in (fiji(), fiji(sphere=False)):
        across = grid(model, resolution=1, bounds=(179, -19, -178, -18))
        west = grid(model, resolution=1, bounds=(-180, -19, -178, -18))
        assert across["lon"].values.tolist() == [179.5, 180.5, 181.5]
        np.testing.assert_allclose(across["mean"][:, 1:], west["mean"])
    assert grid(fiji(), crs=3460, resolution=100_000)["mean"].shape == (6, 7)
    assert grid(fiji(), crs=3857, resolution=100_000)["x"].values[[0, -1]].tolist() == [
        19_650_000,
        20_250_000,
    ]


def test_global_data_keep_their_longitudes_and_no_cell_passes_a_pole():
    world = fitted({"lon": (-179, 179), "lat": (-90, 90)}, rows=40, geographic=("lon", "lat"))
    assert grid(world, fixed={"lat": 0})["lon"].values[[0, -1]].tolist() == [-179, 179]
    assert grid(world, resolution=44)["lat"].values.tolist() == [66, 22, -22, -66]


@pytest.mark.parametrize(
    ("names", "crs", "epsg", "expected"),
    [
        (("along_m", "lateral_m"), None, None, None),
        (("xlon", "xlat"), None, None, 4326),
        (("Longitude (E)", "Latitude (N)"), None, 4258, 4258),
        (("lon", "lat"), "EPSG:4647", None, 4647),
        (("x", "y"), "EPSG:7844", None, 7844),
        (("x", "y"), "EPSG:32632", 25832, 25832),
        (("x", "y"), None, 28992, 28992),
    ],
)
def test_a_map_is_labelled_with_the_system_of_its_data(names, crs, epsg, expected):
    model = fitted(dict.fromkeys(names, (10, 11)), crs=crs)
    with geotiff(model, axes=dict.fromkeys(names, (10, 11, 2)), epsg=epsg) as raster:
        assert (raster.crs and raster.crs.to_epsg()) == expected


@pytest.mark.parametrize(
    ("model", "asked", "cause"),
    [
        (fiji, {"epsg": 32632}, "--crs 32632"),
        (lambda: fiji(sphere=False), {"epsg": 32632}, "--crs 32632"),
        (field, {"epsg": 32633}, "--crs 32633"),
        (lambda: field(None), {"epsg": 4326}, "is in degrees"),
        (lambda: field(None), {"crs": 4326}, "has no CRS"),
        (fiji, {"resolution": 1000}, "in degrees"),
        (fiji, {"bounds": (0, 0, 5e5, 5e6)}, "not degrees"),
        (fiji, {"crs": 3460, "axes": {"lon": (177, 178, 2), "lat": (-19, -18, 2)}}, "axes in that system"),
        (fiji, {"crs": "+proj=eqearth +lon_0=170"}, "ask for NetCDF"),
        (field, {"crs": "nowhere"}, "not known"),
        (field, {"resolution": 0}, "above 0"),
        (field, {"max_distance": float("nan")}, "above 0"),
        (field, {"bounds": (0, 1, 2)}, "four numbers"),
        (field, {"bounds": (0, 1, 1, 0)}, "in that order"),
        (field, {"like": "a.tif", "resolution": 1}, "Leave out"),
        (field, {"resolution": 1, "axes": {"x": (0, 1, 2)}}, "out of axes"),
        (field, {"resolution": 1, "fixed": {"x": 0}}, "neither can be fixed"),
        (field, {"axes": {"x": (0, 1, 2)}, "fixed": {"y": 0}}, "two axes"),
        (field, {"axes": {"x": (0, 1, 2), "y": (1, 1, 2)}}, "two distinct"),
        (lambda: field(height=(0, 1)), {"resolution": 100}, "lacks 'height'"),
        (lambda: fitted({"t": (0, 1)}), {"resolution": 1}, "two coordinates"),
    ],
)
def test_what_cannot_be_is_refused_in_planning(model, asked, cause):
    with pytest.raises(ContentError, match=cause):
        plan_map(model(), MapRequest(**asked), Question(), "geotiff")


@pytest.mark.parametrize("resolution", [1, 1e-7, 1e-320])
def test_too_many_nodes_are_refused(resolution):
    with pytest.raises(LimitError, match="limit"):
        plan_map(field(), MapRequest(resolution=resolution), Question(), "csv", max_nodes=900_000)


def test_a_map_beside_the_data_has_a_warning():
    with pytest.warns(UserWarning, match="the data lie outside it"):
        grid(field(), bounds=(9, 47, 10, 48), resolution=1)
