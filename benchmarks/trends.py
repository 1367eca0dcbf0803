"""Trends and classes beside the same fit without them, on real and on simulated data.

    python -m benchmarks.trends DATA_FOLDER

The folder needs, in jobs/, scotland_temp, croatia_temp, house_train, house_interpolation and house_extrapolation as
.csv.gz. Without a trend, classes are left out.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import splk_core
from benchmarks.data import Split, make_parser, print_row
from benchmarks.surveys import by_folds, read_columns
from splk_core import Options

HOUSES = ["x", "y", "age", "TLA", "rooms", "lotsize", "sale_year", "log_price"]
TEST_ROWS = 5000


def with_covariates(folder: Path) -> Iterator[tuple[str, list[Split]]]:
    scotland = read_columns(folder / "jobs/scotland_temp.csv.gz", ["x", "y", "elevation", "jan_temp"])
    highest = scotland[:, 2] > np.quantile(scotland[:, 2], 0.8)
    yield "Scotland, the highest fifth", by_folds(scotland, highest.astype(np.intp))[1:]
    croatia = read_columns(folder / "jobs/croatia_temp.csv.gz", ["fold", "x", "y", "day", "dem", "temp"])
    yield "Croatia, stations", by_folds(croatia[:, 1:], croatia[:, 0].astype(np.intp))
    train = read_columns(folder / "jobs/house_train.csv.gz", HOUSES)
    for part in ("interpolation", "extrapolation"):
        test = read_columns(folder / f"jobs/house_{part}.csv.gz", HOUSES)
        yield f"houses, {part}", [Split(train[:, :-1], train[:, -1], test[:, :-1], test[:, -1])]


def with_classes(rows: int, classes: int) -> Split:
    """Waves, an effect of variance 1 for each class, and noise of 0.2."""
    rng, count = np.random.default_rng(0), rows + TEST_ROWS
    places, own = rng.random((count, 2)), rng.integers(classes, size=count)
    y = np.sin(9 * places[:, 0]) * np.cos(7 * places[:, 1]) + rng.normal(size=classes)[own]
    X, y = np.column_stack([places, own]), y + 0.2 * rng.normal(size=count)
    return Split(X[:rows], y[:rows], X[rows:], y[rows:])


def measure(
    splits: list[Split], options: Options, features: slice = slice(None)
) -> tuple[float, float, float]:
    """The RMSE, the coverage, and the seconds of processor time that fitting took."""
    scores, seconds = [], 0.0
    for split in splits:
        started = time.process_time()
        model = splk_core.fit(split.X[:, features], split.y, options)
        seconds += time.process_time() - started
        scores.append(model.evaluate(split.X_test[:, features], split.y_test))
    mse, coverage = np.average([(own.mse, own.coverage) for own in scores], 0, [own.rows for own in scores])
    return mse**0.5, coverage, seconds


def report(name: str, trend: tuple[float, float, float], plain: tuple[float, float, float]) -> None:
    scores = (f"{trend[0]:.4g}", f"{plain[0]:.4g}", f"{trend[1]:.2f}", f"{plain[1]:.2f}")
    print_row(name, *scores, f"{trend[2] / plain[2]:.2f}")


def main() -> None:
    folder = make_parser(__doc__, ()).parse_args().folder
    splk_core.warm_up()
    print_row("held out", "RMSE", "without", "coverage", "without", "fitting time, as a ratio", header=True)
    for name, splits in with_covariates(folder):
        report(name, measure(splits, Options()), measure(splits, Options(drift=[])))
    for rows in (1000, 100_000):
        splits = [with_classes(rows, 500)]
        trend, plain = measure(splits, Options(categories=[2])), measure(splits, Options(), slice(2))
        report(f"500 simulated classes, {rows:,} rows", trend, plain)


if __name__ == "__main__":
    main()
