"""Targets that are not normal: real data beside the normal family, and simulated rows timed beside GPBoost.

    python -m benchmarks.families DATA_FOLDER [--data pcod speed ...]

The folder needs, in jobs/, catalonia_rain, pcod, loaloa, yelloweye and geochem_limits as .csv.gz. Folds are the
authors' for rain, and else the row number modulo 5. GPBoost is stopped after two minutes.
"""

import multiprocessing
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr

import splk_core
from benchmarks.data import make_parser, print_row
from benchmarks.surveys import read_columns
from splk_core import Options
from splk_core.arrays import Floats
from splk_core.cores import count_cores

ROWS, TEST_ROWS = 100_000, 5000
MOST_SECONDS = 120
LIKELIHOODS = {"binary": "bernoulli_probit", "count": "poisson"}

Result = tuple[str, float, float]  # a score's name, the family's, and the normal family's


def cross_validate(X: Floats, y: Floats, folds: Floats | None = None, **options: Any) -> Floats:
    """Each row's mean, median and chance of being above 0 [3, n]. A column that is no feature comes last in X."""
    folds, results = np.arange(len(y), dtype=float) % 5 if folds is None else folds, np.empty((3, len(y)))
    for fold in np.unique(folds):
        model = splk_core.fit(X[folds != fold], y[folds != fold], Options(**options))
        own = model.predict(X[folds == fold, : len(model.features)])
        results[:, folds == fold] = own.mean, own.quantiles(0.5)[:, 0], own.exceedance(0)
    return results


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def log_loss(chance: Floats, successes: Floats, trials: Floats) -> float:
    chance = np.clip(chance, 0.001, 0.999)
    return float(-(successes @ np.log(chance) + (trials - successes) @ np.log1p(-chance)) / trials.sum())


def rain(folder: Path) -> Iterator[Result]:
    table = read_columns(folder / "catalonia_rain.csv.gz", ["lon", "lat", "day", "prcp", "fold"])
    X, y, folds = table[:, :3], table[:, 3], table[:, 4]
    own, plain = cross_validate(X, y, folds), cross_validate(X, y, folds, family="normal")
    yield "RMSE", rms(own[0] - y), rms(plain[0] - y)
    yield "Brier score for wet days", rms(own[2] - (y > 0)) ** 2, rms(plain[2] - (y > 0)) ** 2


def pcod(folder: Path) -> Iterator[Result]:
    table = read_columns(folder / "pcod.csv.gz", ["X", "Y", "depth", "present"])
    X, y, ones = table[:, :3], table[:, 3], np.ones(len(table))
    own, plain = cross_validate(X, y)[0], cross_validate(X, y, family="normal")[0]
    yield "log loss", log_loss(own, y, ones), log_loss(plain, y, ones)


def loaloa(folder: Path) -> Iterator[Result]:
    table = read_columns(
        folder / "loaloa.csv.gz", ["LONGITUDE", "LATITUDE", "ELEVATION", "NO_EXAM", "NO_INF"]
    )
    trials, y = table[:, 3:].T
    own = cross_validate(table[:, :4], y, trials_column=3)[0]
    plain = cross_validate(table[:, :3], y / trials, family="normal")[0]
    yield "log loss a person", log_loss(own, y, trials), log_loss(plain, y, trials)


def yelloweye(folder: Path) -> Iterator[Result]:
    table = read_columns(folder / "yelloweye.csv.gz", ["X", "Y", "depth", "hook_count", "catch_count"])
    hooks, y = table[:, 3:].T
    own = cross_validate(table[:, :4], y, exposure_column=3)[0]
    plain = cross_validate(table[:, :3], y / hooks, family="normal")[0]
    yield "RMSE", rms(hooks * own - y), rms(hooks * plain - y)


def geochem(folder: Path) -> Iterator[Result]:
    """Judged by the finer assay. The normal family is given half the limit, in logarithms."""
    table = read_columns(folder / "geochem_limits.csv.gz", ["LONGITUDE", "LATITUDE", "AS_ICP40", "AS_AA"])
    table = table[table[:, 3] > 0]
    X, coarse, fine = table[:, :2], table[:, 2], table[:, 3]
    own = cross_validate(np.column_stack([X, coarse < 0]), np.abs(coarse), censored_column=2)
    plain = cross_validate(X, np.where(coarse < 0, -coarse / 2, coarse), transform="log")
    yield "RMSE", rms(own[0] - fine), rms(plain[0] - fine)
    yield "RMSE of the median's logarithm", rms(np.log(own[1] / fine)), rms(np.log(plain[1] / fine))


def simulate(family: str) -> tuple[Floats, Floats]:
    """A rough field of variance 1, as a sum of waves."""
    rng, count = np.random.default_rng(0), ROWS + TEST_ROWS
    X, frequencies = rng.random((count, 2)), 10 * rng.normal(size=(2, 200)) / np.abs(rng.normal(size=200))
    field = np.cos(X @ frequencies + rng.uniform(0, 2 * np.pi, 200)).sum(axis=1) / 10
    return X, (rng.random(count) < ndtr(field) if family == "binary" else rng.poisson(np.exp(field))).astype(
        float
    )


def run_gpboost(family: str) -> None:
    from gpboost import GPModel

    X, y = simulate(family)
    model = GPModel(
        gp_coords=X[:ROWS],
        cov_function="exponential",
        gp_approx="vecchia",
        num_neighbors=20,
        likelihood=LIKELIHOODS[family],
        num_parallel_threads=count_cores(None),
    )
    model.fit(y[:ROWS])
    model.predict(gp_coords_pred=X[ROWS:], predict_response=True)


def race(family: str) -> None:
    X, y = simulate(family)
    started = time.perf_counter()
    splk_core.fit(X[:ROWS], y[:ROWS], Options(family=family)).predict(X[ROWS:])
    own, peer = (
        time.perf_counter() - started,
        multiprocessing.get_context("spawn").Process(target=run_gpboost, args=(family,)),
    )
    started = time.perf_counter()
    peer.start()
    peer.join(MOST_SECONDS)
    seconds, unfinished = time.perf_counter() - started, peer.is_alive()
    peer.kill()
    if not unfinished and peer.exitcode:
        raise SystemExit("GPBoost failed.")
    print_row(family, f"{own:.1f}", f"{'over ' * unfinished}{seconds / own:.0f}")


def main() -> None:
    sets = {own.__name__: own for own in (rain, pcod, loaloa, yelloweye, geochem)}
    arguments = make_parser(__doc__, (*sets, "speed")).parse_args()
    splk_core.warm_up()
    print_row("data", "score", "its family", "normal", header=True)
    for name in filter(sets.__contains__, arguments.data):
        for score, own, plain in sets[name](arguments.folder / "jobs"):
            print_row(name, score, f"{own:.4g}", f"{plain:.4g}")
    if "speed" in arguments.data:
        print()
        print_row(f"{ROWS:,} rows", "fit and predict, s", "times as fast as GPBoost", header=True)
        for family in LIKELIHOODS:
            race(family)


if __name__ == "__main__":
    main()
