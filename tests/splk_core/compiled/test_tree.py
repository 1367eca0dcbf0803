import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from splk_core.compiled.tree import TIE_BREAK
from splk_core.hybrid.neighbours import PARALLEL_ROWS, Finder


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    rows=st.integers(1, 1200),
    size=st.integers(1, 6),
    count=st.integers(1, 70),
    levels=st.sampled_from([1, 3, 20, 10**9]),
    seed=st.integers(0, 99),
)
def test_search_equals_sorting_all_distances(rows, size, count, levels, seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(levels, size=(rows, size)) / levels
    queries = np.vstack([points[:4], rng.normal(size=(4, size)), np.full((1, size), 1e6)])
    metric = rng.normal(size=(size, size)) + 3 * np.eye(size)
    before, skip = rng.integers(rows + 1, size=(2, len(queries)))
    hidden = rng.random(rows) < seed % 3 / 3
    found = Finder(points, metric).nearest(queries, count, before=before, skip=skip, hidden=hidden)

    for query, own, distances, limit, skipped in zip(queries, *found, before, skip, strict=True):
        allowed = np.setdiff1d(np.flatnonzero(~hidden[:limit]), skipped)
        squares = np.square((points - query) @ metric.T).sum(axis=1)
        present = own[::-1][: len(allowed)]
        assert len(set(present)) == len(present) == np.sum(own >= 0)
        assert set(present) <= set(allowed)
        assert_allclose(squares[present], np.sort(squares[allowed])[:count], rtol=TIE_BREAK, atol=1e-25)
        assert_allclose(distances[own >= 0], squares[own[own >= 0]], rtol=TIE_BREAK, atol=1e-25)
        assert np.all(distances[own < 0] == np.inf)


def test_rounding_does_not_break_the_ties_of_a_grid():
    grid = np.indices((30, 30)).reshape(2, -1).T / 7
    plain, shifted = (Finder(points, np.eye(2)).nearest(points, 10).rows for points in (grid, grid + 1e5))
    assert_array_equal(plain, shifted)


def test_a_tree_built_on_several_cores_finds_the_nearest_row():
    points = np.random.default_rng(0).random((PARALLEL_ROWS + 1001, 2))
    assert_array_equal(
        Finder(points, np.eye(2), cores=3).nearest(points, 1).rows[:, 0], np.arange(len(points))
    )
