import numpy as np
from numpy.testing import assert_allclose

from splk_core.slabs import cut

ALONG = np.ones(1)


def sizes(slabs, points):
    return [len(members) for members in slabs.members(points)]


def test_balanced_slabs_have_equal_rows_and_uniform_ones_equal_widths():
    points = np.random.default_rng(0).random((1000, 1)) ** 2
    assert sizes(cut(points, ALONG, 8, "balanced", 10), points) == [125] * 8
    assert_allclose(np.diff(cut(points, ALONG, 8, "uniform", 10).edges), np.ptp(points) / 8)


def test_cuts_fall_between_tied_values_even_when_rounding_parts_them():
    points = (np.repeat(np.arange(5.0), 40) + np.tile([0, 1e-13], 100))[:, None]
    for spacing in ("balanced", "uniform"):
        slabs = cut(points, ALONG, 16, spacing, 10)
        assert sizes(slabs, points) == [40] * 5


def test_uniform_slabs_that_would_be_empty_are_dropped():
    points = np.append(np.linspace(0, 1, 50), np.linspace(99, 100, 50))[:, None]
    assert sizes(cut(points, ALONG, 10, "uniform", 10), points) == [50, 50]
