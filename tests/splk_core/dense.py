"""The mathematics in plain NumPy, with n-by-n matrices: what the fast code is held to."""

import numpy as np

from splk_core.covariance import Covariance, Term
from splk_core.scaling import Rows, Scaling

CORRELATIONS = {
    "exponential": lambda h: np.exp(-h),
    "matern32": lambda h: (1 + np.sqrt(3) * h) * np.exp(-np.sqrt(3) * h),
    "matern52": lambda h: (1 + np.sqrt(5) * h + 5 * h**2 / 3) * np.exp(-np.sqrt(5) * h),
    "squared_exponential": lambda h: np.exp(-(h**2) / 2),
    "spherical": lambda h: np.maximum(1 - h, 0) ** 2 * (1 + h / 2),
}
KERNEL_CHOICES = [*((kernel,) for kernel in CORRELATIONS), ("matern32", "exponential")]


def between(covariance, left, right):
    total = 0
    for term in covariance.terms:
        step = left[:, None] - right[None]
        if term.shear:
            step[..., 0] += term.shear * step[..., 1]
        total = total + term.sill * CORRELATIONS[term.kernel](np.linalg.norm(step / term.ranges, axis=2))
    return total


def among(covariance, rows):
    return between(covariance, rows.points, rows.points) + np.diag(covariance.nugget + rows.noise)


def negative_log_density(matrix, values):
    return (values @ np.linalg.solve(matrix, values) + np.linalg.slogdet(2 * np.pi * matrix)[1]) / 2


def simple_kriging(covariance, rows, points):
    cross = between(covariance, rows.points, points)
    weights = np.linalg.solve(among(covariance, rows), cross)
    return rows.values @ weights, covariance.sill - np.sum(weights * cross, axis=0)


def ordinary_kriging(covariance, rows, points):
    """The textbook system, with a Lagrange multiplier that makes the weights sum to one."""
    ones = np.ones((len(rows), 1))
    system = np.block([[among(covariance, rows), ones], [ones.T, 0]])
    right = np.vstack([between(covariance, rows.points, points), np.ones(len(points))])
    solution = np.linalg.solve(system, right)
    return rows.values @ solution[:-1], covariance.sill - np.sum(solution * right, axis=0)


def low_rank(covariance, inputs, left, right):
    """The paper's eq_low_rank_cov."""
    inner = between(covariance, inputs, inputs)
    return between(covariance, left, inputs) @ np.linalg.solve(inner, between(covariance, inputs, right))


def spgp_matrix(covariance, inputs, rows):
    """The paper's G."""
    matrix = low_rank(covariance, inputs, rows.points, rows.points)
    return matrix + np.diag(covariance.sill - np.diag(matrix) + covariance.nugget + rows.noise)


def finite_differences(function, vector, step=1e-5):
    return np.array(
        [(function(vector + e) - function(vector - e)) / (2 * step) for e in step * np.eye(len(vector))]
    )


def some_covariance(kernels, size, shear=0.0):
    terms = (
        Term(kernel, 0.9 - 0.4 * order, np.linspace(0.5, 1.1, size) * (1 + order), shear * (1 - 2 * order))
        for order, kernel in enumerate(kernels)
    )
    return Covariance(tuple(terms), 0.05)


def as_it_is(size):
    """A scaling that changes nothing."""
    return Scaling(size, (), tuple(range(size)), np.zeros(size), np.ones(size), False, 0.0, 1.0)


def some_rows(count, size, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-2, 2, (count, size))
    return Rows(
        points, np.sin(2 * points.sum(axis=1)) + 0.2 * rng.normal(size=count), 0.02 * rng.random(count)
    )


def described(model, slab=0):
    """A slab's covariance in the user's units, rebuilt from the model's description alone."""
    description = model.describe()["slabs"][slab]["covariance"]
    terms = []
    for term in description["terms"]:
        ranges, shear = np.array(list(term["ranges"].values())), 0.0
        if ellipse := term["anisotropy"]:
            cosine, sine = np.cos(np.radians(ellipse["angle"])), np.sin(np.radians(ellipse["angle"]))
            metric = np.array([[cosine, sine], [-sine, cosine]]) / [[ellipse["major"]], [ellipse["minor"]]]
            triangle = np.linalg.cholesky(metric.T @ metric).T
            ranges[:2], shear = 1 / np.diag(triangle), triangle[0, 1] / triangle[0, 0]
        terms.append(Term(term["kernel"], term["sill"], ranges, shear))
    return Covariance(tuple(terms), description["nugget"])
