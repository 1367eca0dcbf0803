"""The trend's terms and the target, whitened: each equation is a row's error when it is kriged from earlier rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from splk_core.arrays import Floats, Indices
from splk_core.hybrid.trend.design import Design

LEAK = 0.01  # the greatest sum of squared weights that an equation may have on hidden rows

Matrix: TypeAlias = Floats | csr_array


@dataclass(frozen=True, eq=False)
class Equations:
    design: Design
    whitener: Matrix  # [m, n], B
    predicted: Indices  # [m], the row that each equation predicts
    terms: Matrix  # [m, P], B F
    values: Floats  # [m], B y
    codes: list[Indices]  # the classes of the equations' own rows

    @staticmethod
    def of(
        design: Design, inputs: Floats, values: Floats, whitener: Matrix, predicted: Indices
    ) -> "Equations":
        if isinstance(whitener, np.ndarray) or len(predicted) == len(values):
            terms = whitener @ design.matrix(inputs)
        else:
            used = np.unique(whitener.indices)
            terms = whitener[:, used] @ design.matrix(inputs[used])
        return Equations(
            design=design,
            whitener=whitener,
            predicted=predicted,
            terms=terms,
            values=whitener @ values,
            codes=design.codes(inputs[predicted]),
        )

    def leaning_on(self, hidden: np.ndarray) -> np.ndarray:
        """Whether each equation predicts, or leans on, a row that is marked among the first ones."""
        marks = np.zeros(self.whitener.shape[1])
        marks[: len(hidden)] = hidden
        return self._squares @ marks > LEAK * self.predicted_precisions

    @cached_property
    def predicted_precisions(self) -> Floats:
        return self._squares[np.arange(len(self.predicted)), self.predicted]

    @cached_property
    def typical_precision(self) -> float:
        """Of a row given all the others."""
        return max(float(np.median(self._squares.sum(axis=1))), 1e-10)

    @cached_property
    def _squares(self) -> Matrix:
        return self.whitener**2


def gram_of(terms: Matrix) -> Floats:
    product = terms.T @ terms
    return product if isinstance(product, np.ndarray) else product.toarray()
