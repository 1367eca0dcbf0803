"""Boxes as the points that the engine averages over."""

import numpy as np

from splk_core.joint import average


def lattice(lower, upper, steps):
    axes = (
        low + (np.arange(count) + 0.5) / count * (high - low)
        for low, high, count in zip(lower, upper, steps, strict=False)
    )
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(lower))


def mean_over(model, parts, **keywords):
    ends = np.r_[0, np.cumsum([len(part) for part in parts])]
    return average(model, np.vstack(parts), np.ones(ends[-1]), ends, **keywords)
