"""Where a hybrid prediction's time goes, how far that is from the arithmetic bound, and how smooth the map is.

    python -m benchmarks.prediction DATA_FOLDER [--data tco protein]

Everything runs on one core. The bound is the prediction's count of floating-point instructions, at the rate that
this core reaches on nothing but independent multiply-adds. A step is the jump in the mean where the set of
neighbours changes, found by bisection between test points and points close to them.
"""

import cProfile
import pstats
import time

import numpy as np
from numba import njit
from splk_core.hybrid.predictor import HybridPredictor

import splk_core
from benchmarks.data import make_parser, print_row, read_split
from splk_core.arrays import Floats
from splk_core.compiled.lanes import WIDTH, fma, splat, total

KERNEL_INSTRUCTIONS = 20  # a square root, exp and the Matern polynomial
POINTS = 20_000


@njit
def _multiply_add(rounds: int, start: float) -> float:
    a = splat(start)
    b, c, d, e, f, g, h = a + 1.0, a + 2.0, a + 3.0, a + 4.0, a + 5.0, a + 6.0, a + 7.0
    for _ in range(rounds):
        a, b, c, d = fma(a, 0.5, 1.0), fma(b, 0.5, 1.0), fma(c, 0.5, 1.0), fma(d, 0.5, 1.0)
        e, f, g, h = fma(e, 0.5, 1.0), fma(f, 0.5, 1.0), fma(g, 0.5, 1.0), fma(h, 0.5, 1.0)
    return total(a + b + c + d + e + f + g + h)


def bound_seconds(predictor: HybridPredictor) -> float:
    _multiply_add(1, 0.0)
    started = time.perf_counter()
    _multiply_add(10**8, 0.0)
    rate = 8 * WIDTH * 10**8 / (time.perf_counter() - started)
    k, form = predictor.neighbours, predictor.local.form
    pairs = k * (k + 1) / 2 + (0 if predictor.surface is None else len(predictor.surface.inputs))
    return (pairs * len(form.kernels) * (2 * form.size + KERNEL_INSTRUCTIONS) + k**3 / 6 + 2 * k**2) / rate


def seconds_by_function(model: splk_core.Model, points: Floats) -> dict[str, float]:
    profile = cProfile.Profile()
    profile.runcall(model.predict, points, cores=1)
    seconds = dict.fromkeys(("search", "krige", "superpose", "rest"), 0.0)
    for (file, _, function), (_, _, own, *_) in pstats.Stats(profile).stats.items():  # type: ignore[attr-defined]
        function = "search" if function == "descend" else function
        seconds[function if function in seconds and "compiled" in file else "rest"] += own / len(points)
    return seconds


def steps(predictor: HybridPredictor, start: Floats) -> Floats:
    """The jumps in the mean, in predicted standard deviations."""

    def neighbours(points: Floats) -> Floats:
        found = predictor.finder.nearest(predictor.sites.locate(points), predictor.neighbours)
        return np.sort(found, axis=1).astype(float)

    near = start + 0.003 * np.random.default_rng(0).normal(size=start.shape)
    far, first = near + 0.05 * np.random.default_rng(1).normal(size=start.shape), neighbours(near)
    changes = (neighbours(far) != first).any(axis=1)
    for _ in range(30):
        middle = (near + far) / 2
        same = (neighbours(middle) == first).all(axis=1)[:, None]
        near, far = np.where(same, middle, near), np.where(same, far, middle)
    before, after = predictor.predict(near[changes]), predictor.predict(far[changes])
    return np.abs(after.mean - before.mean) / np.sqrt(before.field + before.nugget)


def main() -> None:
    arguments = make_parser(__doc__, ("tco", "protein")).parse_args()
    print_row(
        "data",
        "search µs",
        "kriging µs",
        "surface µs",
        "NumPy µs",
        "bound µs",
        "total / bound",
        "median step",
        "99th percentile",
        header=True,
    )
    for name in arguments.data:
        split = read_split(arguments.folder, name)
        model = splk_core.fit(split.X, split.y)
        predictor = model._predictor
        if not isinstance(predictor, HybridPredictor):
            raise SystemExit(f"{name} is so small that it is kriged exactly. Name a larger set.")
        points = np.resize(split.X_test, (POINTS, split.X.shape[1]))
        seconds = min(
            (seconds_by_function(model, points) for _ in range(5)), key=lambda parts: sum(parts.values())
        )
        bound = bound_seconds(predictor)
        jumps = np.quantile(steps(predictor, model._scaling.points(split.X_test[:2000])), [0.5, 0.99])
        times = (f"{part * 1e6:.1f}" for part in (*seconds.values(), bound))
        print_row(name, *times, f"{sum(seconds.values()) / bound:.1f}", *(f"{jump:.3f}" for jump in jumps))


if __name__ == "__main__":
    main()
