"""The cache of compiled code, in fresh processes on a copy of the engine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import splk_core

pytestmark = pytest.mark.slow

# `correlate` is defined in one file, and takes its exponential from another.
AT_ZERO = """
import numpy as np
from splk_core.compiled.correlation import correlate
values = np.zeros(8)
correlate(0, values, 1)
print(round(values[0]), sum(correlate.stats.cache_hits.values()))
"""


@pytest.fixture
def engine(tmp_path):
    source = Path(splk_core.__file__).parent
    return shutil.copytree(source, tmp_path / "splk_core", ignore=shutil.ignore_patterns("__pycache__"))


def value_and_hits(engine, **settings):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", AT_ZERO]
    return subprocess.check_output(command, cwd=engine.parent, env=inherited | settings, text=True).split()


def test_a_change_in_a_file_that_a_loop_calls_into_compiles_it_again(engine):
    assert [value_and_hits(engine) for _ in range(2)] == [["1", "0"], ["1", "1"]]
    lanes = engine / "compiled" / "lanes.py"
    lanes.write_text(lanes.read_text().replace("* to_exponent(shifted)", "* to_exponent(shifted) * 2.0"))
    assert value_and_hits(engine) == ["2", "0"]


def test_the_engine_runs_where_no_cache_can_be_written(engine):
    blocked = engine / "compiled" / "__pycache__"
    blocked.touch()  # A file in a folder's place stops root too.
    assert value_and_hits(engine, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["1", "0"]
