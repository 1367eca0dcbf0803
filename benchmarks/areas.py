"""Means over areas against known truth, and the time for 10,000 polygons.

    python -m benchmarks.areas DATA_FOLDER [--only truth speed]

The folder needs etopo and heaton, and in gis/ bcsd_obs_1999.nc and nc_counties.gpkg. Models are fitted to random cells
of a complete grid, and the truth is the mean of all the cells in an area. The exit status is 1 if an rms z lies outside
0.8 to 1.25, or if the polygons take longer than predicting at a million points twice.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import geopandas
import numpy as np
import pandas
import shapely
import xarray

import splk
import splk_core
from benchmarks.data import make_parser, print_row, read_split
from splk_core.arrays import Floats

SIDES = {"etopo": (3, 10, 30, 100), "heaton": (3, 10, 20)}  # of the squares, in cells
MOST_SQUARES = 1000
Case = tuple[str, int, str, Floats]  # the data, the rows, the areas, and their errors in standard deviations


def z_scores(results: pandas.DataFrame, truth: Floats) -> Floats:
    return np.asarray((results["mean"] - truth) / np.sqrt(results["variance"]))


def squares(folder: Path, name: str) -> Iterator[Case]:
    """Of heaton only the training rows count, and so only squares that are free of cloud."""
    split, rng = read_split(folder, name), np.random.default_rng(0)
    X, y = (
        (np.r_[split.X, split.X_test], np.r_[split.y, split.y_test])
        if name == "etopo"
        else (split.X, split.y)
    )
    (east, columns), (north, rows) = (np.unique(own, return_inverse=True) for own in X.T)
    grid, cell = (
        np.full((len(north), len(east)), np.nan),
        np.array([np.diff(east).mean(), np.diff(north).mean()]),
    )
    grid[rows, columns] = y
    for count in (2000, 20_000):
        sample = rng.choice(len(y), count, replace=False)
        model = splk_core.fit(X[sample], y[sample])
        for side in SIDES[name]:
            up, across = np.array(grid.shape) // side
            means = grid[: up * side, : across * side].reshape(up, side, across, side).mean(axis=(1, 3))
            row, column = rng.permutation(np.argwhere(~np.isnan(means)))[:MOST_SQUARES].T
            lower = np.column_stack([east[column * side], north[row * side]]) - cell / 2
            results = splk.areas(model, boxes=np.hstack([lower, lower + side * cell]))
            yield name, count, f"squares of {side} cells a side", z_scores(results, means[row, column])


def counties(folder: Path, variable: str) -> Iterator[Case]:
    """Each month has its own sample and model. Counties count if the grid covers them."""
    grids = xarray.load_dataset(folder / "gis/bcsd_obs_1999.nc")[variable]
    lon, lat = (own.ravel().astype(float) for own in np.meshgrid(grids["longitude"], grids["latitude"]))
    values, half = grids.to_numpy().reshape(len(grids), -1), float(np.diff(grids["longitude"]).mean()) / 2
    land, rng = ~np.isnan(values).any(axis=0), np.random.default_rng(0)
    lon, lat, values = lon[land], lat[land], values[:, land]
    cells = shapely.box(lon - half, lat - half, lon + half, lat + half)
    shapes = geopandas.read_file(folder / "gis/nc_counties.gpkg").to_crs(4326).geometry
    overlaps = shapely.area(shapely.intersection(shapes.to_numpy()[:, None], cells))
    covered = overlaps.sum(axis=1) > 0.99 * shapely.area(shapes.to_numpy())
    for count in (150, 600):
        z = []
        for month in values:
            rows = pandas.DataFrame({"lon": lon, "lat": lat, variable: month}).sample(count, random_state=rng)
            results = splk.areas(splk.fit(rows, geographic=["lon", "lat"]), shapes[covered])
            z.append(z_scores(results, (overlaps @ month)[covered] / overlaps[covered].sum(axis=1)))
        yield f"bcsd, {variable}", count, "counties in 12 months", np.concatenate(z)


def check_truth(folder: Path) -> bool:
    print_row("data", "rows", "areas", "how many", "rms z", "in the 95% interval", header=True)
    met = True
    for cases in (
        *(squares(folder, name) for name in SIDES),
        counties(folder, "tas"),
        counties(folder, "pr"),
    ):
        for name, rows, areas, z in cases:
            rms = np.sqrt(np.mean(z * z))
            met &= bool(0.8 <= rms <= 1.25)
            print_row(
                name, f"{rows:,}", areas, f"{len(z):,}", f"{rms:.2f}", f"{np.mean(np.abs(z) < 1.96):.2f}"
            )
    return met


def check_speed(folder: Path) -> bool:
    """Voronoi cells that tile heaton's map. The first request of a model includes factoring its posterior."""
    split, rng = read_split(folder, "heaton"), np.random.default_rng(0)
    low, high = split.X.min(axis=0), split.X.max(axis=0)
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.uniform(low, high, (10_000, 2))))
    polygons = geopandas.GeoSeries(shapely.intersection(shapely.get_parts(cells), shapely.box(*low, *high)))
    points = rng.uniform(low, high, (10**6, 2))
    splk_core.warm_up()
    model = splk_core.fit(split.X, split.y)
    requests = {
        "1,000,000 points": lambda: model.predict(points),
        "10,000 polygons, first request": lambda: splk.areas(model, polygons),
        "10,000 polygons, again": lambda: splk.areas(model, polygons),
        "10,000 polygons, with a threshold": lambda: splk.areas(model, polygons, threshold=split.y.mean()),
    }
    print_row("request", "seconds", "over those of the points", header=True)
    seconds = []
    for name, request in requests.items():
        started = time.perf_counter()
        request()
        seconds.append(time.perf_counter() - started)
        print_row(name, f"{seconds[-1]:.1f}", f"{seconds[-1] / seconds[0]:.2f}")
    return seconds[1] < 2 * seconds[0]


def main() -> int:
    checks, parser = {"truth": check_truth, "speed": check_speed}, make_parser(__doc__, ())
    parser.add_argument("--only", nargs="+", default=list(checks), choices=list(checks))
    arguments = parser.parse_args()
    met = [checks[name](arguments.folder) for name in arguments.only]
    return int(not all(met))


if __name__ == "__main__":
    raise SystemExit(main())
