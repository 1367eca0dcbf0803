"""Conditional simulation: draws of the whole field, given the data."""

from collections.abc import Iterator
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splk_core.arrays import Floats
from splk_core.compiled.sweeps import LANES
from splk_core.cores import count_cores, spread
from splk_core.errors import InputError
from splk_core.inputs import read_labelled_points
from splk_core.joint.errors import Errors
from splk_core.joint.margins import Margins, krige_jointly
from splk_core.joint.posterior import check_joint
from splk_core.options import quote

if TYPE_CHECKING:
    from splk_core.model import Model

MOST_POINTS = 5_000_000
MOST_DRAWS = 10_000
DRAWS_AT_ONCE = LANES
BATCH_BYTES = 10**9  # for all the batches of draws that are made at once


def check_simulation(model: "Model", points: int, draws: int, seed: int) -> None:
    """Raise InputError for a request that cannot be answered, before any work."""
    check_joint(model)
    if not _is_whole(draws) or not 1 <= draws <= MOST_DRAWS:
        raise InputError(
            f"draws is {quote(draws)}. Give a whole number from 1 to {MOST_DRAWS:,}, and another seed for more."
        )
    if not _is_whole(seed) or not 0 <= seed < 2**63:
        raise InputError(f"seed is {quote(seed)}. Give a whole number from 0 to 2^63 - 1.")
    if points > MOST_POINTS:
        raise InputError(
            f"A draw would have {points:,} points, and may have {MOST_POINTS:,}. Give fewer, or a coarser grid."
        )


class Simulation:
    """An endless, numbered series of draws at the rows of X. A row with a missing input gets NaN.

    A draw depends on the model, on X, on the seed and on its number; not on the cores or on which others are made.
    """

    def __init__(
        self,
        model: "Model",
        X: ArrayLike,
        *,
        seed: int = 0,
        include_noise: bool = False,
        cores: int | None = None,
    ) -> None:
        X, self._labels = read_labelled_points(X, model.features, model._known_labels)
        matrix = model._read(X)
        known = ~np.isnan(matrix).any(axis=1)
        check_simulation(model, int(known.sum()), 1, seed)
        self.points, self._known = len(matrix), slice(None) if known.all() else known
        self._seed, self._include_noise, self._cores = int(seed), include_noise, count_cores(cores)
        self._margins: Margins | None = None
        self._errors: Errors | None = None
        if known.any():
            self._margins, self._errors = krige_jointly(model, matrix[self._known], self._cores)

    def warnings(self) -> tuple[str, ...]:
        """About points unlike any training row."""
        return self._margins.prediction(False, self._labels).warnings if self._margins else ()

    def draws(self, start: int, stop: int) -> Floats:
        """Those with these numbers, as [stop - start, n]. Multiples of DRAWS_AT_ONCE waste no work."""
        values = np.empty((stop - start, self.points))
        if isinstance(self._known, np.ndarray):
            values[:, ~self._known] = np.nan
        margins, errors = self._margins, self._errors
        if margins is None or errors is None:
            return values

        def fill(batch: int) -> None:
            for number, z in enumerate(errors.draw(self._seed, batch), batch * LANES):
                if start <= number < stop:
                    values[number - start, self._known] = (
                        margins.measured(z, np.random.default_rng([self._seed, number, 3]))
                        if self._include_noise
                        else margins.underlying(z)
                    )

        spread(fill, range(start // LANES, -(-stop // LANES)), self._threads)
        return values

    def each(self, start: int, stop: int) -> Iterator[Floats]:
        """The same draws one by one, with only a few in memory."""
        step = LANES * self._threads
        for first in range(start - start % LANES, stop, step):
            yield from self.draws(max(first, start), min(first + step, stop))

    @property
    def _threads(self) -> int:
        size = self.points + (len(self._errors.network.keys) if self._errors else 1)
        return int(np.clip(BATCH_BYTES // (8 * LANES * size), 1, self._cores))


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
