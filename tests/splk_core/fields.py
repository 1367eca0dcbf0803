"""Surfaces with known properties, to measure and recover."""

import numpy as np


def hills(X):
    return np.sin(5 * X[:, 0]) * np.cos(3 * X[:, -1]) + X[:, 0]


def measure(rows, features=2, noise=0.1, seed=0):
    """Noisy hills in the unit cube."""
    rng = np.random.default_rng(seed)
    X = rng.random((rows, features))
    return X, hills(X) + noise * rng.normal(size=rows)


def ratios(rows, seed=0):
    """Two amounts that span orders of magnitude, of which only the ratio matters, after a plain feature."""
    rng = np.random.default_rng(seed)
    amounts = np.exp(rng.normal(size=(rows, 1)) + 0.3 * rng.normal(size=(rows, 2)))
    X = np.column_stack([rng.random(rows), amounts])
    return X, X[:, 0] + np.sin(4 * np.log(X[:, 1] / X[:, 2])) + 0.1 * rng.normal(size=rows)


def gaussian_field(X, rng, rough=False, waves=1000):
    """A draw with variance 1 and the correlation exp(-h^2 / 2), or if rough exp(-h), as a sum of random waves."""
    frequencies = rng.normal(size=(X.shape[1], waves))
    if rough:
        frequencies /= np.abs(rng.normal(size=waves))
    return (
        np.sqrt(2 / waves)
        * np.cos(X @ frequencies + rng.uniform(0, 2 * np.pi, waves))
        @ rng.normal(size=waves)
    )


def degrees_between(one, other):
    cosine = np.dot(one, other) / np.linalg.norm(one) / np.linalg.norm(other)
    return np.degrees(np.arccos(min(abs(cosine), 1.0)))


def lines(count, rows, seed=0):
    """Parallel survey lines across the unit square, each with `rows` readings."""
    X = np.column_stack(
        [np.repeat((np.arange(count) + 0.5) / count, rows), np.tile(np.linspace(0, 1, rows), count)]
    )
    return X + 1e-5 * np.random.default_rng(seed).normal(size=X.shape)
