import json

import geopandas
import numpy as np
import rasterio


def test_a_layer_and_a_raster_make_a_model_that_takes_rows_in_another_system(splk):
    east, north = np.random.default_rng(0).uniform(0, 1000, (2, 30)) + np.array([[500_000], [5_200_000]])
    points = geopandas.GeoDataFrame(
        {"ph": np.sin(east / 300)}, geometry=geopandas.points_from_xy(east, north), crs=32632
    )
    points[:5].to_file("survey.gpkg", layer="pilot")
    points.to_crs(4326).to_file("survey.gpkg", layer="soil")
    transform = rasterio.Affine(500, 0, 500_000, 0, -500, 5_201_000)
    with rasterio.open("dem.tif", "w", "GTiff", 2, 2, 1, "EPSG:32632", transform, "float32") as file:
        file.write(np.float32([[[410, 420], [410, 420]]]))

    fixed = "--sill", 1, "--range", 300, "--nugget", 0
    splk(
        "fit",
        "survey.gpkg",
        "--layer",
        "soil",
        "--crs",
        32632,
        "--covariate",
        "elev=dem.tif",
        *fixed,
        "-o",
        "m",
    )
    summary = splk("inspect", "m").out
    assert "CRS: EPSG:32632, WGS 84 / UTM zone 32N" in summary
    assert "410 to 420" in summary

    rows = points.to_crs(4326).get_coordinates().assign(elev=410 + 10 * (east > 500_500), ph=points.ph)
    rows.to_csv("check.csv", index=False)
    assert json.loads(splk("evaluate", "m", "check.csv", "--crs", "EPSG:4326", "--json").out)["rmse"] < 1e-3

    rows.drop(columns="elev").to_csv("bare.csv", index=False)
    for command in ("predict", "evaluate", "simulate"):
        from_column = splk(command, "m", "check.csv", "--crs", 4326).out
        assert splk(command, "m", "bare.csv", "--crs", 4326, "--covariate", "elev=dem.tif").out == from_column
    for command in ("predict", "simulate"):
        refused = splk(
            command,
            "m",
            "bare.csv",
            "--covariate",
            "elev=dem.tif",
            "--format",
            "csv",
            "-o",
            "dem.tif",
            code=1,
        )
        assert "also an input" in refused.err


def test_ranges_in_metres_have_no_exponent_in_the_table_of_slabs(splk):
    rows = np.random.default_rng(0).uniform(0, 1e5, (20, 3))
    np.savetxt("rain.csv", rows, delimiter=",", header="x,y,rain", comments="")
    splk("fit", "rain.csv", "--sill", 15000, "--range", 80000, "--nugget", 1, "-o", "m")
    assert (
        splk("inspect", "m")
        .out.partition("Slabs along")[2]
        .split("\n")[2]
        .endswith("15000  x 80000, y 80000")
    )
