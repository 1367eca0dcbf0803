"""Kriging a block of nodes from one search and one table of semivariances.

Every node keeps its own neighbours and its own system, so the result is predict's but for rounding and one thing more.
Where slabs blend, the covariance is taken to change linearly across a group. If it truly changes by the factor e^s
from the middle to a node, at any frequency, that misses by a share of at most h = s^2 / 2. So does the kriging variance
D, and the mean moves by at most h / 2 * sqrt(D y' K^-1 y).

A node goes to double precision if single precision cannot solve it, and to predict if its mean may have moved too far.
"""

from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled.deflation import RESULTS, SHIFT
from splk_core.compiled.groups import enclose_groups, krige_groups
from splk_core.compiled.tree import TIE_BREAK
from splk_core.cores import chunks
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.moving import MovingWindow
from splk_core.hybrid.neighbours import MOST_READ
from splk_core.hybrid.parameters import RANGES, SHEAR, SILL
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.hybrid.trend.predictors import Trended
from splk_core.hybrid.windows import Kriged
from splk_core.method import CHUNK_POINTS, Estimate, Predictor

CANDIDATES = 3  # for each neighbour
FEWEST_NODES = 6  # in a group
MOST_CHANGE = 0.2  # 2 s
MOST_SHIFT = 0.012  # of the mean, in standard deviations of the field
# How much faster than the range a kernel's spectrum changes, at the highest frequency that a system can resolve.
SENSITIVITY = {"exponential": 2.0, "matern32": 3.0, "matern52": 5.0}
GREATEST_SENSITIVITY = 50.0


@dataclass(frozen=True, eq=False)
class Groups:
    """Runs of nodes that lie in one block, and between the same two slabs' covariances."""

    nodes: Indices  # [q]
    bounds: Indices  # [g + 1]

    def each(self, values: np.ndarray) -> np.ndarray:
        """A group's value for each of its nodes."""
        return np.repeat(values, np.diff(self.bounds))

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        """Each group's least and greatest of its nodes' values."""
        return np.minimum.reduceat(values, self.bounds[:-1]), np.maximum.reduceat(values, self.bounds[:-1])


def can_share(predictor: Predictor) -> bool:
    """Whether each point is kriged from exactly its nearest sites, and from nothing else."""
    if isinstance(predictor, Trended):
        return isinstance(predictor.residuals, Field) and can_share(predictor.residuals)
    if not isinstance(predictor, MovingWindow) or not 2 < predictor.neighbours < len(predictor.sites):
        return False
    # With many features, a plain window's search settles for near sites.
    searched = len(predictor.sites) <= MOST_READ or predictor.local.form.size <= 5
    return type(predictor) is Field or (type(predictor) is MovingWindow and searched)


def predict_sharing(predictor: Predictor, inputs: Floats, numbers: Indices) -> Estimate:
    """What `predict` gives, for any number of points that are numbered as Blocks says."""
    if isinstance(predictor, MovingWindow | Trended) and can_share(predictor):
        return Blocks(predictor, inputs, numbers).estimate()
    return Estimate.join([predictor.predict(inputs[part]) for part in chunks(len(inputs), CHUNK_POINTS)])


