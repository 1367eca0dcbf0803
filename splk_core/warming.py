"""Compiling ahead of the first real request."""

import numpy as np

from splk_core.covariance import Covariance, Term
from splk_core.fitting import fit
from splk_core.options import Options
from splk_core.pseudo_inputs import Surface


def warm_up() -> None:
    """Compile every inner loop, or load it from Numba's cache, by fitting and using a tiny model."""
    X = np.random.default_rng(0).random((24, 2))
    fit(X, X[:, 0], Options(kernel="exponential", neighbors=4, slabs=1), cores=1).predict(X, cores=1)
    covariance = Covariance(
        (Term("exponential", 1.0, np.ones(2)),), 1.0
    )  # for exact kriging, and for classic
    Surface(covariance, X, covariance.between(X, X)[0]).at(X)
