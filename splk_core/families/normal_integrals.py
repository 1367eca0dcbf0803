"""Integrals of the normal density over a half-line, which the links and the likelihoods need."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from splk_core.arrays import Floats

LOG_ROOT_TAU = np.log(2 * np.pi) / 2
DEEPEST = 10.0  # standard deviations below a bound. Beyond, rounding would outweigh what lies above it.


def moments_above(centre: Floats, variance: Floats, bound: float, count: int) -> list[Floats]:
    """M_k = E[x^k; x > c] of a normal x, for k from 1 to the count:

    M_k = centre M_(k-1) + (k - 1) variance M_(k-2) + c^(k-1) deviation phi(z),    z = (centre - c) / deviation.
    """
    deviation = np.sqrt(variance)
    z = (centre - bound) / deviation
    reached = z > -DEEPEST
    edge = reached * deviation * np.exp(-z * z / 2 - LOG_ROOT_TAU)
    moments: list[Floats] = [np.zeros(()), reached * ndtr(z)]
    for order in range(1, count + 1):
        moments.append(
            centre * moments[-1] + (order - 1) * variance * moments[-2] + bound ** (order - 1) * edge
        )
    return moments[2:]


def log_cdf_derivatives(z: Floats) -> tuple[Floats, Floats, Floats]:
    """log Phi(z), its derivative, and its second derivative with the sign turned."""
    logarithm = log_ndtr(z)
    ratio = np.exp(np.minimum(-z * z / 2 - LOG_ROOT_TAU - logarithm, np.log1p(np.abs(z))))
    far = z < -100  # There the difference below is all rounding, and its limit is as good.
    ratio = np.where(far, -z, ratio)
    return logarithm, ratio, np.where(far, 0.9999, ratio * (ratio + z))