class Blocks:
    """The kriging of points [q, d] whose ascending numbers count along a Z curve, so that a run of 4^n is a square."""

    def __init__(self, whole: MovingWindow | Trended, inputs: Floats, numbers: Indices) -> None:
        predictor = whole.residuals if isinstance(whole, Trended) else whole
        self.whole, self.inputs, points = whole, inputs, inputs[:, : predictor.local.form.size]
        self.predictor, self.points, self.numbers = predictor, points, numbers
        self.located = np.ascontiguousarray(predictor.sites.locate(points))
        self.metric = np.array(predictor.finder.metric, order="C")
        self.below, self.blend = predictor.local.blending(points)
        self.changes = _changes(predictor.local)
        self.results = np.ones((RESULTS, len(points)))
        self.done = np.zeros(len(points), bool)

    def estimate(self) -> Estimate:
        waiting, room = np.arange(len(self.points)), np.full(len(self.points), np.inf)
        for block in (256, 64, 16):  # One that is too wide to share is tried again in quarters.
            if len(waiting):
                waiting, room = self._share(self._group(waiting, block), room)
        stacked: Floats = np.empty((4, len(self.points)))
        sound = self.done
        if sound.any():
            estimate = self._found()
            stacked = estimate._stacked()
            sound = sound & (np.square(self.results[SHIFT]) <= MOST_SHIFT**2 * estimate.field)
        left = np.flatnonzero(~sound)
        for part in chunks(len(left), CHUNK_POINTS):
            stacked[:, left[part]] = self.whole.predict(self.inputs.take(left[part], axis=0))._stacked()
        return Estimate(*stacked)

    def _found(self) -> Estimate:
        predictor = self.predictor
        mean, field, sill, nugget, *roughnesses = self.results[:SHIFT]
        if isinstance(predictor, Field):
            kriged = Kriged(predictor.level + mean, np.minimum(field, sill), sill, nugget, *roughnesses)
            if isinstance(self.whole, Trended):
                kriged = self.whole.trend.restore(kriged, self.inputs)
            return predictor.calibrated(kriged)
        return Estimate(mean, field, nugget)

    def _group(self, nodes: Indices, block: int) -> Groups:
        """The blocks, cut into as many equal parts as keep the covariance's change within each small."""
        keys = (self.numbers[nodes] & -block) * len(self.changes) + self.below[nodes]
        groups = _runs(nodes, keys)
        blend = self.blend[groups.nodes]
        least, most = groups.extremes(blend)
        extent = most - least + 1e-9
        parts = np.ceil(
            extent * self.changes[self.below[groups.nodes[groups.bounds[:-1]]]] / MOST_CHANGE + 1e-9
        )
        if parts.max() == 1:
            return groups
        places = (blend - groups.each(least)) * groups.each(parts / extent) + groups.each(
            np.cumsum(parts) - parts
        )
        return _runs(groups.nodes, places.astype(np.intp))

    def _share(self, groups: Groups, room: Floats) -> tuple[Indices, Floats]:
        """Krige the groups that are narrow enough. Return the nodes to try again, and the radius allowed to each.

        A node within r of the centre has its neighbours within d + 2 r of it, if the centre has its own within d.
        """
        k, sizes = self.predictor.neighbours, np.diff(groups.bounds)
        centres, radii = np.empty((len(sizes), len(self.metric))), np.empty(len(sizes))
        enclose_groups(self.located, self.metric, groups.nodes, groups.bounds, centres, radii)
        allowed = room[groups.nodes[groups.bounds[:-1]]]
        tried = np.flatnonzero((radii <= allowed) & (sizes >= FEWEST_NODES))
        if len(tried):
            rows, squares = self.predictor.finder.nearest(centres[tried], CANDIDATES * k + 8, exact=True)
            distances = np.sqrt(squares[:, ::-1])
            reach = (1 + TIE_BREAK) * (distances[:, k] + 2 * radii[tried])
            counts = (distances <= reach[:, None]).sum(axis=1)
            allowed[tried] = (distances[:, -1] - distances[:, k]) / 2
            narrow = (counts < rows.shape[1]) & (sizes[tried] >= _break_even(counts, k))
            tried = tried[narrow]
            if len(tried):
                self._krige(groups, tried, centres[tried], rows[narrow, ::-1], counts[narrow])
        wide = radii <= 5 * allowed  # The smallest blocks have about a fifth of the largest one's radius.
        wide[tried] = False
        waiting = groups.nodes[groups.each(wide)]
        room[waiting] = np.repeat(allowed[wide], sizes[wide])
        return waiting, room

    def _krige(
        self, groups: Groups, chosen: Indices, centres: Floats, candidates: Indices, counts: Indices
    ) -> None:
        predictor, local, starts = self.predictor, self.predictor.local, groups.bounds[:-1]
        blend, shares = self.blend[groups.nodes], np.empty(len(self.points))
        middles = np.mean(groups.extremes(blend), axis=0)
        shares[groups.nodes] = blend - groups.each(middles)
        slabs = self.below[groups.nodes[starts[chosen]]]
        theta = local.blended(slabs, middles[chosen])
        parameters = np.stack([local.form.natural(theta), local.steps[slabs]], axis=1)
        spans = np.column_stack([starts[chosen], groups.bounds[chosen + 1], counts])
        # A plain window jumps where two sites are equally far, and only double precision ranks them as predict does.
        faded, unsolved = isinstance(predictor, Field), np.ones(len(chosen), bool)
        for precision in (np.float32, np.float64) if faded else (np.float64,):
            if unsolved.any():
                krige_groups(
                    _read_only(predictor.sites.table),
                    _read_only(predictor.summary if isinstance(predictor, Field) else np.empty((0, 3))),
                    self.metric,
                    local.form.codes,
                    predictor.neighbours,
                    spans[unsolved],
                    centres[unsolved],
                    np.ascontiguousarray(candidates[unsolved]),
                    parameters[unsolved].astype(precision),
                    groups.nodes,
                    self.located,
                    shares,
                    self.changes[slabs[unsolved]],
                    self.results,
                    self.done,
                )
                left = np.add.reduceat(~self.done[groups.nodes], starts, dtype=np.intp)[chosen]
                unsolved = left >= np.maximum(
                    _break_even(counts, predictor.neighbours), (spans[:, 1] - spans[:, 0]) / 3
                )


def _read_only(array: Floats) -> Floats:
    """A view like that of a memory-mapped model, so that one compiled loop serves both."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _break_even(counts: Indices, neighbours: int) -> Floats:
    """About how many nodes must share a table of so many candidates to pay for it."""
    return 4 + (counts / (neighbours + 1)) ** 2


def _changes(local: SlabCovariances) -> Floats:
    """s [S] from each slab to the next."""
    steps = np.abs(local.steps)
    terms, ranges = local.form.terms(steps), local.form.terms(local.thetas)[..., RANGES:][..., :2]
    aspect = np.exp(ranges[..., -1] - ranges[..., 0])
    aspect[:-1] = np.maximum(aspect[:-1], aspect[1:])
    sensitivity = [SENSITIVITY.get(kernel, GREATEST_SENSITIVITY) for kernel in local.form.kernels]
    changes = terms[..., SILL] + (terms[..., RANGES:].max(axis=2) + terms[..., SHEAR] * aspect) * sensitivity
    return np.maximum(changes.max(axis=1), steps[:, 0])


def _runs(nodes: Indices, keys: Indices) -> Groups:
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        nodes, keys = nodes[order], keys[order]
    return Groups(nodes, np.concatenate([[0], np.flatnonzero(keys[1:] != keys[:-1]) + 1, [len(nodes)]]))
