"""The trend's terms: a constant, a column for each slope, and a column of zeros and ones for each class."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from splk_core.archive import require, stored
from splk_core.arrays import Floats, Indices
from splk_core.outliers import moments
from splk_core.scaling import Scaling

COLLINEAR = 1e-10  # A term is left out if the earlier ones explain all but this share of it.
COLLINEAR_SAMPLE = 20_000
TAPER = 0.5  # standard deviations beyond its extents, where a tapered term has half its slope


@stored("design")
@dataclass(frozen=True, eq=False)
class Design:
    """Builds the trend's design matrix from `inputs`, as Scaling.points gives them."""

    columns: Indices  # [l], the inputs with a slope
    centre: Floats  # [l]
    scale: Floats  # [l]
    extents: Floats  # [2, l], the least and the greatest of each term in the training rows
    classes: tuple[Floats, ...]  # the ascending values of each of the last inputs
    tapered: bool = False  # whether a term grows only as a logarithm beyond its extents

    def __post_init__(self) -> None:
        require(
            self.columns.shape == self.centre.shape == self.scale.shape == self.extents.shape[1:], "trend"
        )

    def __len__(self) -> int:
        return 1 + len(self.columns) + sum(map(len, self.classes))

    @property
    def slopes(self) -> slice:
        return slice(1, 1 + len(self.columns))

    @cached_property
    def blocks(self) -> list[slice]:
        """The terms of each feature's classes."""
        ends = self.slopes.stop + np.cumsum([len(values) for values in self.classes], dtype=int)
        return [slice(end - len(values), end) for values, end in zip(self.classes, ends, strict=True)]

    def keeping(self, slopes: Indices) -> "Design":
        return replace(
            self,
            columns=self.columns[slopes],
            centre=self.centre[slopes],
            scale=self.scale[slopes],
            extents=self.extents[:, slopes],
        )

    def linear(self, inputs: Floats) -> Floats:
        terms = (inputs.take(self.columns, axis=1) - self.centre) / self.scale
        if not self.tapered:
            return terms
        within = np.minimum(np.maximum(terms, self.extents[0]), self.extents[1])
        return within + np.copysign(TAPER * np.log1p(np.abs(terms - within) / TAPER), terms - within)

    def codes(self, inputs: Floats) -> list[Indices]:
        """For each feature of classes, each point's position among them; -1 for a class that no row had."""
        codes = []
        for column, values in enumerate(self.classes, -len(self.classes)):
            found = values[:-1].searchsorted(inputs[:, column])
            codes.append(np.where(values[found] == inputs[:, column], found, -1))
        return codes

    def matrix(self, inputs: Floats) -> Floats | csr_array:
        """The terms [n, len(self)] at the training rows; sparse if there are classes."""
        if not self.classes:
            return np.column_stack([np.ones(len(inputs)), self.linear(inputs)])
        count, dense = len(inputs), self.slopes.stop
        places = [block.start + codes for block, codes in zip(self.blocks, self.codes(inputs), strict=True)]
        columns = np.column_stack([np.tile(np.arange(dense), (count, 1)), *places])
        values = np.ones(columns.shape)
        values[:, self.slopes] = self.linear(inputs)
        starts = np.arange(count + 1) * columns.shape[1]
        return csr_array((values.ravel(), columns.ravel(), starts), shape=(count, len(self)))


def make_design(inputs: Floats, scaling: Scaling) -> Design:
    """All the terms that the scaling allows, but for slopes that add nothing to the earlier ones."""
    columns = np.array([scaling.column(feature) for feature in scaling.drift], np.intp)
    centre, scale = np.array([moments(inputs[:, column]) for column in columns]).reshape(-1, 2).T
    scale = np.where(scale > 0, scale, 1.0)
    terms = (inputs[:, columns] - centre) / scale
    classes = tuple(np.unique(inputs[:, scaling.column(feature)]) for feature in scaling.categories)
    extents = np.array([terms.min(axis=0), terms.max(axis=0)])
    design = Design(
        columns=columns, centre=centre, scale=scale, extents=extents, classes=classes, tapered=scaling.tapered
    )
    # A term can vary in very few rows, so its extremes join the sample.
    sample = terms[np.r_[: min(len(terms), COLLINEAR_SAMPLE), terms.argmin(axis=0), terms.argmax(axis=0)]]
    return design.keeping(_independent(sample - sample.mean(axis=0)))


def _independent(terms: Floats) -> Indices:
    basis, kept = np.empty((0, len(terms))), []
    for index, term in enumerate(terms.T):
        rest = term - (basis @ term) @ basis
        if rest @ rest > COLLINEAR * max(term @ term, 1.0):
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
            kept.append(index)
    return np.array(kept, np.intp)
