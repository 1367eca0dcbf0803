import itertools

import pytest

from splk.columns import training_data
from splk.table import ReadOptions


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name that says nothing of the format."""
    numbers = itertools.count()

    def save(content):
        path = tmp_path / f"upload{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def trained(saved):
    """Training data from a file's content; keywords are column choices, limits or read options."""

    def train(content, **given):
        own = {
            key: given.pop(key) for key in ("target", "features", "noise_column", "limits") if key in given
        }
        return training_data(saved(content), options=ReadOptions(**given), **own)

    return train
