import json
from pathlib import Path

import geopandas
import pytest
import shapely

from tests.splk.maps.places import SOUTH, WEST, field

BOX = (WEST, SOUTH, WEST + 500, SOUTH + 500)


@pytest.fixture
def model(splk):
    field().save("m.splk")
    return "m.splk"


@pytest.mark.parametrize("source", ["in.gpkg", "in.geojson"])
def test_areas_keep_attributes_in_every_format(splk, model, source):
    shapes = [shapely.box(*BOX), None]
    geopandas.GeoDataFrame({"name": ["=1+1", "007"]}, geometry=shapes, crs=32632).to_file(source)
    box = json.loads(splk("areas", model, "--boxes", ",".join(map(str, BOX)), "--json").out)
    assert (box["area"], box["area_unit"]) == ([pytest.approx(250_000)], "m^2")
    lines = splk("areas", model, source, "--keep", "name").out.splitlines()
    assert (lines[0], lines[1][:7]) == ("name,mean,variance,area,total,area_unit", '"\'=1+1"')
    for output, crs in (("out.gpkg", 32632), ("out.geojson", 4326)):
        splk("areas", model, source, "--keep", "name", "-o", output)
        found = geopandas.read_file(output)
        assert (list(found["name"]), found.crs.to_epsg()) == (["=1+1", "007"], crs)
        assert found["mean"][0] == pytest.approx(box["mean"][0], rel=0.01)
    cells = json.loads(splk("grid", model, "--resolution", 500, "--block", "--threshold", 1, "--json").out)
    assert (cells["mean"][0], len(cells["share_above"])) == (pytest.approx(box["mean"][0], rel=0.01), 4)


def test_draws_at_points_and_on_a_grid(splk, model):
    Path("p.csv").write_text(f"id,x,y\na,{WEST + 500},{SOUTH + 500}\n")
    expected = field().simulate([[WEST + 500, SOUTH + 500]], draws=3, seed=5).tolist()
    flags = ("--draws", 3, "--seed", 5, "--json")
    assert json.loads(splk("simulate", model, "p.csv", "--keep", "id", *flags).out) == {
        "id": ["a"],
        "draws": expected,
    }
    assert json.loads(splk("simulate", model, "--resolution", 1000, *flags).out)["draws"] == expected
    assert "--resolution" in splk("simulate", model, "p.csv", "--resolution", 5, code=1).err
