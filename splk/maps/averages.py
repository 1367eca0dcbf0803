"""From weighted points to the means over the cells or the areas that they stand for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from splk.crs import reproject
from splk.errors import ContentError
from splk.maps.frame import Frame
from splk.maps.legends import Decoder
from splk.maps.rasters import Covariate
from splk.maps.tiles import Tile
from splk.maps.wrapping import has_longitudes
from splk.models import Answer, Labels, Novelty, Question, novelty_of
from splk.table import Floats, Indices
from splk_core import Model
from splk_core.joint import FEW_STEPS, average, check_joint, subdivide

BATCH_POINTS = 250_000


def example_average(model: Model, question: Question) -> Answer:
    """The names of the results, with no values. Raises for a question that has no answer over an area."""
    check_joint(model)
    if question.details:
        raise ContentError("A mean over an area has no one slab or distance. Leave details out.")
    names = ["mean", "variance"]
    if question.threshold is not None:
        if model.options.family == "direction":
            raise ContentError("Directions have no order, so no share is above one. Leave threshold out.")
        model.left_out.prediction.exceedance(question.threshold)  # It refuses what is no number.
        names += ["share_above", "share_above_variance"]
    return Answer(dict.fromkeys(names, np.empty(0)), dict.fromkeys(map(str, question.quantiles), np.empty(0)))


@dataclass(frozen=True, eq=False)
class Averager:
    """It takes places as the model knows them, by the features' names, and adds the other features itself."""

    model: Model
    question: Question
    frame: Frame | None
    fixed: Mapping[str, float]
    new_labels: Labels
    covariates: Mapping[str, Covariate]
    decoders: Mapping[str, Decoder]

    def steps(
        self, names: tuple[str, ...], lower: Floats, upper: Floats, cores: int | None, fewest: int = FEW_STEPS
    ) -> Indices:
        """Into how many steps [a, k] the model would cut boxes in these k features. Covariates count as level."""
        typical = self.model.left_out.X[0]
        row = [self.fixed.get(name, own) for name, own in zip(self.model.features, typical, strict=True)]
        columns = [self.model.features.index(name) for name in names]
        corners = np.tile(row, (2, len(lower), 1))
        corners[:, :, columns] = lower, upper
        if self.frame is not None and has_longitudes(self.frame.data_crs):
            latitudes = corners[:, :, self.model.features.index(self.frame.north)]
            np.clip(latitudes, -90, 90, out=latitudes)
        return subdivide(self.model, corners[0], corners[1], fewest=fewest, cores=cores)[:, columns]

    def raster_cells(
        self, east: Floats, north: Floats, across: Floats, up: Floats, crs: str | None
    ) -> Floats:
        """How many cells [a, 2] of the finest covariate lie along the sides of rectangles with these centres."""
        counts = np.zeros((len(east), 2))
        xs = east + across * np.array([[0], [0.01], [0]])
        ys = north + up * np.array([[0], [0], [0.01]])
        for covariate in self.covariates.values():
            x, y = reproject(xs, ys, crs, covariate.crs) if crs and covariate.crs else (xs, ys)
            dx, dy = x[1:] - x[0], y[1:] - y[0]
            if has_longitudes(covariate.crs):
                dx = (dx + 180) % 360 - 180
            cells = ~covariate.raster.transform
            counts = np.fmax(
                counts, 100 * np.hypot(cells.a * dx + cells.b * dy, cells.d * dx + cells.e * dy).T
            )
        return counts

    def means(
        self, places: Mapping[str, Floats], weights: Floats, owners: Indices, count: int, cores: int | None
    ) -> tuple[Tile, Floats]:
        """Of `count` areas, whose points follow each other; and each area's weight that has all the features."""
        X, new_labels = self._complete(places)
        usable = np.isfinite(X).all(axis=1) & (weights > 0)
        if not usable.all():
            X, weights, owners = X[usable], weights[usable], owners[usable]
        sizes, question = np.bincount(owners, minlength=count), self.question
        known, covered = sizes > 0, np.bincount(owners, weights, count).astype(float)
        if not known.any():
            bands = len(example_average(self.model, question).result_columns())
            return Tile(0, known, np.empty((bands, 0))), covered
        ends = np.append(0, np.cumsum(sizes[known]))
        found = average(
            self.model, X, weights, ends, continuous=True, threshold=question.threshold, cores=cores
        )
        values = [found.mean, found.variance]
        if found.share_above is not None and found.share_above_variance is not None:
            values += [found.share_above, found.share_above_variance]
        if question.quantiles:
            values += list(found.quantiles(list(dict.fromkeys(question.quantiles))).T)
        novelty = novelty_of(self.model, X, found.warnings, new_labels) if found.warnings else Novelty()
        return Tile(0, known, np.array(values), novelty), covered

    def _complete(self, places: Mapping[str, Floats]) -> tuple[Floats, Labels]:
        features = {name: np.array(value) for name, value in self.fixed.items()} | dict(places)
        new_labels = dict(self.new_labels)
        for name, covariate in self.covariates.items():
            assert self.frame is not None
            east, north = places[self.frame.east], places[self.frame.north]
            features[name] = covariate.sample(east, north, self.frame.data_crs)
            if name in self.decoders and not np.isnan(features[name]).all():
                features[name], new_labels[name] = self.decoders[name].decode(features[name])
        columns = np.broadcast_arrays(*(features[name] for name in self.model.features))
        return np.stack(columns, axis=1), new_labels
