"""Conditional simulation beside krigekit's sequential simulation, and gstlearn's turning bands and SPDE.

    python -m benchmarks.simulation [--rows 5000] [--side 500] [--draws 100] [--without NAME ...]

The rows are drawn from a field with an exponential covariance. The peers are told it, and SPLK fits its own, which is
not timed. The peers simulate on one core, so each core gets a process with its share of the work. Roughness is the
draws' semivariance between neighbouring nodes, over the true field's. The exit status is 1 if SPLK is under 10 times
as fast as krigekit.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from dataclasses import dataclass, replace
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import splk_core
from benchmarks.data import print_row
from splk_core.arrays import Floats
from splk_core.cores import count_cores

RANGE, NUGGET, NEIGHBOURS = 0.1, 0.01, 30
BANDS_COLUMNS = 20  # Turning bands krige node by node, and are timed on so many columns of the grid.


@dataclass(frozen=True)
class Task:
    X: Floats
    y: Floats
    side: int
    columns: int
    draws: int
    seed: int = 1

    @property
    def nodes(self) -> Floats:
        """With x varying fastest."""
        axis = np.linspace(0, 1, self.side)
        return np.stack(np.meshgrid(axis[: self.columns], axis), axis=-1).reshape(-1, 2)


Simulate = Callable[[], Floats]  # gives [draws, nodes]


def splk(task: Task) -> Simulate:
    splk_core.warm_up()
    model, nodes = splk_core.fit(task.X, task.y), task.nodes
    return lambda: model.simulate(nodes, draws=task.draws, seed=task.seed)


def krigekit(task: Task) -> Simulate:
    from krigekit import sequential_gaussian_simulation

    # Its range is the practical one. It would draw a nugget as noise, so it is given none.
    variogram, nodes = {"vtype": "exp", "nugget": 0.0, "sill": 1.0, "a_major": 3 * RANGE}, task.nodes

    def simulate() -> Floats:
        # Unless it is given its random path and numbers, it spends seconds writing its own to text files.
        rng = np.random.default_rng(task.seed)
        path, normals = 1 + rng.permutation(len(nodes)), rng.normal(size=(len(nodes), task.draws))
        return sequential_gaussian_simulation(
            task.X, task.y, nodes, variogram, task.draws, nmax=NEIGHBOURS, randpath=path, sample=normals
        ).T

    return simulate


def turning_bands(task: Task) -> Simulate:
    import gstlearn

    data, grid = _gstlearn_tables(task)
    model = gstlearn.Model.createFromParam(gstlearn.ECov.EXPONENTIAL, range=RANGE, flagRange=False)
    search = gstlearn.NeighMoving.create(nmaxi=NEIGHBOURS)
    search.setBallSearch(True, NEIGHBOURS)

    def simulate() -> Floats:
        gstlearn.simtub(data, grid, model, search, nbsimu=task.draws, seed=task.seed, nbtuba=100)
        return grid["Simu*"].T

    return simulate


def spde(task: Task) -> Simulate:
    """It has no exponential covariance. The nearest is Matérn's of smoothness 1, here at the same practical range."""
    import gstlearn

    data, grid = _gstlearn_tables(task)
    model = gstlearn.Model.createFromParam(gstlearn.ECov.MATERN, range=3 * RANGE, param=1.0)
    model.addCovFromParam(gstlearn.ECov.NUGGET, sill=NUGGET)

    def simulate() -> Floats:
        gstlearn.simulateSPDE(data, grid, model, task.draws)
        return grid["Simu*"].T

    return simulate


def _gstlearn_tables(task: Task) -> tuple[Any, Any]:
    import gstlearn

    data = gstlearn.Db()
    data["x"], data["y"], data["z"] = task.X[:, 0].copy(), task.X[:, 1].copy(), task.y
    data.setLocators(["x", "y"], gstlearn.ELoc.X)
    data.setLocator("z", gstlearn.ELoc.Z)
    return data, gstlearn.DbGrid.create([task.columns, task.side], [1 / (task.side - 1)] * 2)


METHODS = {
    "SPLK": splk,
    "krigekit": krigekit,
    "gstlearn, turning bands": turning_bands,
    "gstlearn, SPDE": spde,
}


def measure(name: str, task: Task) -> tuple[float, float]:
    """The seconds for the whole grid, and the roughness."""
    simulate = METHODS[name](task)
    with (
        TemporaryDirectory() as folder,
        chdir(folder),
    ):  # A peer may leave files in the current folder.
        started = time.perf_counter()
        draws = simulate().reshape(task.draws, task.side, task.columns)
        seconds = (time.perf_counter() - started) * task.side / task.columns
    return seconds, np.mean(np.diff(draws[:10], axis=1) ** 2) / 2 / -np.expm1(-1 / (task.side - 1) / RANGE)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for flag, default in (("--rows", 5000), ("--side", 500), ("--draws", 100)):
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--without", nargs="+", default=[], choices=list(METHODS)[2:], metavar="NAME")
    arguments, rng, cores = parser.parse_args(), np.random.default_rng(0), count_cores(None)
    X = rng.random((arguments.rows, 2))
    root = np.linalg.cholesky(np.exp(-cdist(X, X) / RANGE) + NUGGET * np.eye(len(X)))
    whole = Task(X, root @ rng.normal(size=len(X)), arguments.side, arguments.side, arguments.draws)
    shares = [replace(whole, draws=-(-whole.draws // cores), seed=1 + core) for core in range(cores)]
    # Turning bands share their weights among the draws, so the cores divide the nodes instead.
    strips = [replace(whole, columns=BANDS_COLUMNS)] * cores
    print_row("method", "seconds", "times SPLK's", "roughness", header=True)
    seconds = {}
    for name, tasks in zip(METHODS, ([whole], shares, strips, shares), strict=True):
        if name not in arguments.without:
            with ProcessPoolExecutor(len(tasks), multiprocessing.get_context("spawn")) as pool:
                times, roughness = zip(*pool.map(measure, [name] * len(tasks), tasks), strict=True)
            seconds[name] = max(times) / (cores if tasks is strips else 1)
            print_row(
                name, f"{seconds[name]:.1f}", f"{seconds[name] / seconds['SPLK']:.1f}", f"{roughness[0]:.2f}"
            )
    return int(seconds["krigekit"] < 10 * seconds["SPLK"])


if __name__ == "__main__":
    raise SystemExit(main())
