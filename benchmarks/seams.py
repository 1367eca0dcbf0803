"""The largest jumps in a model's mean and standard deviation, found by bisection along straight transects."""

import numpy as np

from splk_core import Model
from splk_core.arrays import Floats

STEPS = 200
HALVINGS = 30


def largest_jumps(model: Model, starts: Floats, ends: Floats) -> tuple[float, float]:
    """Of the mean in standard deviations, and of the standard deviation as a share of itself."""
    line = starts + np.linspace(0, 1, STEPS + 1)[:, None, None] * (ends - starts)
    left, right = (own.reshape(-1, starts.shape[1]) for own in (line[:-1], line[1:]))
    return _bisect(model, left, right, 0), _bisect(model, left, right, 1)


def _bisect(model: Model, left: Floats, right: Floats, quantity: int) -> float:
    """Halve each step again and again, keeping the half in which the quantity changes more."""

    def measure(points: Floats) -> Floats:
        prediction = model.predict(points, include_noise=False)
        return np.column_stack([prediction.mean, np.sqrt(prediction.variance), points])

    low, high = measure(left), measure(right)
    for _ in range(HALVINGS):
        middle = measure((low[:, 2:] + high[:, 2:]) / 2)
        lower = (np.abs(middle - low) > np.abs(high - middle))[:, [quantity]]
        low, high = np.where(lower, low, middle), np.where(lower, middle, high)
    return float(np.max(np.abs(high - low)[:, quantity] / np.minimum(low, high)[:, 1]))
