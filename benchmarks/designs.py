"""How close the default comes to the best possible, on six survey designs of about 5,000 rows.

    python -m benchmarks.designs [--seeds 5]

A Gaussian field of known covariance is drawn on each design and at scattered new points. The table has the MSE of the
field at those points, over that of exact kriging with the true covariance and mean.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np
from scipy.linalg import cho_factor, cho_solve

import splk_core
from benchmarks.data import print_row
from splk_core.arrays import Floats
from splk_core.cores import serial_blas
from splk_core.covariance import Covariance, Term

NEW_POINTS = 1500


def tracks(rng: np.random.Generator) -> Floats:
    """24 straight tracks, each from one side of the unit square to the opposite one."""
    along, ends = np.linspace(0, 1, 208), rng.random((24, 2))
    lines = [np.column_stack([along, start + (stop - start) * along]) for start, stop in ends]
    return np.vstack([line[:, :: 1 if index % 2 else -1] for index, line in enumerate(lines)])


def lines(rng: np.random.Generator) -> Floats:
    return np.array([(x, y) for x in (np.arange(12) + 0.5) / 12 for y in np.linspace(0, 1, 416)])


def holes(rng: np.random.Generator) -> Floats:
    return np.column_stack([np.repeat(rng.random((50, 2)), 100, axis=0), np.tile(np.linspace(0, 1, 100), 50)])


def stations(rng: np.random.Generator) -> Floats:
    return np.column_stack([np.repeat(rng.random((30, 2)), 160, axis=0), np.tile(np.linspace(0, 1, 160), 30)])


def clusters(rng: np.random.Generator) -> Floats:
    return np.repeat(rng.random((60, 2)), 83, axis=0) + 0.008 * rng.normal(size=(60 * 83, 2))


def scattered(rng: np.random.Generator) -> Floats:
    return rng.random((5000, 2))


@dataclass(frozen=True)
class Design:
    places: Callable[[np.random.Generator], Floats]
    kernel: str
    ranges: tuple[float, ...]
    noise: float  # as a share of the sill, which is 1

    @property
    def covariance(self) -> Covariance:
        return Covariance((Term(self.kernel, 1.0, np.array(self.ranges)),), self.noise)


DESIGNS = {
    "24 tracks": Design(tracks, "matern32", (0.15, 0.15), 0.02),
    "12 parallel lines": Design(lines, "exponential", (0.2, 0.2), 0.1),
    "50 drill holes": Design(holes, "exponential", (0.3, 0.3, 0.15), 0.1),
    "30 stations on 160 days": Design(stations, "matern32", (0.4, 0.4, 0.02), 0.05),
    "60 clusters": Design(clusters, "matern32", (0.15, 0.15), 0.1),
    "scattered and noisy": Design(scattered, "matern32", (0.15, 0.15), 2.0),
}


@dataclass(frozen=True)
class Survey:
    X: Floats
    y: Floats
    points: Floats  # scattered over the unit square or cube
    field: Floats  # the truth there
    best: Floats  # exact kriging with the true covariance and mean


def simulate(design: Design, seed: int) -> Survey:
    rng = np.random.default_rng(seed)
    X = design.places(rng)
    both = np.vstack([X, rng.random((NEW_POINTS, X.shape[1]))])
    matrix, rows = design.covariance.between(both, both), len(X)
    field = np.linalg.cholesky(matrix + 1e-9 * np.eye(len(both))) @ rng.normal(size=len(both))
    y = field[:rows] + np.sqrt(design.noise) * rng.normal(size=rows)
    best = matrix[rows:, :rows] @ cho_solve(cho_factor(matrix[:rows, :rows] + design.noise * np.eye(rows)), y)
    return Survey(X, y, both[rows:], field[rows:], best)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=5)
    seeds, overall = parser.parse_args().seeds, []
    print_row("design", "kernel", "noise / sill", "MSE over the best", "worst seed", "rms z", header=True)
    for name, design in DESIGNS.items():
        shares, squares = [], []
        for seed in range(seeds):
            with serial_blas():
                survey = simulate(design, seed)
            found = splk_core.fit(survey.X, survey.y).predict(survey.points, include_noise=False)
            errors = np.square(found.mean - survey.field)
            shares.append(errors.mean() / np.square(survey.best - survey.field).mean())
            squares.append(np.mean(errors / found.variance))
        overall.append(geometric_mean(shares))
        figures = overall[-1], max(shares), np.sqrt(np.mean(squares))
        print_row(name, design.kernel, f"{design.noise:g}", *(f"{figure:.2f}" for figure in figures))
    print_row("geometric mean", "", "", f"{geometric_mean(overall):.2f}", "", "")


if __name__ == "__main__":
    main()
