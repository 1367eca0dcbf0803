"""The interface that the classic and the hybrid method share, so that one fit, file and description serve both."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from splk_core.archive import stored
from splk_core.arrays import Floats, Indices
from splk_core.covariance import Covariance
from splk_core.hybrid.warp import Warp
from splk_core.options import Options
from splk_core.scaling import Rows, Scaling
from splk_core.slabs import Slabs
from splk_core.tails import NORMAL, Tails

LEFT_OUT_ROWS = 5000
CHUNK_POINTS = 2048  # that a predictor is given at once


@dataclass(frozen=True, eq=False)
class Estimate:
    """Predictions in standard units, in which the target has mean 0 and variance 1."""

    mean: Floats  # [n]
    field: Floats  # [n], the variance of the field
    nugget: Floats  # [n], what a new measurement adds to it
    remoteness: Floats | float = 0.0  # [n], from 0 among the data to 1 in gaps

    @staticmethod
    def join(parts: list["Estimate"]) -> "Estimate":
        return Estimate(*np.hstack([part._stacked() for part in parts]))

    def take(self, index: Indices) -> "Estimate":
        return Estimate(*self._stacked()[:, index])

    def _stacked(self) -> Floats:
        return np.array(np.broadcast_arrays(self.mean, self.field, self.nugget, self.remoteness))


class Predictor(Protocol):
    """What a fitted method predicts with. It is a stored dataclass."""

    @property
    def covariances(self) -> tuple[Covariance, ...]:
        """The covariance of each slab."""

    @property
    def warp(self) -> Warp | None:
        """The transform of the standard coordinates, if any, that is applied before distances are measured."""

    def predict(self, points: Floats) -> Estimate:
        """Predict a chunk of at most a few thousand points on one core, each independently of the others."""


@stored("layout")
@dataclass(frozen=True, eq=False)
class Layout:
    """What a method decides before any slab is fitted."""

    slabs: Slabs
    options: Options  # with the method's automatic choices filled in
    slab_seconds: tuple[float, ...]  # a rough cost of each slab on one core
    shared: Any  # the method's own stored data, or None


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The results of map validation, in which training rows are held out as far from the rest as a map's cells lie."""

    rows: Indices
    estimate: Estimate
    weights: Floats  # each row's share of the map
    scheme: str
    on_legs: slice  # those that were held out with their whole track or hole


@dataclass(frozen=True, eq=False)
class Joined:
    """A method's predictor, with its cross-validation results on a sample of the training rows."""

    predictor: Predictor
    left_out: Indices  # [at most LEFT_OUT_ROWS]
    estimate: Estimate
    held_out: HeldOut | None = None
    tails: Tails = NORMAL


class Method(Protocol):
    """A module with these functions. Each is deterministic, whatever the number of cores."""

    def check(self, options: Options, rows: int, features: int) -> None:
        """Raise InputError for options that the method cannot honour."""

    def lay_out(
        self, rows: Rows, scaling: Scaling, options: Options, direction: Floats | None, cores: int
    ) -> Layout:
        """Cut the slabs, across the direction if one is given."""

    def fit_slab(self, rows: Rows, layout: Layout, index: int, members: list[Indices]) -> Any:
        """Fit one slab, whose rows are members[index], on one core. The result is a stored dataclass."""

    def join(self, rows: Rows, layout: Layout, fits: list[Any], cores: int) -> Joined:
        """Join the fitted slabs."""
