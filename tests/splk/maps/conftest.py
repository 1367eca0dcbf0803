import pytest

from splk.maps import tiling


@pytest.fixture
def small_tiles(monkeypatch):
    """So that a map of a few thousand nodes has many tiles."""
    monkeypatch.setattr(tiling, "SIDE", 16)
