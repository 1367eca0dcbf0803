"""The dense linear algebra that both methods share."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from splk_core.archive import require
from splk_core.arrays import Floats
from splk_core.compiled import correlation


def whitener(matrix: Floats, jitter: float = 0.0) -> Floats:
    """The lower triangular W with W' W = (matrix + jitter I)^-1. The jitter grows until the factor exists."""
    identity = np.eye(len(matrix))
    size = float(np.median(np.diag(matrix)))
    while True:
        try:
            factor = np.linalg.cholesky(matrix + jitter * identity)
        except np.linalg.LinAlgError:
            if not jitter < size:
                raise
            jitter = max(100 * jitter, 1e-12 * size)
        else:
            return np.ascontiguousarray(dtrtri(factor.T, overwrite_c=True)[0].T)


def transform(rows: Floats, matrix: Floats) -> Floats:
    """rows [n, m] @ matrix [c, m].T. Unlike BLAS, it gives a row the same bits in a batch of any size."""
    require(rows.shape[1:] == matrix.shape[1:], "matrices")
    product = np.empty((len(rows), len(matrix)))
    correlation.multiply(np.ascontiguousarray(rows, float), np.ascontiguousarray(matrix, float), product)
    return product
