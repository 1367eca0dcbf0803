"""Interpolating a lattice from coarse to fine, wherever exact predictions show that it is safe.

Each round halves the step by cubic interpolation. A new node is predicted exactly instead if it lies near a doubtful
node of the round before, or if its own inputs are not what interpolation makes of its neighbours': so at masks, edges,
slab boundaries and rough covariates. It is doubtful in turn if its prediction differs from its interpolation, or if a
peak could hide beside it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.prediction import Distribution

COARSEST = 16  # step
TOLERANCE = 0.003  # standard deviations, at twice the step that is then trusted
MOST_WANDER = 1e-3  # of an input from its interpolation, in steps between nodes


@dataclass(frozen=True, eq=False)
class Refinement:
    """A lattice of inputs [d, rows, columns], with NaN at masked nodes, and the ways to learn about its nodes."""

    inputs: Floats
    log: bool
    # Writes the values at the marked nodes of a step's lattice.
    predict: Callable[[np.ndarray, int, Floats], None]
    near_peak: Callable[[Indices, int], np.ndarray]  # whether one could hide beside each node, at a step

    def fill(self, count: int) -> Floats:
        """The centre, variance and remoteness [count, rows, columns], and with a count of 4 the noise withheld."""
        numbers = np.arange(self.inputs[0].size).reshape(self.inputs[0].shape)
        shape = numbers[:: 2 * COARSEST, :: 2 * COARSEST].shape
        values, doubtful, step = np.full((count, *shape), np.nan), np.ones(shape, bool), COARSEST
        while True:
            inputs, nodes = self.inputs[:, ::step, ::step], numbers[::step, ::step]
            values = _halve(values, nodes.shape)
            smooth = (values[1::2] > 0).all(axis=0) & follows_cubics(inputs, step)
            wanted, masked = _around(doubtful, nodes.shape) | ~smooth, np.isnan(inputs[0])
            wanted[::2, ::2] = step == COARSEST
            wanted &= ~masked
            values[:, masked] = np.nan
            guess = values[:, wanted]
            self.predict(wanted, step, values)
            if step == 1:
                np.clip(values[2], 0, 1, out=values[2])
                return values
            doubt = ~(smooth[wanted] & self._agree(guess, values[:, wanted]))
            doubt[~doubt] = self.near_peak(nodes[wanted][~doubt], step)
            doubtful = np.zeros(nodes.shape, bool)
            doubtful[wanted], step = doubt, step // 2

    def _agree(self, guess: Floats, exact: Floats) -> np.ndarray:
        """Whether two predictions are as good as equal, also in their logarithms under the log transform."""
        agree = np.abs(guess[2] - exact[2]) <= 10 * TOLERANCE
        agree &= (np.abs(guess[3:] - exact[3:]) <= TOLERANCE * np.minimum(exact[1], exact[3:])).all(axis=0)
        for log in {False, self.log}:
            (mean, variance), (other, other_variance) = (
                Distribution(values[0], values[1], log).moments() for values in (exact, guess)
            )
            agree &= np.abs(mean - other) <= TOLERANCE * np.sqrt(variance)
            agree &= np.abs(variance - other_variance) <= 2 * TOLERANCE * variance
        return agree


def follows_cubics(inputs: Floats, step: int = 1) -> np.ndarray:
    """Where inputs [d, rows, columns], `step` nodes apart, are all that interpolation makes of every second one."""
    follows = np.ones(inputs.shape[1:], bool)
    for layer in inputs:
        stride = 1 + min(layer.shape) // 32
        changes = [np.abs(np.diff(lines)) for lines in (layer[::stride], layer.T[::stride])]
        typical = max(np.median(some[some >= 0]) if (some >= 0).any() else 0.0 for some in changes)
        follows &= (
            np.abs(_halve(layer[::2, ::2], layer.shape) - layer) <= MOST_WANDER * typical / step + 1e-11
        )
    return follows


def _halve(coarse: Floats, shape: tuple[int, ...]) -> Floats:
    """The lattice of half the step in the last two axes, with NaN where a cubic lacks one of its four nodes."""
    wide, fine = np.empty((*coarse.shape[:-1], shape[1])), np.empty((*coarse.shape[:-2], *shape))
    for old, new in ((coarse, wide), (wide.swapaxes(-1, -2), fine.swapaxes(-1, -2))):
        new[..., ::2], between, inner = old, new[..., 1::2], max(old.shape[-1] - 3, 0)
        cubic = np.add(old[..., 1 : inner + 1], old[..., 2 : inner + 2], out=between[..., 1 : inner + 1])
        cubic *= 9  # (9 (b + c) - a - d) / 16, with no temporary of a tile's size
        cubic -= old[..., :inner]
        cubic -= old[..., 3:]
        cubic *= 1 / 16
        between[..., :1] = between[..., inner + 1 :] = np.nan
    return fine


def _around(coarse: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The nodes of the lattice of half the step that lie within three of its steps of a marked node."""
    marked = np.zeros(shape, bool)
    marked[::2, ::2] = coarse
    for view in (marked, marked.T):
        for shift in (1, 2):
            view[shift:] |= view[:-shift]
            view[:-shift] |= view[shift:]
    return marked
