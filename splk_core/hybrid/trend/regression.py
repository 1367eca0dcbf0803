"""The trend's coefficients by generalised least squares, with the classes as random effects.

With the terms F, the values y, the prior precisions P, and a whitener B for which B' B is the inverse of the rows'
covariance, the coefficients have the covariance S = (F' B' B F + P)^-1 and the mean S F' B' B y. The variance of a
feature's effects maximises the marginal likelihood, by MacKay's fixed point, under a weak prior.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks
from splk_core.hybrid.trend.coefficients import Effects, Trend
from splk_core.hybrid.trend.equations import Equations, gram_of
from splk_core.matrices import whitener

FLAT = 1e-10  # the prior precision of the constant, and of a slope that the user asked for
CHOSEN_PRECISION = 0.25  # of any other slope, in standard units, which steadies nearly collinear features
CLASS_VARIANCE = 0.1  # The prior counts as one class with an effect of this square.
MOST_ROUNDS = 20
SETTLED = 0.05  # the change in a log variance
CHUNK_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Regression:
    equations: Equations
    gram: Floats  # [P, P], F' B' B F over the equations kept
    kept: np.ndarray  # [m]
    slope_precisions: Floats  # [l]
    variances: Floats  # of each feature's effects

    @staticmethod
    def of(equations: Equations, precision: float) -> "Regression":
        """With this prior precision for each slope, and the classes' variances estimated."""
        regression = Regression(
            equations=equations,
            gram=gram_of(equations.terms),
            kept=np.ones(len(equations.predicted), bool),
            slope_precisions=np.full(len(equations.design.columns), precision),
            variances=np.full(len(equations.design.classes), CLASS_VARIANCE),
        )
        for _ in range(MOST_ROUNDS if equations.design.classes else 0):
            variances = regression._next_variances()
            if np.allclose(np.log(variances), np.log(regression.variances), rtol=0, atol=SETTLED):
                break
            regression = replace(regression, variances=variances)
        return regression

    def without(self, hidden: np.ndarray) -> "Regression":
        """The regression without the equations that predict, or lean on, the rows marked among the first ones."""
        kept = ~self.equations.leaning_on(hidden)
        return replace(self, gram=gram_of(self.equations.terms[kept]), kept=kept)

    def without_slope(self, slope: int) -> "Regression":
        """The regression in which that slope is held at zero."""
        precisions = self.slope_precisions.copy()
        precisions[slope] = 1e30
        return replace(self, slope_precisions=precisions)

    @cached_property
    def root(self) -> Floats:
        """R with R' R = S."""
        precision = self.gram + np.diag(self._prior)
        scale = 1 / np.sqrt(np.maximum(np.diag(precision), FLAT))
        return whitener(precision * scale * scale[:, None], 1e-14) * scale

    @cached_property
    def coefficients(self) -> Floats:
        return self.root @ ((self.equations.values * self.kept) @ self.equations.terms) @ self.root

    @cached_property
    def trend(self) -> Trend:
        design, size = self.equations.design, len(self.equations.predicted)
        return Trend(
            design=design,
            slopes=self.coefficients[design.slopes],
            root=np.asarray(np.linalg.qr(self.root[:, design.slopes], mode="r")),
            effects=tuple(map(self._effects, range(len(design.classes)))),
            # Each coefficient that the rows decide takes up as much as one row's variance given the others.
            absorbed=float(self._decided[1:].sum() / size / self.equations.typical_precision),
        )

    def leave_out(self, rows: Indices) -> tuple[Floats, Floats, Floats]:
        """Each row's error and variance given the others and the coefficients, and its leverage on the coefficients.

        If the coefficients forget the row too, error and variance are divided by one less the leverage. A row without
        an equation of its own has next to none.
        """
        equations, columns = self.equations, self.equations.whitener[:, rows].T
        columns = columns if isinstance(columns, np.ndarray) else columns.tocsr()
        precisions = np.maximum((columns**2).sum(axis=1), 1e-300)
        errors = columns @ (equations.values - equations.terms @ self.coefficients) / precisions
        pulls, root = columns @ equations.terms, np.ascontiguousarray(self.root.T)
        squares = [np.square(pulls[part] @ root).sum(axis=1) for part in chunks(len(rows), CHUNK_ROWS)]
        leverage = np.minimum(np.concatenate(squares) / precisions, 1 - 1e-9)
        return errors, 1 / precisions, leverage * np.isin(rows, equations.predicted)

    @cached_property
    def _prior(self) -> Floats:
        sizes = np.array([len(values) for values in self.equations.design.classes], np.intp)
        return np.r_[FLAT, self.slope_precisions, np.repeat(1 / self.variances, sizes)]

    @cached_property
    def _decided(self) -> Floats:
        """Each coefficient's effective degrees of freedom: from 0 if the prior decides it, to 1 if the rows do."""
        return np.maximum(1 - self._prior * np.square(self.root).sum(axis=0), 0.0)

    def _effects(self, feature: int) -> Effects:
        block, variance = self.equations.design.blocks[feature], float(self.variances[feature])
        codes, size = self.equations.codes[feature][self.kept], block.stop - block.start
        shares = np.bincount(codes, minlength=size) / max(len(codes), 1)
        # What the rows would say of a class if none of their neighbours shared it.
        alone = np.bincount(codes, self.equations.predicted_precisions[self.kept], size)
        remaining = (np.diag(self.gram)[block] + 1 / variance) / (alone + 1 / variance)
        values, root = np.r_[self.coefficients[block], 0.0], self.root[:, block]
        level = root @ shares
        errors = np.r_[np.square(root - level[:, None]).sum(axis=0), variance + level @ level]
        return Effects(variance, values - values[:-1] @ shares, errors, np.r_[np.clip(remaining, 0, 1), 1.0])

    def _next_variances(self) -> Floats:
        return np.array(
            [
                (np.square(self.coefficients[block]).sum() + CLASS_VARIANCE)
                / (self._decided[block].sum() + 1)
                for block in self.equations.design.blocks
            ]
        )
