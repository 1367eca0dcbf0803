"""A covariance as a vector to optimise: for each term log sill and log ranges, then the log nugget."""

import numpy as np
from scipy.optimize import Bounds

from splk_core.arrays import Floats
from splk_core.covariance import Covariance, Term

PRIOR_DEVIATION = 2.0  # of each log parameter around its start: it matters only where rows are few


def pack(covariance: Covariance) -> Floats:
    terms = [np.append(term.sill, term.ranges) for term in covariance.terms]
    return np.log(np.concatenate([*terms, [covariance.nugget]]))


def unpack(vector: Floats, like: Covariance) -> Covariance:
    values = np.exp(vector[:-1]).reshape(len(like.terms), -1)
    terms = (Term(term.kernel, float(row[0]), row[1:]) for term, row in zip(like.terms, values, strict=True))
    return Covariance(tuple(terms), float(np.exp(vector[-1])))


def bounds(like: Covariance, free: int = 0) -> Bounds:
    """Limits in standard units that keep every matrix well conditioned, followed by `free` unbounded entries."""
    size = len(like.terms[0].ranges)
    low = ([1e-6] + [1e-5] * size) * len(like.terms) + [1e-6]
    high = ([1e2] + [1e3] * size) * len(like.terms) + [1e2]
    return Bounds(
        np.append(np.log(low), np.full(free, -np.inf)), np.append(np.log(high), np.full(free, np.inf))
    )


def penalty(vector: Floats, start: Floats) -> tuple[float, Floats]:
    """The negative log prior and its gradient."""
    step = (vector - start) / PRIOR_DEVIATION
    return float(step @ step / 2), step / PRIOR_DEVIATION
