"""Compiling ahead of the first real request."""

import numpy as np

from splk_core.covariance import Covariance, Term
from splk_core.fitting import fit
from splk_core.joint import average
from splk_core.joint.errors import Errors
from splk_core.lattice import predict_lattice
from splk_core.options import Options
from splk_core.pseudo_inputs import Surface


def warm_up() -> None:
    """Compile every inner loop, or load it from Numba's cache, by fitting and using tiny models."""
    X = np.random.default_rng(0).random((24, 2))
    block = 0.5 + 1e-3 * np.indices((4, 4)).T
    # A map of the field is kriged in single precision, and one with a fixed sill in double.
    for sill in (None, 1.0):
        model = fit(X, X[:, 0], Options(kernel="exponential", neighbors=4, slabs=1, sill=sill), cores=1)
        model.predict(X, cores=1)
        predict_lattice(model, block, cores=1)
    model = fit(X, np.exp(X[:, 0]), Options(kernel="exponential", transform="log"), cores=1)
    Errors.at(model, X, 1).correlations(1)
    average(model, X, np.ones(len(X)), np.array([0, len(X)]), cores=1)
    # These loops serve exact kriging and the classic method.
    covariance = Covariance((Term("exponential", 1.0, np.ones(2)),), 1.0)
    Surface(covariance, X, covariance.between(X, X)[0]).at(X)
