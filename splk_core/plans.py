"""What the steps of a fit hand on to each other, and workers store in between."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from splk_core import archive
from splk_core.arrays import Indices
from splk_core.families.latent import Latent
from splk_core.inputs import Measurements
from splk_core.method import Layout
from splk_core.options import Options
from splk_core.scaling import Rows, Scaling


@archive.stored("plan")
@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The data, cut into slabs: all that a worker needs to fit any of them."""

    _data: Measurements
    _scaling: Scaling
    _layout: Layout
    _warnings: tuple[str, ...]
    _fingerprint: str
    _latent: Latent | None = None  # None where the rows are the target as it is
    _given: Options | None = None  # before any automatic choice; a plan of format 1 has none

    @property
    def slab_count(self) -> int:
        return len(self._layout.slabs)

    @property
    def slab_seconds(self) -> tuple[float, ...]:
        """A rough cost of each slab on one core, for grouping slabs into tasks."""
        return self._layout.slab_seconds

    def save(self, file: archive.File) -> None:
        archive.write(self, file)

    @staticmethod
    def load(file: archive.File) -> "Plan":
        return archive.read(file, Plan)

    @cached_property
    def _rows(self) -> Rows:
        return latent_rows(self._data, self._scaling, self._latent)

    @cached_property
    def _members(self) -> list[Indices]:
        return self._layout.slabs.members(self._rows.points)


@archive.stored("slab_fit")
@dataclass(frozen=True, eq=False, repr=False)
class SlabFit:
    """One slab of a plan, fitted."""

    index: int
    _fingerprint: str
    _fit: Any

    def save(self, file: archive.File) -> None:
        archive.write(self, file)

    @staticmethod
    def load(file: archive.File) -> "SlabFit":
        return archive.read(file, SlabFit)


def latent_rows(data: Measurements, scaling: Scaling, latent: Latent | None) -> Rows:
    rows = scaling.rows(data)
    return (
        rows
        if latent is None
        else replace(rows, values=latent.values, noise=latent.noise, inexact=latent.inexact)
    )
