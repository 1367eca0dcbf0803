"""Merging the engine's warnings of extrapolation, for a request that is answered in parts.

Each part keeps a few examples of its features' values. The engine is then asked about all the examples together, so
that a warning names every new class and the farthest value, and the parts' counts of points are added up.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from splk.models.classes import classes_of, with_new_labels
from splk.table import Floats
from splk_core import Model
from splk_core.labels import Labels
from splk_core.options import quote

_COUNT = re.compile(r"At ([\d,]+) points?, ")
_EXCESS = re.compile(rf"{_COUNT.pattern}the mean lies .* as far as (\S+)\. ")
_MOST_EXAMPLES = 1000


@dataclass(frozen=True)
class Novelty:
    """What was new to the model in one part, by feature. It holds JSON values."""

    points: dict[str, int] = field(default_factory=dict)
    examples: dict[str, list[float | str]] = field(default_factory=dict)
    excesses: list[str] = field(default_factory=list)  # warnings of means far above any training value


def novelty_of(model: Model, X: Floats, warnings: Iterable[str], new_labels: Labels) -> Novelty:
    """`warnings` are those of the predictions at X."""
    points: Counter[str] = Counter()
    excesses = []
    for warning in warnings:
        if found := _about(model, warning):
            points[found[0]] += found[1]
        elif _EXCESS.match(warning):
            excesses.append(warning)
    if not points:
        return Novelty(excesses=excesses)
    X, classes = X[~np.isnan(X).any(axis=1)], classes_of(model)
    examples: dict[str, list[float | str]] = {}
    for name in points:
        values = X[:, model.features.index(name)]
        if name in classes:
            labels = {**classes[name].labels, **new_labels.get(name, {})}
            new = np.setdiff1d(values, classes[name].values)[:_MOST_EXAMPLES].tolist()
            examples[name] = [labels.get(value, value) for value in new]
        else:
            examples[name] = [float(values.min()), float(values.max())]
    return Novelty(dict(points), examples, excesses)


def novelty_warnings(model: Model, parts: Sequence[Novelty], where: str | None = None) -> list[str]:
    """`where` takes the place of the count of points, if those are not the user's own, as within an area."""
    warnings: list[str] = []
    for name in model.features:
        if points := sum(part.points.get(name, 0) for part in parts):
            examples = list(
                dict.fromkeys(example for part in parts for example in part.examples.get(name, ()))
            )
            warnings += (
                _recounted(warning, points, where) for warning in _warnings_at(model, name, examples)
            )
    if excesses := [
        found for part in parts for warning in part.excesses if (found := _EXCESS.match(warning))
    ]:
        points = sum(int(found[1].replace(",", "")) for found in excesses)
        warnings.append(_recounted(max(excesses, key=lambda found: float(found[2])).string, points, where))
    return warnings


def _recounted(warning: str, points: int, where: str | None) -> str:
    where = where or f"At {points:,} point{'s' * (points > 1)}"
    return _COUNT.sub(f"{where}, ", warning, count=1)


def is_novel(model: Model, X: Floats) -> bool:
    """Whether predicting at these complete rows would give a warning, found at a small part of the cost."""
    rows = [X.argmin(axis=0), X.argmax(axis=0)]
    for name, classes in classes_of(model).items():
        rows.append(np.isin(X[:, model.features.index(name)], classes.values).argmin(0, keepdims=True))
    return bool(model.predict(X[np.unique(np.concatenate(rows))], cores=1).warnings)


def _warnings_at(model: Model, name: str, examples: list[float | str]) -> list[str]:
    """The warnings about one feature, from predicting at a training row with each example as its value."""
    values = [example for example in examples if not isinstance(example, str)]
    if labels := [example for example in examples if isinstance(example, str)]:
        classes = classes_of(model)[name]
        encoded, new = classes.encode([*labels, *map(repr, values)])
        model, values = with_new_labels(model, {name: new}), encoded
    X = np.repeat(model.left_out.X[:1], len(values), axis=0)
    X[:, model.features.index(name)] = values
    return [
        warning
        for warning in model.predict(X, cores=1).warnings
        if (_about(model, warning) or [None])[0] == name
    ]


def _about(model: Model, warning: str) -> tuple[str, int] | None:
    """The feature that a warning is about, and at how many points."""
    if found := _COUNT.match(warning):
        for name in model.features:
            if warning.startswith(f"{quote(name)} ", found.end()):
                return name, int(found[1].replace(",", ""))
    return None
