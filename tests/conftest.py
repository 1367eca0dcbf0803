import pytest

# Their assertions are the tests' own, and should explain themselves likewise.
pytest.register_assert_rewrite("tests.app.calls", "tests.app.processes")
