"""From a plan to its tiles. A tile depends on nothing but the plan and its index."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from splk.maps.ahead import worked_ahead
from splk.maps.blocks import average_cells
from splk.maps.draws import draw_tile
from splk.maps.nodes import inputs_at
from splk.maps.plan import MapPlan
from splk.maps.tiles import Tile
from splk.models import Answer, Novelty, answer_of, answer_points, novelty_of, novelty_warnings
from splk.table import Floats
from splk_core.cores import count_cores
from splk_core.lattice import predict_lattice

MOST_TILES_AT_ONCE = 4  # which bounds the memory; further cores share the work within a tile
SMALLEST_LATTICE = 1024  # nodes


def compute_tiles(
    plan: MapPlan, *, cores: int | None = None, warn: Callable[[str], object] | None = None
) -> Generator[Tile, None, None]:
    """All of them in order. After the last, `warn` is told of what only the whole map shows."""
    with closing(_computed_ahead(plan, count_cores(cores))) as tiles:
        yield from tiles if warn is None else watched(plan, tiles, warn)


def watched(plan: MapPlan, tiles: Iterable[Tile], warn: Callable[[str], object]) -> Iterator[Tile]:
    """The same tiles. After the last, `warn` is told if none had a value, and of nodes unlike any training row."""
    is_empty, novelties = True, []
    for tile in tiles:
        is_empty &= tile.values.size == 0
        novelties.append(tile.novelty)
        yield tile
    if is_empty:
        warn(
            "No cell of the map has a value. Check the resolution, the mask, max_distance and the covariates."
        )
    where = "Within one or more of the cells" if plan.request.block else None
    for warning in novelty_warnings(plan.model, novelties, where):
        warn(warning)


def _computed_ahead(plan: MapPlan, cores: int) -> Generator[Tile, None, None]:
    """The next few tiles are computed while the caller writes one."""
    threads = min(cores, len(plan.tiles), MOST_TILES_AT_ONCE)
    if threads == 1 or plan.exact:  # Then a tile takes long beside its writing, and spreads well itself.
        yield from (compute_tile(plan, index, cores=cores) for index in range(len(plan.tiles)))
    else:
        one = partial(compute_tile, plan, cores=-(-cores // threads))
        yield from worked_ahead(one, len(plan.tiles), threads)


def compute_tile(plan: MapPlan, index: int, *, cores: int | None = None) -> Tile:
    if plan.draws:
        return draw_tile(plan, index, cores)
    if plan.request.block:
        return average_cells(plan, index, cores)
    X, known, new_labels = inputs_at(plan, plan.tiles[index], cores)
    shape = known.shape
    if not known.any():
        return Tile(index, known.ravel(), np.empty((len(plan.bands), 0), plan.dtype))
    plane = plan.plane or tuple(range(len(shape)))[-2:]
    if plan.exact or len(plane) < 2 or shape[plane[0]] * shape[plane[1]] < SMALLEST_LATTICE:
        answer = answer_points(plan.model, X[known], plan.question, cores)
        values, warnings = _bands(plan, answer), list(answer.warnings)
    else:
        X[~known] = np.nan
        values, warnings = _by_lattices(plan, X, sorted(plane), cores)
        values = values.reshape(len(plan.bands), -1)
        values = values if known.all() else values.compress(known.ravel(), axis=1)
    novelty = novelty_of(plan.model, X[known], warnings, new_labels) if warnings else Novelty()
    return Tile(index, known.ravel(), values, novelty)


def _by_lattices(
    plan: MapPlan, X: Floats, plane: list[int], cores: int | None
) -> tuple[np.ndarray, list[str]]:
    """[bands, *tile], from one lattice for each time or depth; and the warnings of them all."""
    values = np.empty((len(plan.bands), *X.shape[:-1]), plan.dtype)
    lattices = np.moveaxis(X, plane, (-3, -2))
    layers = np.moveaxis(values, [0, plane[0] + 1, plane[1] + 1], (-3, -2, -1))
    question, warnings = plan.question, list[str]()
    for at in np.ndindex(lattices.shape[:-3]):
        prediction = predict_lattice(
            plan.model,
            lattices[at],
            include_noise=question.include_noise,
            details=question.details,
            cores=cores,
        )
        layers[at] = _bands(plan, answer_of(prediction, question)).reshape(layers.shape[-3:])
        warnings += prediction.warnings
    return values, warnings


def _bands(plan: MapPlan, answer: Answer) -> np.ndarray:
    return np.array([np.asarray(column) for column in answer.result_columns().values()], plan.dtype)
