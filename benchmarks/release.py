"""This tree's engine beside that of another release: the time to fit and predict, the scores and the memory.

    mkdir released && git archive REVISION splk_core | tar -x -C released
    python -m benchmarks.release DATA_FOLDER released [--data tco etopo] [--repeats 3]

The two take turns, so that a change in the machine's speed falls on both, and every run has a fresh process. Figures
are medians. Both engines are scored by this tree's code, as normal distributions with their mean and variance.
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np

# A fresh process imports this module before it knows its engine, so whatever loads splk_core is imported later.
SETS = ("protein", "tco", "argo", "coads", "california", "heaton", "etopo")
THIS_TREE = Path(__file__).parents[1]


@dataclass(frozen=True, eq=False)
class Run:
    seconds: float
    peak_megabytes: float
    mean: np.ndarray
    variance: np.ndarray


def run(tree: Path, X: np.ndarray, y: np.ndarray, X_test: np.ndarray) -> Run:
    """Compiling, or loading compiled code, is not timed."""
    sys.path.insert(0, str(tree))
    import splk_core

    if Path(splk_core.__file__).parents[1] != tree:
        raise RuntimeError(f"The engine came from {splk_core.__file__}, and not from {tree}.")
    splk_core.warm_up()
    started = time.perf_counter()
    prediction = splk_core.fit(X, y).predict(X_test)
    return Run(time.perf_counter() - started, _peak_megabytes(), prediction.mean, prediction.variance)


def run_alone(*arguments: Any) -> Run:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(run, *arguments).result()


def _peak_megabytes() -> float:
    """As in benchmarks.running, which cannot be imported beside another release's engine."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else float("nan")


def main() -> None:
    from benchmarks.data import make_parser, print_row, read_split
    from splk_core.prediction import Distribution
    from splk_core.scores import score

    parser = make_parser(__doc__, SETS)
    parser.add_argument("release", type=Path, help="a folder that holds the other release's splk_core")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="default: 3")
    arguments = parser.parse_args()
    if not (arguments.release / "splk_core/__init__.py").is_file():
        parser.error(f"{arguments.release} holds no splk_core. Name the folder above it.")
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more.")
    trees = {"release": arguments.release.resolve(), "this tree": THIS_TREE.resolve()}
    for tree in trees.values():  # This fills Numba's cache, so that no measured peak is the compiler's.
        run_alone(tree, np.eye(2), np.arange(2.0), np.eye(2))

    ratios = []
    print_row("data", "engine", "seconds", "ratio", "MSE", "NLPD", "peak MB", header=True)
    for name in arguments.data:
        split = read_split(arguments.folder, name)
        runs: dict[str, list[Run]] = {label: [] for label in trees}
        for _ in range(arguments.repeats):
            for label, tree in trees.items():
                runs[label].append(run_alone(tree, split.X, split.y, split.X_test))
        seconds = {label: median(one.seconds for one in own) for label, own in runs.items()}
        for label, own in runs.items():
            scores = score(Distribution(own[0].mean, own[0].variance, False), split.y_test)
            times = f"{seconds[label]:.2f}", f"{seconds[label] / seconds['release']:.2f}"
            peak = median(one.peak_megabytes for one in own)
            print_row(name, label, *times, f"{scores.mse:.5g}", f"{scores.nlpd:.3f}", f"{peak:.0f}")
        ratios.append(seconds["this tree"] / seconds["release"])
    print(f"\nThis tree takes {geometric_mean(ratios):.2f} times as long, as a geometric mean.")


if __name__ == "__main__":
    main()
