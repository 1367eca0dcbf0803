"""The trend's coefficients by generalised least squares, with the classes as random effects.

With the terms F, the values y, the prior precisions P, and a whitener B for which B' B is the inverse of the rows'
covariance, the coefficients have the covariance S = (F' B' B F + P)^-1 and the mean S F' B' B y. The variance of a
feature's effects maximises the marginal likelihood, by MacKay's fixed point, under a weak prior.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks
from splk_core.hybrid.trend.coefficients import Effects, Trend
from splk_core.hybrid.trend.design import Design
from splk_core.matrices import whitener

FLAT = 1e-10  # the prior precision of the constant, and of a slope that the user asked for
CHOSEN_PRECISION = 0.25  # of any other slope, in standard units, which steadies nearly collinear features
CLASS_VARIANCE = 0.1  # The prior counts as one class with an effect of this square.
MOST_ROUNDS = 20
SETTLED = 0.05  # the change in a log variance
LEAK = 0.01  # the greatest sum of squared weights that an equation may have on hidden rows
CHUNK_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Equations:
    """The whitened terms and values, and their sums of products. Each equation predicts a row from others."""

    design: Design
    terms: csr_array  # [m, P], B F
    values: Floats  # [m], B y
    own_terms: csr_array  # [m, P], F at the equations' own rows
    own_weights: Floats  # [m], B at those rows
    gram: Floats  # [P, P]

    def without(self, dropped: np.ndarray) -> "Equations":
        gone, kept = self.terms[dropped], ~dropped
        gram = self.gram - (gone.T @ gone).toarray()
        return replace(self, values=self.values * kept, own_weights=self.own_weights * kept, gram=gram)


@dataclass(frozen=True, eq=False)
class Regression:
    equations: Equations
    whitener: csr_array  # [m, n], B
    own: Indices  # [m], the row that each equation predicts
    slope_precisions: Floats  # [l]
    variances: Floats  # of each feature's effects

    @staticmethod
    def of(
        design: Design, inputs: Floats, values: Floats, matrix: csr_array, own: Indices, precision: float
    ) -> "Regression":
        """The regression of the values [n] under the whitener `matrix`, with the classes' variances estimated."""
        used = np.flatnonzero(np.bincount(matrix.indices, minlength=len(values)))
        terms = (matrix[:, used] if len(used) < len(values) else matrix) @ design.matrix(inputs[used])
        weights = matrix[np.arange(len(own)), own]
        equations = Equations(
            design, terms, matrix @ values, design.matrix(inputs[own]), weights, (terms.T @ terms).toarray()
        )
        start = np.full(len(design.classes), CLASS_VARIANCE)
        regression = Regression(equations, matrix, own, np.full(len(design.columns), precision), start)
        for _ in range(MOST_ROUNDS):
            variances = regression._next_variances()
            if np.allclose(np.log(variances), np.log(regression.variances), rtol=0, atol=SETTLED):
                break
            regression = replace(regression, variances=variances)
        return regression

    def without(self, hidden: np.ndarray) -> "Regression":
        """The regression without the equations that predict, or lean on, the rows marked among the first ones."""
        marks = np.zeros(self.whitener.shape[1])
        marks[: len(hidden)] = hidden
        dropped = self.whitener.power(2) @ marks > LEAK * self.equations.own_weights**2
        return replace(self, equations=self.equations.without(dropped))

    def without_slope(self, slope: int) -> "Regression":
        """The regression in which that slope is held at zero."""
        precisions = self.slope_precisions.copy()
        precisions[slope] = 1e30
        return replace(self, slope_precisions=precisions)

    @cached_property
    def root(self) -> Floats:
        """R with R' R = S."""
        precision = self.equations.gram + np.diag(self._prior)
        scale = 1 / np.sqrt(np.maximum(np.diag(precision), FLAT))
        return whitener(precision * scale * scale[:, None], 1e-14) * scale

    @cached_property
    def coefficients(self) -> Floats:
        return self.root @ (self.equations.terms.T @ self.equations.values) @ self.root

    @cached_property
    def trend(self) -> Trend:
        design, weights = self.equations.design, np.square(self.equations.own_weights)
        counts, alone = (self.equations.own_terms.T @ own for own in (np.sign(weights), weights))
        exposure = np.minimum(
            (np.diag(self.equations.gram) + self._prior) / (alone + self._prior + FLAT), 1.0
        )

        def effects(block: slice, variance: float) -> Effects:
            shares, root = counts[block] / max(counts[block].sum(), 1), self.root[:, block]
            values, level = np.r_[self.coefficients[block], 0.0], root @ shares
            errors = np.r_[np.square(root - level[:, None]).sum(axis=0), variance + level @ level]
            return Effects(variance, values - values[:-1] @ shares, errors, np.r_[exposure[block], 1.0])

        # Each coefficient that the rows decide takes up as much as one row's variance given the others.
        precision = np.median(self.whitener.power(2).sum(axis=1))
        return Trend(
            design=design,
            slopes=self.coefficients[design.slopes],
            root=np.linalg.qr(self.root[:, design.slopes], mode="r"),
            effects=tuple(map(effects, design.blocks, self.variances.tolist())),
            absorbed=float(self._decided[1:].sum() / len(self.own) / max(precision, FLAT)),
        )

    def leave_out(self, rows: Indices) -> tuple[Floats, Floats, Floats]:
        """Each row's error and variance given the others and the coefficients, and its leverage on the coefficients.

        If the coefficients forget the row too, error and variance are divided by one less the leverage. A row without
        an equation of its own has next to none.
        """
        equations, columns = self.equations, self.whitener.tocsc()[:, rows].T
        precisions = np.maximum(columns.power(2).sum(axis=1), 1e-300)
        errors = columns @ (equations.values - equations.terms @ self.coefficients) / precisions
        pulls, root = columns @ equations.terms, np.ascontiguousarray(self.root.T)
        squares = [np.square(pulls[part] @ root).sum(axis=1) for part in chunks(len(rows), CHUNK_ROWS)]
        leverage = np.minimum(np.concatenate(squares) / precisions, 1 - 1e-9)
        return errors, 1 / precisions, leverage * np.isin(rows, self.own)

    @cached_property
    def _prior(self) -> Floats:
        sizes = np.array([len(own) for own in self.equations.design.classes], np.intp)
        return np.r_[FLAT, self.slope_precisions, np.repeat(1 / self.variances, sizes)]

    @cached_property
    def _decided(self) -> Floats:
        """How far the rows, and not the prior, decide each coefficient: from 0 to 1."""
        return np.maximum(1 - self._prior * np.square(self.root).sum(axis=0), 0.0)

    def _next_variances(self) -> Floats:
        return np.array(
            [
                (np.square(self.coefficients[block]).sum() + CLASS_VARIANCE)
                / (self._decided[block].sum() + 1)
                for block in self.equations.design.blocks
            ]
        )
