"""Real surveys with whole legs, stations or an outer district held out, beside what the model reports of itself.

    python -m benchmarks.surveys DATA_FOLDER

The folder needs raw/gmt_ship_bathymetry.xyz, heaton_train.csv.gz, and in jobs/ croatia_temp, house_train and
house_extrapolation as .csv.gz. A model of all the rows gives the reported scores, and hillshades.png shows its maps.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from pyarrow import csv

import splk_core
from benchmarks.data import Split, make_parser, print_row, read_split
from splk_core.arrays import Floats, Indices

LEG_BREAK = 0.1  # degrees between one sounding and the next
FOLDS = 5
PIXELS = 600


def read_columns(path: Path, names: list[str]) -> Floats:
    return np.column_stack(csv.read_csv(path).select(names).drop_null().columns).astype(float)


def by_folds(table: Floats, folds: Indices) -> list[Split]:
    X, y = table[:, :-1], table[:, -1]
    return [
        Split(X[folds != own], y[folds != own], X[folds == own], y[folds == own]) for own in np.unique(folds)
    ]


def surveys(folder: Path, ship: Floats) -> Iterator[tuple[str, Floats, list[Split]]]:
    """Each one's name, its training rows with the target last, and its splits."""
    legs = np.r_[0, np.cumsum(np.linalg.norm(np.diff(ship[:, :2], axis=0), axis=1) > LEG_BREAK)]
    yield (
        "ship soundings, legs",
        ship,
        by_folds(ship, np.random.default_rng(0).permutation(legs[-1] + 1)[legs] % FOLDS),
    )
    croatia = read_columns(folder / "jobs/croatia_temp.csv.gz", ["fold", "x", "y", "day", "dem", "temp"])
    yield "Croatia, stations", croatia[:, 1:], by_folds(croatia[:, 1:], croatia[:, 0].astype(np.intp))
    inner, outer = (
        read_columns(folder / f"jobs/house_{part}.csv.gz", ["x", "y", "log_price"])
        for part in ("train", "extrapolation")
    )
    yield "houses, beyond the edge", inner, [Split(inner[:, :2], inner[:, 2], outer[:, :2], outer[:, 2])]


def draw(maps: dict[str, tuple[Floats, Floats, tuple[float, float, float, float]]], path: Path) -> None:
    figure = Figure(figsize=(6 * len(maps), 6.2), layout="constrained")
    for place, (title, (X, y, box)) in enumerate(maps.items(), 1):
        nodes = np.stack(np.meshgrid(np.linspace(*box[:2], PIXELS), np.linspace(*box[2:4], PIXELS)), axis=-1)
        mean = splk_core.fit(X, y).predict(nodes.reshape(-1, 2)).mean.reshape(PIXELS, PIXELS)
        shaded = LightSource(315, 40).shade(
            mean, colormaps["viridis"], blend_mode="soft", vert_exag=30 / mean.std()
        )
        figure.add_subplot(1, len(maps), place, title=title).imshow(
            shaded, origin="lower", extent=box, aspect="auto"
        )
    figure.savefig(path, dpi=90)


def main() -> None:
    arguments = make_parser(__doc__, ()).parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    ship = np.loadtxt(arguments.folder / "raw/gmt_ship_bathymetry.xyz")
    print_row(
        "held out", "RMSE", "of the plain mean", "coverage", "`map_validation`", "`validation`", header=True
    )
    for name, table, splits in surveys(arguments.folder, ship):
        scores = [splk_core.fit(own.X, own.y).evaluate(own.X_test, own.y_test) for own in splits]
        mse, coverage = np.average(
            [(own.mse, own.coverage) for own in scores], 0, [own.rows for own in scores]
        )
        plain = np.concatenate([own.y_test - own.y.mean() for own in splits])
        described = splk_core.fit(table[:, :-1], table[:, -1]).describe()
        reported = (f"{described[key]['rmse']:.3g}" for key in ("map_validation", "validation"))
        print_row(name, f"{mse**0.5:.3g}", f"{np.sqrt(np.mean(plain**2)):.4g}", f"{coverage:.2f}", *reported)
    heaton = read_split(arguments.folder, "heaton")
    maps = {
        "Ship soundings around Baja California": (ship[:, :2], ship[:, 2], (246.0, 252.0, 22.0, 28.0)),
        "heaton: a cloud's gap in the north": (heaton.X, heaton.y, (-93.6, -91.3, 35.6, 37.07)),
    }
    draw(maps, arguments.output / "hillshades.png")


if __name__ == "__main__":
    main()
