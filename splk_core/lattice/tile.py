"""Predicting one tile of a map, in the quickest way that its model and its nodes allow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks, count_cores, spread
from splk_core.errors import InputError
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.sharing import predict_sharing
from splk_core.lattice.blocks import CHUNK_NODES, spread_blocks
from splk_core.lattice.peaks import Peaks, Smooth
from splk_core.lattice.refining import COARSEST, Refinement, follows_cubics
from splk_core.model import Model
from splk_core.prediction import Distribution, Prediction
from splk_core.results import Results
from splk_core.tails import NORMAL

SAMPLE = 500  # nodes, which tell whether interpolating would pay
BORDER = 10  # about how many lines along an edge are predicted all the same
LEAST_FREE = 0.4  # the share of the nodes that must be clear of edges and peaks


def predict_lattice(
    model: Model, X: ArrayLike, *, include_noise: bool = True, details: bool = False, cores: int | None = None
) -> Prediction:
    """Model.predict for the nodes X [rows, columns, p] in C order, where neighbouring nodes are neighbours in space.

    Each node's mean and standard deviation are within 0.02 standard deviations of predict's, and do not depend on the
    number of cores. A node with a NaN is masked, and gives NaN.
    """
    nodes = np.asanyarray(X)
    if nodes.ndim != 3:
        raise InputError(f"X has shape {nodes.shape}. Give a lattice, as [rows, columns, features].")
    rows, columns, features = nodes.shape
    matrix = model._read(nodes.reshape(rows * columns, features))
    known = np.logical_and.reduce([~np.isnan(column) for column in matrix.T]).reshape(rows, columns)
    tile = Tile(model, matrix, known, Results(model, len(matrix), include_noise, details), count_cores(cores))
    if known.any() and not tile.interpolate():
        tile.predict()
    return tile.results.prediction()


@dataclass(frozen=True, eq=False)
class Tile:
    model: Model
    matrix: Floats  # [rows * columns, p]
    known: np.ndarray  # [rows, columns]
    results: Results
    cores: int

    def predict(self) -> None:
        """Predict every node."""

        def work(nodes: Indices, numbers: Indices) -> None:
            points = self._points(nodes)
            self.results.put(nodes, points, self._serve(points, numbers))

        spread_blocks(work, self.known, self.cores)

    def interpolate(self) -> bool:
        """Predict some nodes and interpolate the rest, if that is safe and saves time. Return whether it was done."""
        predictor, nodes = self.model._predictor, np.flatnonzero(self.known)
        if not isinstance(predictor, Smooth) or min(self.known.shape) < 2 * COARSEST:
            return False
        # Nodes of the field are cheap when they share a block, and its variance has creases between the sites.
        sample = nodes[np.linspace(0, len(nodes) - 1, min(SAMPLE, len(nodes) // 100 + 1)).astype(np.intp)]
        free = (
            1
            - self._near_peak(sample, 2 * COARSEST if isinstance(predictor, Field) else COARSEST // 2).mean()
        )
        if free * np.prod(1 - 2 * BORDER / np.array(self.known.shape)) < LEAST_FREE:
            return False
        inputs = np.full((len(self.model._scaling.scale) + 1, self.known.size), np.nan)

        def read(part: slice) -> None:
            points = self._points(nodes[part])
            for row, values in zip(inputs, (*points.T, self._slab_marks(points)), strict=True):
                row[nodes[part]] = values

        spread(read, chunks(len(nodes), CHUNK_NODES), self.cores)
        lattice = inputs.reshape(-1, *self.known.shape)
        # A quarter of the nodes are those that the cubics pass through.
        if follows_cubics(lattice[:, ::2, ::2]).sum() < self.known[::2, ::2].sum() / 2:
            return False
        refinement = Refinement(lattice, self.model._scaling.log, self._predict_some, self._near_peak)
        count = 3 if self.results.withheld is None else 4
        values = refinement.fill(count).reshape(count, -1)

        def write(part: slice) -> None:
            centre, variance, *others = values.take(nodes[part], axis=1)
            served = Distribution(centre, variance, self.model._scaling.log, NORMAL, *others)
            self.results.put(nodes[part], inputs[:-1].take(nodes[part], axis=1).T, served)

        spread(write, chunks(len(nodes), CHUNK_NODES), self.cores)
        return True

    def _points(self, nodes: Indices) -> Floats:
        return self.model._scaling.points(self.matrix.take(nodes, axis=0))

    def _serve(self, points: Floats, numbers: Indices) -> Distribution:
        return self.results.served(predict_sharing(self.model._predictor, points, numbers))

    def _predict_some(self, wanted: np.ndarray, step: int, values: Floats) -> None:
        def work(places: Indices, numbers: Indices) -> None:
            row, column = np.divmod(places, wanted.shape[1])
            served = self._serve(self._points(step * (row * self.known.shape[1] + column)), numbers)
            results = served.centre, served.variance, served.remoteness, served.withheld
            for layer, found in zip(values, results, strict=False):
                layer[row, column] = found

        spread_blocks(work, wanted, self.cores)

    def _near_peak(self, nodes: Indices, step: int) -> np.ndarray:
        rows, columns = self.known.shape
        row, column = np.divmod(nodes, columns)
        beside = np.clip(np.where(row + step < rows, row + step, row - step), 0, None) * columns
        corners = np.array([beside + np.clip(column + shift, 0, columns - 1) for shift in (-step, step)])
        return self._peaks.near(self._points(nodes), np.array([self._points(corner) for corner in corners]))

    @cached_property
    def _peaks(self) -> Peaks:
        assert isinstance(self.model._predictor, Smooth)
        return Peaks(self.model._predictor)

    def _slab_marks(self, points: Floats) -> Floats:
        """A number for each point's covariance, bent so that no run of different slabs lies on a cubic."""
        predictor = self.model._predictor
        if isinstance(predictor, Field):
            return np.sqrt(np.add(*predictor.local.blending(points)) + np.pi)
        return np.sqrt(self.model._slabs.route(points) + np.pi)
