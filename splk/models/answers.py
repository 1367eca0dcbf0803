"""Ask a fitted model about points, or score it on labelled rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from splk.columns import QueryRows
from splk.errors import ContentError, LimitError
from splk.models.classes import with_new_labels
from splk.models.georeference import georeference_of
from splk.models.inputs import Rows, read_points
from splk.models.novelty import is_novel, novelty_of, novelty_warnings
from splk.models.row_places import errors_placed
from splk_core import Model, Prediction, Scores

BLOCK_VALUES = 2**19
MAX_QUANTILES = 100
QUANTILES_PER_POINT = 10  # at the limit on points; fewer points may have more each


@dataclass(frozen=True)
class Question:
    include_noise: bool = True
    quantiles: tuple[float, ...] = ()
    threshold: float | None = None
    details: bool = False

    def __post_init__(self) -> None:
        if len(self.quantiles) > MAX_QUANTILES or not all(
            isinstance(level, Real) and 0 < float(level) < 1 for level in self.quantiles
        ):
            raise ContentError(
                f"quantiles must be at most {MAX_QUANTILES} levels between 0 and 1, such as 0.05,0.95."
            )
        if self.threshold is not None and not isinstance(self.threshold, Real):
            raise ContentError(f"threshold is {self.threshold!r:.80}. Give a number.")

    def check_size(self, points: int, max_points: int) -> None:
        if points * len(self.quantiles) > max_points * QUANTILES_PER_POINT:
            raise LimitError(
                f"Points times quantiles is over the limit of {max_points * QUANTILES_PER_POINT:,}. "
                "Ask for fewer of either."
            )


@dataclass(frozen=True)
class Answer:
    """One value in each array for each point. A point with a missing input has NaN, or is masked."""

    results: dict[str, np.ndarray]  # mean and variance; on request exceedance, slab and distance
    quantiles: dict[str, np.ndarray]  # by level
    warnings: tuple[str, ...] = ()
    # NumPy or Arrow arrays to show beside the results.
    inputs: Mapping[str, Any] = field(default_factory=dict)
    places: np.ndarray | None = None  # [n, 2], east and north

    def __len__(self) -> int:
        return len(self.results["mean"])

    def part(self, rows: slice) -> "Answer":
        """The results and quantiles of some points."""
        return Answer(
            {name: values[rows] for name, values in self.results.items()},
            self.quantiles and {level: values[rows] for level, values in self.quantiles.items()},
        )

    def result_columns(self) -> dict[str, np.ndarray]:
        return self.results | {f"q{level}": values for level, values in self.quantiles.items()}

    def columns(self) -> dict[str, Any]:
        results = self.result_columns()
        return self.inputs_beside(results) | results

    def inputs_beside(self, names: Iterable[str], fold: Callable[[str], str] = str) -> dict[str, Any]:
        """The inputs, with `_input` after each name that is taken."""
        taken, inputs = set(map(fold, names)), {}
        for name, values in self.inputs.items():
            while fold(name) in taken:
                name += "_input"
            taken.add(fold(name))
            inputs[name] = values
        return inputs


@dataclass(frozen=True)
class Evaluation:
    scores: Scores
    dropped_rows: int
    warnings: tuple[str, ...]


def answer_rows(
    model: Model, rows: Rows, question: Question, *, keep: str | Sequence[str] | None = None
) -> Iterator[Answer]:
    """In blocks, of which there is at least one. The last has the warnings. `keep` names the inputs to show."""
    points = read_points(model, rows, keep=keep)
    question.check_size(len(points.X), rows.limits.rows)
    where = georeference_of(model)
    plane = where and [model.features.index(name) for name in (where.east, where.north)]
    size = BLOCK_VALUES // (2 + len(question.quantiles))
    starts, novelties = range(0, max(len(points.X), 1), size), []
    for start in starts:
        X = points.X[start : start + size]
        with errors_placed(lambda row, start=start: points.place(start + row), len(X)):  # type: ignore[misc]
            answer = answer_points(model, X, question)
        novelties.append(novelty_of(model, X, answer.warnings, points.new_labels))
        yield replace(
            answer,
            warnings=(*points.warnings, *novelty_warnings(model, novelties)) if start == starts[-1] else (),
            inputs={name: column[start : start + size] for name, column in points.kept.items()},
            places=X[:, plane] if plane else None,
        )


def answer_points(model: Model, X: np.ndarray, question: Question, cores: int | None = None) -> Answer:
    prediction = model.predict(X, include_noise=question.include_noise, details=question.details, cores=cores)
    return answer_of(prediction, question)


def answer_with_covariance(model: Model, points: QueryRows, question: Question) -> Answer:
    """Among its results is `covariance` [n, n], which only JSON can hold."""
    with errors_placed(points.place, len(points.X)):
        prediction = model.predict(
            points.X, include_noise=question.include_noise, details=question.details, covariance=True
        )
    answer = answer_of(prediction, question)
    novelty = novelty_of(model, points.X, answer.warnings, points.new_labels)
    return replace(
        answer,
        results=answer.results | {"covariance": np.asarray(prediction.covariance)},
        warnings=(*points.warnings, *novelty_warnings(model, [novelty])),
        inputs=points.kept,
    )


def answer_of(prediction: Prediction, question: Question) -> Answer:
    results: dict[str, np.ndarray] = {"mean": prediction.mean, "variance": prediction.variance}
    if question.threshold is not None:
        results["exceedance"] = prediction.exceedance(question.threshold)
    if prediction.slab is not None and prediction.distance is not None:
        results |= {"slab": np.ma.masked_less(prediction.slab, 0), "distance": prediction.distance}
    quantiles = {}
    if question.quantiles:
        by_level = prediction.quantiles(question.quantiles).T
        quantiles = dict(zip(map(str, question.quantiles), by_level, strict=True))
    return Answer(results, quantiles, prediction.warnings)


def score_rows(model: Model, rows: Rows, *, target: str | None = None) -> Evaluation:
    """Rows with a missing value are left out. `target` names the column if the model's name is not there."""
    points = read_points(model, rows, target=target or model.target)
    assert points.y is not None
    gaps = [np.isnan(points.X).any(axis=1), *map(np.isnan, (points.y, *points.companions.values()))]
    complete = np.flatnonzero(~np.any(gaps, axis=0))
    if len(complete) == 0:
        raise ContentError("No row has all its features and the target. Evaluation needs at least one.")
    X = points.X[complete]
    companions = {
        role.removesuffix("_column"): column[complete] for role, column in points.companions.items()
    }
    with errors_placed(lambda row: points.place(int(complete[row])), len(complete)):
        scores = model.evaluate(X, points.y[complete], cores=None, **companions)
    novel = with_new_labels(model, points.new_labels).predict(X).warnings if is_novel(model, X) else ()
    return Evaluation(scores, len(points.y) - len(complete), (*points.warnings, *novel))
