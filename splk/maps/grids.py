"""A regular grid over a model's features."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from splk.errors import ContentError, LimitError
from splk.formats import JsonRows
from splk.models import Answer, Question, Rows, answer_points, errors_placed, read_points
from splk.table import folded
from splk_core import Model

Coordinate = float | str  # a number, or an ISO time
Axis = tuple[Coordinate, Coordinate, int]  # start, stop, count; both ends are nodes


@dataclass(frozen=True)
class Grid:
    axes: dict[str, np.ndarray]  # the nodes of each, in the order asked for
    points: np.ndarray  # [nodes, features], the last axis varying fastest


def build_grid(
    model: Model, axes: Mapping[str, Axis], fixed: Mapping[str, Coordinate], *, max_points: int
) -> Grid:
    names = _match_features(model, [*axes, *fixed])
    counts = [count for _, _, count in axes.values()]
    if not counts or min(counts) < 1:
        raise ContentError('axes needs entries with positive counts, such as {"lon": [0, 10, 101]}.')
    if math.prod(counts) > max_points:
        raise LimitError(
            f"The grid has {math.prod(counts):,} points, over the limit of {max_points:,}. Lower the counts."
        )

    # The table reader turns the two corners into numbers, so times mean here what they did in training.
    starts, stops, _ = zip(*axes.values(), strict=True)
    records = [dict(zip(names, (*ends, *fixed.values()), strict=True)) for ends in (starts, stops)]
    corners = read_points(model, Rows(JsonRows(records))).X
    bounds = dict(zip(model.features, corners.T, strict=True))
    for name, ends in bounds.items():
        if np.isnan(ends).any():
            raise ContentError(
                f"The grid has a missing value for {name!r}. Give a number below 1e30, or a time."
            )

    nodes = {
        name: np.linspace(bounds[name][0], bounds[name][1], count)
        for name, count in zip(names, counts, strict=False)
    }
    points = np.tile(corners[0], (math.prod(counts), 1))
    repeats = len(points)
    for name, values in nodes.items():
        repeats //= len(values)
        points[:, model.features.index(name)] = np.resize(np.repeat(values, repeats), len(points))
    return Grid(nodes, points)


def answer_grid(model: Model, grid: Grid, question: Question, *, max_points: int) -> Answer:
    with errors_placed(lambda _row: "the grid", len(grid.points)):
        question.check_size(len(grid.points), max_points)
        return answer_points(model, grid.points, question)


def _match_features(model: Model, given: Iterable[str]) -> list[str]:
    """The given names as the model spells them, provided that they are its features, once each."""
    spellings = {folded(name): name for name in model.features}
    names = [name if name in model.features else spellings.get(folded(name), name) for name in given]
    remedy = f"Put each of {', '.join(map(repr, model.features))} in either axes or fixed."
    for name in names:
        if name not in model.features:
            raise ContentError(f"The model has no feature {name!r}. {remedy}")
    for name in model.features:
        if names.count(name) != 1:
            raise ContentError(f"The grid {'repeats' if name in names else 'lacks'} {name!r}. {remedy}")
    return names
