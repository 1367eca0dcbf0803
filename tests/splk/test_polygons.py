import geopandas
import pytest
import shapely

from splk.errors import ContentError, LimitError
from splk.formats import read_polygons
from splk.table import Limits

RING = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 2, 2))
FIELDS = geopandas.GeoDataFrame(
    {"Name": ["ring", "two"]}, geometry=[RING, shapely.box(5, 0, 6, 1) | shapely.box(7, 0, 8, 1)], crs=2056
)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.fgb", "a.geojson", "a.parquet", "a.csv"])
def test_polygons_from_every_format(tmp_path, name):
    path = tmp_path / name
    if name == "a.csv":
        FIELDS.to_wkt().to_csv(path)
    else:
        FIELDS.to_parquet(path) if name == "a.parquet" else FIELDS.to_file(path)
    polygons = read_polygons(path, Limits())
    areas = {
        label.split()[-1]: shape.area
        for label, shape in zip(polygons.names, polygons.geometries, strict=True)
    }
    assert areas == {"('ring')": 15, "('two')": 2}
    assert polygons.crs == (None if name == "a.csv" else "EPSG:2056")
    with pytest.raises(LimitError):
        read_polygons(path, Limits(rows=10))


@pytest.mark.parametrize(
    ("source", "crs"),
    [
        (FIELDS, "EPSG:2056"),
        (FIELDS.geometry, "EPSG:2056"),
        (FIELDS.__geo_interface__, None),
        (RING.__geo_interface__, None),
        (RING, None),
    ],
)
def test_polygons_from_memory(source, crs):
    polygons = read_polygons(source, Limits())
    assert polygons.geometries[0].equals(RING)
    assert polygons.crs == crs


def test_invalid_polygons_are_repaired():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    overlapping = shapely.MultiPolygon([shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)])
    geometries = read_polygons([bow_tie, overlapping], Limits()).geometries
    assert shapely.is_valid(geometries).all()
    assert shapely.area(geometries).tolist() == [2, 7]


@pytest.mark.parametrize(
    ("geometry", "fault"),
    [
        ({"type": "LineString", "coordinates": [[0, 0], [1, 1]]}, r"feature 2 \('b'\) is a LineString"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [2, 2], [0, 0]]]}, "encloses no area"),
        ({"type": "Polygon", "coordinates": [[0, 0], [1, 1]]}, "Feature 2 is no GeoJSON geometry"),
    ],
)
def test_what_is_no_polygon_is_refused_by_name(geometry, fault):
    features = [
        RING.__geo_interface__,
        {"type": "Feature", "properties": {"name": "b"}, "geometry": geometry},
    ]
    with pytest.raises(ContentError, match=fault):
        read_polygons({"type": "FeatureCollection", "features": features}, Limits())
