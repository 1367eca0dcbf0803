"""Learning a slab's covariance and pseudo-inputs from its SPGP likelihood."""

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from splk_core.arrays import Floats
from splk_core.classic import parameters
from splk_core.classic.likelihood import sparse_likelihood
from splk_core.covariance import Covariance
from splk_core.pseudo_inputs import condition, place
from splk_core.scaling import Rows

FIRST_ITERATIONS = 6
ITERATIONS = 30
CHECK_EVERY = 5
PATIENCE = 2  # checks without a better score
STEP = 3.0  # A unit step of the optimiser moves a pseudo-input by this many ranges.


def learn(
    start: Covariance, count: int, rows: Rows, held_out: Rows | None, rng: np.random.Generator
) -> tuple[Covariance, Floats]:
    """Learn the covariance and up to `count` pseudo-inputs, with early stopping.

    Free pseudo-inputs end up fitting the noise, and the error bars shrink. So they move only while the predictions of
    the `held_out` rows, which take no part in the likelihood, improve. Without such rows they stay at their k-means
    centres.
    """
    inputs = place(rows.points, count, rng, start.terms[0].metric)
    if held_out is None:
        return _optimise(start, inputs, rows, None, ITERATIONS)
    covariance, _ = _optimise(start, inputs, rows, None, FIRST_ITERATIONS)
    inputs = place(rows.points, count, rng, covariance.terms[0].metric)
    return _optimise(covariance, inputs, rows, held_out, ITERATIONS)


def _optimise(
    start: Covariance, inputs: Floats, rows: Rows, held_out: Rows | None, iterations: int
) -> tuple[Covariance, Floats]:
    first = parameters.pack(start)
    free = 0 if held_out is None else inputs.size
    step = STEP * np.minimum(start.terms[0].ranges, 1.0)

    def split(vector: Floats) -> tuple[Covariance, Floats]:
        moved = inputs + step * vector[len(first) :].reshape(inputs.shape) if free else inputs
        return parameters.unpack(vector[: len(first)], start), moved

    def objective(vector: Floats) -> tuple[float, Floats]:
        value, gradient, by_inputs = sparse_likelihood(*split(vector), rows)
        prior, by_prior = parameters.penalty(vector[: len(first)], first)
        return (value + prior) / len(rows), np.append(
            gradient + by_prior, (by_inputs * step).ravel()[:free]
        ) / len(rows)

    path: list[Floats] = [np.append(first, np.zeros(free))]
    scores: dict[int, float] = {}

    def check_progress(intermediate_result: OptimizeResult) -> None:
        path.append(intermediate_result.x.copy())
        if held_out is not None and (len(path) - 1) % CHECK_EVERY == 0:
            scores[len(path) - 1] = _validation_loss(*split(path[-1]), rows, held_out)
            if len(path) - 1 - min(scores, key=scores.__getitem__) >= PATIENCE * CHECK_EVERY:
                raise StopIteration

    if held_out is not None:
        scores[0] = _validation_loss(start, inputs, rows, held_out)
    minimize(
        objective,
        path[0],
        jac=True,
        method="L-BFGS-B",
        bounds=parameters.bounds(start, free),
        callback=check_progress,
        options={"maxiter": iterations, "maxfun": 2 * iterations + 10, "ftol": 1e-7},
    )
    return split(path[min(scores, key=scores.__getitem__, default=-1)])


def _validation_loss(covariance: Covariance, inputs: Floats, rows: Rows, held_out: Rows) -> float:
    """Twice the negative log predictive density, less a constant."""
    mean, field = condition(covariance, inputs, rows).predict(held_out.points)
    variance = field + covariance.nugget + held_out.noise
    return float(np.mean((held_out.values - mean) ** 2 / variance + np.log(variance)))
