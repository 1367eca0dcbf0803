"""Draws on a grid. One simulation holds all the nodes, so there are no seams, and a tile is a range of draws."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from splk.errors import LimitError
from splk.maps.nodes import inputs_at
from splk.maps.plan import MapPlan
from splk.maps.tiles import Tile
from splk.maps.tiling import cut, tile_shape
from splk.models import Labels, Novelty, novelty_of
from splk.results import check_draw_table
from splk.table import Floats
from splk_core import Model
from splk_core.joint import DRAWS_AT_ONCE, Simulation, check_simulation

PART_VALUES = 2**23

_lock = threading.Lock()
_begun: WeakKeyDictionary[MapPlan, tuple[Simulation, NDArray[np.bool_], Novelty]] = WeakKeyDictionary()


def check_draws(model: Model, points: int, draws: int, seed: int, max_values: int) -> None:
    check_simulation(model, 0, draws, seed)
    if int(draws) * points > max_values:
        raise LimitError(
            f"{draws:,} draws at {points:,} points are over the limit of {max_values:,} values. Ask for fewer of "
            "either."
        )


def draw_ranges(draws: int, points: int) -> tuple[range, ...]:
    """The draws' numbers in parts that fit in memory. They do not depend on the machine."""
    size = DRAWS_AT_ONCE * max(PART_VALUES // (DRAWS_AT_ONCE * max(points, 1)), 1)
    return tuple(range(start, min(start + size, draws)) for start in range(0, draws, size))


def draw_tile(plan: MapPlan, index: int, cores: int | None) -> Tile:
    """Its nodes are in a table's order, whatever the format. A plan sets up its simulation only once."""
    with _lock:
        begun = _begun.get(plan)
    if begun is None:
        X, known, new_labels = drawn_nodes(plan, cores)
        check_draw_table(plan.format, plan.draws[-1].stop, len(X))
        simulation = Simulation(
            plan.model, X, seed=plan.request.seed, include_noise=plan.question.include_noise, cores=cores
        )
        begun = simulation, known, novelty_of(plan.model, X, simulation.warnings(), new_labels)
        with _lock:
            _begun[plan] = begun
    simulation, known, novelty = begun
    numbers = plan.draws[index]
    return Tile(index, known, simulation.draws(numbers.start, numbers.stop), Novelty() if index else novelty)


def drawn_nodes(plan: MapPlan, cores: int | None) -> tuple[Floats, NDArray[np.bool_], Labels]:
    """The features of the nodes that have them all, which nodes those are, and the labels new to the model."""
    table = replace(plan, axes=plan.table_axes)
    inputs, flags, labels = [], [], dict[str, dict[float, str]]()
    for window in cut(table.shape, tile_shape(table.shape, len(plan.model.features), square=False)):
        X, known, new_labels = inputs_at(table, window, cores)
        inputs.append(X[known])
        flags.append(known.ravel())
        for name, own in new_labels.items():
            labels.setdefault(name, {}).update(own)
    return np.concatenate(inputs), np.concatenate(flags), labels


def each_draw(plan: MapPlan, tiles: Iterable[Tile]) -> Iterator[Floats]:
    """In the plan's shape and order of axes, with NaN where there is no value."""
    table = {axis.feature: axis for axis in plan.table_axes}
    order = [list(table).index(axis.feature) for axis in plan.axes]
    ways = tuple(slice(None, None, 1 if axis == table[axis.feature] else -1) for axis in plan.axes)
    for tile in tiles:
        for row in range(len(tile.values)):
            filled = replace(tile, values=tile.values[row : row + 1]).filled()
            yield filled.reshape([axis.count for axis in table.values()]).transpose(order)[ways].copy()
