import gc

import pytest

from app.startup import importing


def test_garbage_is_collected_again_afterwards_even_if_an_import_fails():
    def load():
        with importing():
            assert not gc.isenabled()
            raise ImportError

    with pytest.raises(ImportError):
        load()
    assert gc.isenabled()
