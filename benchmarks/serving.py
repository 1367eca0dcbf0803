"""What HTTP adds to the library: in training, in a large prediction, and in a prediction at one point.

    python -m benchmarks.serving DATA_FOLDER [--data tco]

The folder holds NAME_train.csv.gz, with a header and the target last. The service runs as a user would
start it, on SQLite in a temporary folder. The exit status is 1 if a ratio misses its target.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import orjson

import splk_core
from benchmarks.service import Service, running_service
from splk.columns import TrainingData, training_data

BULK_POINTS = 100_000


def median_seconds(repeats: int, *actions: Callable[[], object]) -> list[float]:
    """The actions take turns, so that a slow spell of the machine falls on all alike."""
    seconds = np.empty((repeats, len(actions)))
    for repeat, index in np.ndindex(seconds.shape):
        started = time.perf_counter()
        actions[index]()
        seconds[repeat, index] = time.perf_counter() - started
    return [statistics.median(column) for column in seconds.T]


def measure(service: Service, table: bytes, data: TrainingData, repeats: int) -> list[tuple[str, bool]]:
    def fit() -> splk_core.Model:
        return splk_core.fit(data.X, data.y, features=data.features, target=data.target)

    model, predict = fit(), f"{service.train(table)}/predict"
    library, http = median_seconds(repeats, fit, lambda: service.train(table))
    allowed = 2 + 1.25 * library
    training = (
        f"training: library {library:.2f} s, HTTP {http:.2f} s (at most {allowed:.2f} s)",
        http <= allowed,
    )

    # Between the rows, with all of a double's digits: the most that JSON can cost.
    random = np.random.default_rng(0)
    points = random.choice(data.X, BULK_POINTS)
    points += random.normal(0, 0.01, points.shape) * data.X.std(axis=0)
    many, one = (orjson.dumps({"X": X}, option=orjson.OPT_SERIALIZE_NUMPY) for X in (points, points[:1]))
    if orjson.loads(service.call(predict, many))["mean"] != model.predict(points).mean.tolist():
        raise RuntimeError("The service and the library predict differently.")
    library, http = median_seconds(
        2 * repeats, lambda: model.predict(points), lambda: service.call(predict, many)
    )
    bulk = (
        f"{BULK_POINTS:,} points: library {BULK_POINTS / library:,.0f} a second, "
        f"HTTP {BULK_POINTS / http:,.0f}, ratio {library / http:.2f} (at least 0.5)",
        library / http >= 0.5,
    )

    health, http = median_seconds(3000, lambda: service.call("/healthz"), lambda: service.call(predict, one))
    (library,) = median_seconds(1000, lambda: model.predict(points[:1]))
    single = (
        f"one point: /healthz {health * 1e3:.2f} ms, HTTP {http * 1e3:.2f} ms "
        f"(library {library * 1e3:.2f} ms), ratio {http / health:.2f} (at most 3)",
        http <= 3 * health,
    )
    return [training, bulk, single]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", default="tco", help="the data set's name (default: %(default)s)")
    parser.add_argument("--repeats", type=int, default=3, help="timed trainings (default: %(default)s)")
    arguments = parser.parse_args()
    path = arguments.folder / f"{arguments.data}_train.csv.gz"
    if not path.is_file():
        parser.error(f"there is no file {path}")
    splk_core.warm_up()
    with running_service() as service:
        results = measure(service, path.read_bytes(), training_data(path), arguments.repeats)
    for line, met in results:
        print(f"{'met   ' if met else 'MISSED'} {line}")
    return 0 if all(met for _, met in results) else 1


if __name__ == "__main__":
    raise SystemExit(main())
