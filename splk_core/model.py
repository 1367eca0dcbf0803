"""A fitted model: predictions, scores and a description, all in the user's units."""

import json
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from splk_core import archive
from splk_core.arrays import Floats
from splk_core.cores import chunks, count_cores, spread
from splk_core.description import (
    describe_model,
)
from splk_core.evaluation import evaluate_model
from splk_core.families.family import Family
from splk_core.hybrid.trend.predictors import trend_of
from splk_core.inputs import read_labelled_points, read_points
from splk_core.joint.covariances import check_covariance, covariance_among
from splk_core.joint.simulation import Simulation, check_simulation
from splk_core.labels import Labels, check_labels
from splk_core.left_out import LeftOut, MapValidation
from splk_core.method import CHUNK_POINTS, Predictor
from splk_core.novelty import TrainingDomain
from splk_core.options import Options
from splk_core.prediction import Prediction
from splk_core.results import Results
from splk_core.scaling import Scaling
from splk_core.scores import Scores
from splk_core.slabs import Slabs
from splk_core.sphere import arc_length, check_latitudes
from splk_core.summary import as_html
from splk_core.training import Training
from splk_core.variogram import Variogram, estimate_variogram


@archive.stored("model")
@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by fit, assemble or load. It never changes, and threads may share it."""

    features: tuple[str, ...]
    target: str
    options: Options
    warnings: tuple[str, ...]
    left_out: LeftOut
    _training: Training
    _scaling: Scaling
    _slabs: Slabs
    _predictor: Predictor
    metadata: dict[str, Any] = field(default_factory=dict)
    _map_validation: MapValidation | None = None
    _labels: dict[str, list[tuple[float, str]]] = field(default_factory=dict)
    _family: Family = field(default_factory=Family)

    def __post_init__(self) -> None:
        archive.require(self._training.points.shape[1:] == self._scaling.scale.shape, "training rows")
        archive.require(self._scaling.feature_count == len(self.features), "features")

    def predict(
        self,
        X: ArrayLike,
        *,
        include_noise: bool = True,
        details: bool = False,
        covariance: bool = False,
        cores: int | None = None,
    ) -> Prediction:
        """The mean and variance of a new measurement at each row of X, or without the noise, of the field.

        With `details`, also each point's slab and its distance to the nearest training row. With `covariance`, also
        the full covariance among up to 5,000 points.
        """
        X, labels = read_labelled_points(X, self.features, self._known_labels)
        matrix = self._read(X)
        if covariance:
            check_covariance(self, len(matrix))
        results = Results(self, len(matrix), include_noise, details)

        def predict_chunk(part: slice) -> None:
            known = part.start + np.flatnonzero(~np.isnan(matrix[part]).any(axis=1))
            if len(known):
                points = self._scaling.points(matrix[known])
                results.put(known, points, results.served(self._predictor.predict(points)))

        cores = count_cores(cores)
        size = min(max(-(-len(matrix) // (2 * cores)), CHUNK_POINTS // 8), CHUNK_POINTS)
        spread(predict_chunk, chunks(len(matrix), size), cores)
        prediction = results.prediction(labels)
        if not covariance:
            return prediction
        return replace(prediction, covariance=covariance_among(self, matrix, prediction.variance, cores))

    def simulate(
        self,
        X: ArrayLike,
        *,
        draws: int = 1,
        seed: int = 0,
        include_noise: bool = False,
        cores: int | None = None,
    ) -> Floats:
        """Conditional simulations [draws, n] of the field at the rows of X, or with the noise, of new measurements.

        The same X and seed give the same draws on any number of cores, and more draws begin with the same ones.
        """
        check_simulation(self, 0, draws, seed)
        return Simulation(self, X, seed=seed, include_noise=include_noise, cores=cores).draws(0, draws)

    def evaluate(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        trials: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        cores: int | None = None,
    ) -> Scores:
        """Score the predictions at X against y. Rows with a missing input do not count.

        Trials, exposure and marks of censoring are as given, or else the DataFrame's columns that the options name.
        """
        return evaluate_model(self, X, y, trials=trials, exposure=exposure, censored=censored, cores=cores)

    def describe(self) -> dict[str, Any]:
        """The options, data, warnings, validation scores and slabs, as JSON values."""
        return describe_model(self)

    def variogram(
        self,
        *,
        bins: int = 15,
        max_lag: float | None = None,
        direction: float | None = None,
        tolerance: float = 22.5,
        cores: int | None = None,
    ) -> Variogram:
        """The semivariance of the training rows less any trend, and the model's, in equal bins up to `max_lag`.

        By default that is a third of the diagonal of the box around the places. With `direction`, in degrees from
        the first coordinate towards the second, only lags within `tolerance` degrees of that line count.
        """
        return estimate_variogram(
            self,
            bins=bins,
            max_lag=max_lag,
            direction=direction,
            tolerance=tolerance,
            cores=count_cores(cores),
        )

    @property
    def classes(self) -> dict[str, tuple[float, ...]]:
        """For each feature that holds classes, their values in the training rows, in ascending order."""
        return {
            self.features[feature]: tuple(values.tolist()) for feature, values in self._domain.classes.items()
        }

    @property
    def labels(self) -> dict[str, dict[float, str]]:
        """For each feature whose classes have labels, the label of each class value."""
        return {name: dict(pairs) for name, pairs in self._labels.items()}

    def with_labels(self, labels: Labels) -> "Model":
        """The same model with these features' classes labelled, in its file, its description and its warnings.

        A DataFrame to predict at may then hold the labels. A value that no training row had may have a label too.
        """
        pairs = check_labels(labels, self.classes)
        return replace(self, _labels={**self._labels, **pairs})

    def with_metadata(self, metadata: dict[str, Any]) -> "Model":
        """The same model with JSON values of the caller's own, which are saved with it."""
        return replace(self, metadata=json.loads(json.dumps(metadata, allow_nan=False)))

    def save(self, file: archive.File) -> None:
        """Write the model, which includes its training rows, to a path or a binary file."""
        archive.write(self, file)

    @property
    def nbytes(self) -> int:
        """About how much memory the model takes once it has predicted, search trees included."""
        rows, size = self._training.points.shape
        return _array_bytes(self, set()) + 2 * 8 * rows * (size + 3)

    def __repr__(self) -> str:
        rows = sum(self._training.slab_rows)
        return f"<Model of {self.target!r} on {self.features}: {self.options.method}, {rows} rows>"

    def _repr_html_(self) -> str:
        return as_html(self.describe(), self.metadata)

    def _read(self, X: ArrayLike) -> Floats:
        matrix = read_points(X, self.features)
        if self._scaling.sphere:
            check_latitudes(matrix[:, self._scaling.sphere[1]], self.features[self._scaling.sphere[1]])
        return matrix

    def _distance(self, points: Floats) -> Floats:
        """Euclidean in the features' own units, with longitude and latitude as kilometres along the sphere."""
        located = points * self._scaling.scale
        distance, nearest = self._locator.query(located)
        if not self._scaling.sphere:
            return distance
        step = located - self._locator.data[nearest]
        return np.hypot(arc_length(np.linalg.norm(step[:, :3], axis=1)), np.linalg.norm(step[:, 3:], axis=1))

    @cached_property
    def _known_labels(self) -> Labels:
        return self.labels

    @cached_property
    def _domain(self) -> TrainingDomain:
        trend = trend_of(self._predictor)
        classes = dict(zip(self._scaling.categories, trend.design.classes if trend else (), strict=True))
        return TrainingDomain.of(self.features, self._scaling, self._training.extents[:-1], classes)

    @cached_property
    def _locator(self) -> KDTree:
        return KDTree(self._training.points * self._scaling.scale, balanced_tree=False)


def load(file: archive.File) -> Model:
    """Open a saved model from a path or a seekable binary file. It comes back ready to predict."""
    model = archive.read(file, Model)
    try:
        json.dumps(model.describe(), allow_nan=False)
        sample = model.left_out.X
        model.predict(
            sample[np.unique(model._slabs.route(model._scaling.coordinates(sample)), return_index=True)[1]]
        )
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        raise archive.damaged(error) from error
    return model


def _array_bytes(value: Any, seen: set[int]) -> int:
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if is_dataclass(value):
        return sum(_array_bytes(getattr(value, member.name), seen) for member in fields(value))
    return sum(_array_bytes(item, seen) for item in value) if isinstance(value, tuple) else 0
