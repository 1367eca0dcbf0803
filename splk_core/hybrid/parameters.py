"""The covariance as a vector theta: log nugget, then for each term log sill, shear and each log range."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats, Indices
from splk_core.covariance import Covariance, Term
from splk_core.kernels import KERNELS

SILL, SHEAR, RANGES = range(3)  # positions within a term


@stored("form")
@dataclass(frozen=True)
class Form:
    """The structure of a covariance, which theta does not hold: each term's kernel, and the number of coordinates."""

    kernels: tuple[str, ...]
    size: int

    def __post_init__(self) -> None:
        require(1 <= len(self.kernels) <= 2 and set(self.kernels) <= set(KERNELS), "kernels")

    def __len__(self) -> int:
        return 1 + len(self.kernels) * (RANGES + self.size)

    @cached_property
    def codes(self) -> Indices:
        return np.array([KERNELS.index(kernel) for kernel in self.kernels])

    def terms(self, theta: Floats) -> Floats:
        """A view [..., terms, 2 + d] of theta [..., P]."""
        return theta[..., 1:].reshape(*theta.shape[:-1], len(self.kernels), RANGES + self.size)

    def natural(self, theta: Floats) -> Floats:
        """theta [..., P] as the compiled loops take it: nugget, sill, shear and 1 / range."""
        return np.where(self._signs == 0, theta, np.exp(theta * self._signs))

    @cached_property
    def _signs(self) -> Floats:
        return np.array([1.0, *[1.0, 0.0, *[-1.0] * self.size] * len(self.kernels)])

    def covariance(self, theta: Floats, frame: Floats | None = None) -> Covariance:
        terms = (
            Term(kernel, float(np.exp(term[SILL])), np.exp(term[RANGES:]), float(term[SHEAR]), frame)
            for kernel, term in zip(self.kernels, self.terms(theta), strict=True)
        )
        return Covariance(tuple(terms), float(np.exp(theta[0])))
