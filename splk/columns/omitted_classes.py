"""Columns of text that were left out, although their classes would have helped.

No model is needed to tell. Subtracting the mean of each row's nearest neighbours removes what varies smoothly, from
the target and from the classes' indicators alike. What is left of the one is regressed on what is left of the
other.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from scipy.spatial import KDTree
from scipy.special import fdtrc

from splk.columns.labels import distinct_labels
from splk.columns.values import Columns
from splk.errors import quoted
from splk.table import Floats, Indices
from splk_core.cores import serial_blas

_MOST_ROWS = 1500
_MOST_COLUMNS = 12
_COMMONEST_CLASSES = 30
_NEIGHBOURS = 5
_FEWEST_ROWS = 20
_LEAST_GAIN = 0.1  # of the variance that is left
_LEVEL = 1e-4  # of the F-test; strict, since neighbours' differences are not independent


def omitted_class_warnings(
    columns: Columns, candidates: Sequence[int], X: Floats, numeric: list[int], y: Floats, dropped: Indices
) -> Iterator[str]:
    """X and y lack the table's rows that were `dropped`. Distances are measured in the `numeric` columns of X."""
    written = [index for index in candidates if columns.table.cells[index].text is not None]
    if not written or len(y) < _FEWEST_ROWS or not numeric:
        return
    sample = np.sort(np.random.default_rng(0).choice(len(y), min(len(y), _MOST_ROWS), replace=False))
    rows = sample + np.searchsorted(dropped - np.arange(len(dropped)), sample, "right")
    test, tried = cache(lambda: _test_on(X[sample][:, numeric], y[sample])), 0
    for index in written:
        found = distinct_labels(columns, index, most=len(rows) // 3, rows=rows)
        if found is None or len(found.labels) < 2 or columns[index].kind != "text":
            continue
        if gain := test()(found.positions + 1):
            yield (
                f"Column {quoted(columns.table.names[index])} holds text and is left out, but its classes explain "
                f"about {gain:.0%} of the variation between neighbouring rows. To use them, name it in features."
            )
        if (tried := tried + 1) == _MOST_COLUMNS:
            return


def _test_on(X: Floats, y: Floats) -> Callable[[Indices], float]:
    """A function from each row's class to the share of variance that classes explain, or 0 if it is in doubt."""
    points = (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-300)
    nearest = KDTree(points).query(points, _NEIGHBOURS + 1)[1]
    # Among rows at one place, a row need not be its own nearest.
    is_own = nearest == np.arange(len(y))[:, None]
    nearest = np.take_along_axis(nearest, np.argsort(is_own, axis=1, kind="stable"), axis=1)[:, :_NEIGHBOURS]
    ordered = np.sort(y)
    # Ranks are used, so that no outlier decides.
    ranks = (ordered.searchsorted(y, "left") + ordered.searchsorted(y, "right")) / 2

    def unexplained(regressors: Floats) -> tuple[float, int]:
        design, rough = regressors - regressors[nearest].mean(axis=1), ranks - ranks[nearest].mean(axis=1)
        with serial_blas():  # For so small a problem, threads cost many times what they save.
            slopes, _, rank, _ = np.linalg.lstsq(design.T @ design, rough @ design, rcond=1e-10)
            return float(np.sum((rough - design @ slopes) ** 2)), len(y) - int(rank)

    before, freedom = unexplained(points)

    def gain(classes: Indices) -> float:
        commonest = np.argsort(-np.bincount(classes), kind="stable")[:_COMMONEST_CLASSES]
        after, left = unexplained(np.hstack([points, classes[:, None] == commonest]))
        if before <= 0 or not 0 < left < freedom:
            return 0.0
        ratio = (before - after) / (freedom - left) / max(after / left, 1e-12 * before)
        share = 1 - (after / left) / (before / freedom)
        return share if share >= _LEAST_GAIN and fdtrc(freedom - left, left, ratio) < _LEVEL else 0.0

    return gain
