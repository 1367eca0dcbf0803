"""Where a hybrid prediction's time goes, how large its jumps are, and how well its intervals hold.

    python -m benchmarks.prediction DATA_FOLDER [--data tco protein]

Times are for a point on one core. The bound is the kriging's count of floating-point instructions, at the rate that
this core reaches on nothing but independent multiply-adds. Jumps are sought on transects between test points.
"""

import cProfile
import pstats
import time

import numpy as np
from numba import njit

import splk_core
from benchmarks.data import make_parser, print_row, read_split
from benchmarks.seams import largest_jumps
from splk_core.arrays import Floats
from splk_core.compiled.lanes import WIDTH, fma, splat, total
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.trend.predictors import Trended

KERNEL_INSTRUCTIONS = 20  # a square root, exp and the Matern polynomial
POINTS = 20_000
TRANSECTS = 20
SETS = ("protein", "tco", "argo", "coads", "california", "heaton", "etopo")


@njit
def _multiply_add(rounds: int, start: float) -> float:
    a = splat(start)
    b, c, d, e, f, g, h = a + 1.0, a + 2.0, a + 3.0, a + 4.0, a + 5.0, a + 6.0, a + 7.0
    for _ in range(rounds):
        a, b, c, d = fma(a, 0.5, 1.0), fma(b, 0.5, 1.0), fma(c, 0.5, 1.0), fma(d, 0.5, 1.0)
        e, f, g, h = fma(e, 0.5, 1.0), fma(f, 0.5, 1.0), fma(g, 0.5, 1.0), fma(h, 0.5, 1.0)
    return total(a + b + c + d + e + f + g + h)


def bound_seconds(predictor: Field) -> float:
    _multiply_add(1, 0.0)
    started = time.perf_counter()
    _multiply_add(10**8, 0.0)
    rate = 8 * WIDTH * 10**8 / (time.perf_counter() - started)
    k, form = predictor.neighbours, predictor.local.form
    pairs = k * (k + 1) / 2
    return (pairs * len(form.kernels) * (2 * form.size + KERNEL_INSTRUCTIONS) + k**3 / 6 + 2 * k**2) / rate


def seconds_by_function(model: splk_core.Model, points: Floats) -> dict[str, float]:
    profile = cProfile.Profile()
    profile.runcall(model.predict, points, cores=1)
    seconds = dict.fromkeys(("search", "krige", "rest"), 0.0)
    for (file, _, function), (_, _, own, *_) in pstats.Stats(profile).stats.items():  # type: ignore[attr-defined]
        function = "search" if function == "descend" else function
        seconds[function if function in seconds and "compiled" in file else "rest"] += own / len(points)
    return seconds


def main() -> None:
    arguments = make_parser(__doc__, SETS).parse_args()
    times = "search µs", "kriging µs", "the rest µs", "bound µs"
    print_row(
        "data",
        *times,
        "jump of the mean",
        "of the sd",
        "in the 50% interval",
        "outside the 99.9%",
        header=True,
    )
    for name in arguments.data:
        split = read_split(arguments.folder, name)
        model = splk_core.fit(split.X, split.y)
        field = model._predictor.residuals if isinstance(model._predictor, Trended) else model._predictor
        if not isinstance(field, Field):
            raise SystemExit(f"{name} is so small that it is kriged exactly. Name a larger set.")
        points = np.resize(split.X_test, (POINTS, split.X.shape[1]))
        seconds = min(
            (seconds_by_function(model, points) for _ in range(5)), key=lambda parts: sum(parts.values())
        )
        ends = np.random.default_rng(0).permutation(split.X_test)
        jumps = largest_jumps(model, ends[:TRANSECTS], ends[-TRANSECTS:])
        below = (
            split.y_test[:, None] < model.predict(split.X_test).quantiles([0.0005, 0.25, 0.75, 0.9995])
        ).mean(axis=0)
        print_row(
            name,
            *(f"{part * 1e6:.1f}" for part in (*seconds.values(), bound_seconds(field))),
            *(f"{jump:.0e}" for jump in jumps),
            f"{below[2] - below[1]:.1%}",
            f"{1 - below[3] + below[0]:.2%}",
        )


if __name__ == "__main__":
    main()
