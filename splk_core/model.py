"""A fitted model: predictions, scores and a description, all in the user's units."""

import json
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from splk_core import archive
from splk_core.arrays import Floats
from splk_core.cores import chunks, count_cores, spread
from splk_core.description import describe_classes, describe_covariance, describe_cuts, describe_drift
from splk_core.errors import InputError
from splk_core.families.choice import check_outcomes
from splk_core.families.family import Family
from splk_core.families.judging import normal_scores
from splk_core.hybrid.trend.predictors import trend_of
from splk_core.inputs import find_side_column, read_labelled_points, read_points, read_target
from splk_core.joint.covariances import check_covariance, covariance_among
from splk_core.joint.simulation import Simulation, check_simulation
from splk_core.labels import Labels
from splk_core.lags import choose_binning, to_places
from splk_core.method import CHUNK_POINTS, Predictor
from splk_core.novelty import Experience
from splk_core.options import Options, quote
from splk_core.prediction import Prediction
from splk_core.results import Results
from splk_core.scaling import EARTH_RADIUS_KM, Scaling, check_latitudes
from splk_core.scores import Scores, score
from splk_core.slabs import Slabs
from splk_core.summary import as_html
from splk_core.training import Training
from splk_core.variogram import Variogram, choose_rows, estimate_variogram


@archive.stored("left_out")
@dataclass(frozen=True, eq=False)
class LeftOut:
    """A sample of the training rows, each predicted from the others, for its own trials or exposure."""

    X: Floats
    observed: Floats
    prediction: Prediction
    censored: np.ndarray | None = None  # whether each observed value is only an upper limit

    def z_scores(self) -> Floats:
        """Each row's error as a normal score: standard normal, in any family, if the predictions are right."""
        return normal_scores(self.prediction._distribution, self.observed, self.censored)

    @cached_property
    def _scores(self) -> Scores:
        return score(self.prediction._distribution, self.observed, censored=self.censored)


@archive.stored("map_validation")
@dataclass(frozen=True)
class MapValidation:
    """The scores of rows held out as a map would meet them, and how they were held out."""

    scores: Scores
    scheme: str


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
        trials: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        *,
        cores: int | None = None,
    ) -> Scores:
        """Score the predictions at X against y. Rows with a missing input do not count.

        Trials, exposure and marks of censoring are as given, or else the DataFrame's columns that the options name.
        """
        matrix = read_points(read_labelled_points(X, self.features, self._known_labels)[0], self.features)
        observed = read_target(y, len(matrix), self.target, self.options, "censored=")
        tried, exposed, limited = (
            find_side_column(option, given, X, self.options, len(matrix))
            for option, given in (
                ("trials_column", trials),
                ("exposure_column", exposure),
                ("censored_column", censored),
            )
        )
        sizes = exposed if tried is None else tried
        check_outcomes(self._family.name, observed, sizes, self.target)
        known = ~np.isnan(matrix).any(axis=1)
        if not known.any():
            raise InputError("There are no complete rows to evaluate on. Give at least one.")
        latent = self.predict(matrix[known], cores=cores)._distribution.latent
        law = self._family.measured(latent, None if sizes is None else sizes[known])
        return score(law, observed[known], censored=None if limited is None else limited[known] == 1)

    def describe(self) -> dict[str, Any]:
        """The options, data, warnings, validation scores and slabs, as JSON values."""
        direction, edges = describe_cuts(self._slabs, self._scaling)
        covariances = [
            describe_covariance(own, self._scaling, self.features) for own in self._predictor.covariances
        ]
        slabs = zip(self._training.slab_rows, covariances, strict=True)
        held_out, warp, trend = self._map_validation, self._predictor.warp, trend_of(self._predictor)
        return {
            "features": list(self.features),
            "target": self.target,
            "rows": sum(self._training.slab_rows),
            "options": self.options.to_dict(),
            "ranges": dict(zip((*self.features, self.target), self._training.extents.tolist(), strict=True)),
            "warnings": list(self.warnings),
            "validation": asdict(self.left_out._scores),
            "map_validation": held_out and {**asdict(held_out.scores), "scheme": held_out.scheme},
            "link": "log" if self._scaling.log else self._family.link.name,
            "drift": describe_drift(trend, self._scaling, self.features),
            "classes": describe_classes(trend, self._scaling, self.features, self._known_labels),
            "warped": [
                self.features[self._scaling.plain[axis - self._scaling.sphere_size]]
                for axis in (() if warp is None else warp.axes)
            ],
            "shared_covariance": all(covariance == covariances[0] for covariance in covariances),
            "direction": direction.tolist(),
            "slabs": [
                {
                    "index": index,
                    "lower": float(edges[index]),
                    "upper": float(edges[index + 1]),
                    "rows": rows,
                    "covariance": covariance,
                }
                for index, (rows, covariance) in enumerate(slabs)
            ],
        }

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
        scaling, points, values = self._scaling, self._training.points, self._training.values
        if values is None:  # A file of format 1 has the target of its validation rows only.
            points, values = scaling.points(self.left_out.X), scaling.values(self.left_out.observed)
        rows = choose_rows(values)
        points, values = points[rows], values[rows]
        places = to_places(points, scaling)
        return estimate_variogram(
            points,
            values,
            choose_binning(places, bool(scaling.sphere), bins, max_lag, direction, tolerance),
            features=self.features,
            scaling=scaling,
            slabs=self._slabs,
            predictor=self._predictor,
            known_noise=self._training.working_noise or self._training.typical_noise,
            cores=count_cores(cores),
        )

    @property
    def classes(self) -> dict[str, tuple[float, ...]]:
        """For each feature that holds classes, their values in the training rows, in ascending order."""
        return {
            self.features[feature]: tuple(own.tolist()) for feature, own in self._experience.classes.items()
        }

    @property
    def labels(self) -> dict[str, dict[float, str]]:
        """For each feature whose classes have labels, the label of each class value."""
        return {name: dict(pairs) for name, pairs in self._labels.items()}

    def with_labels(self, labels: Labels) -> "Model":
        """The same model with these features' classes labelled, in its file, its description and its warnings.

        A DataFrame to predict at may then hold the labels. A value that no training row had may have a label too.
        """
        pairs = {}
        for name, own in labels.items():
            if name not in self.classes:
                raise InputError(
                    f"{quote(name)} is no feature of classes. Name it in option categories first."
                )
            pairs[name] = sorted((float(value), str(label)) for value, label in own.items())
            if (
                len({label for _, label in pairs[name]}) < len(own)
                or not np.isfinite(list(map(float, own))).all()
            ):
                raise InputError(
                    f"The labels of {quote(name)} are unclear. Give each finite value a label of its own."
                )
        return replace(self, _labels={**self._labels, **{name: own for name, own in pairs.items() if own}})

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
        half_angle = np.arcsin(np.minimum(np.linalg.norm(step[:, :3], axis=1) / (2 * EARTH_RADIUS_KM), 1))
        return np.hypot(2 * EARTH_RADIUS_KM * half_angle, np.linalg.norm(step[:, 3:], axis=1))

    @cached_property
    def _known_labels(self) -> Labels:
        return self.labels

    @cached_property
    def _experience(self) -> Experience:
        trend = trend_of(self._predictor)
        classes = dict(zip(self._scaling.categories, trend.design.classes if trend else (), strict=True))
        return Experience.of(self.features, self._scaling, self._training.extents[:-1], classes)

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
