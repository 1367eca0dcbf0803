import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splk_core
from tests.splk_core import fields

PREDICT = """
import numpy, splk_core
from splk_core.compiled.lanes import WIDTH
prediction = splk_core.load("model.splk").predict(numpy.load("points.npy"))
numpy.save("answer.npy", [prediction.mean, prediction.variance])
print(WIDTH)
"""


@pytest.mark.slow
def test_a_processor_with_no_wide_registers_predicts_the_same(tmp_path):
    model, points = splk_core.fit(*fields.measure(900, 3)), fields.measure(101, 3, seed=1)[0]
    model.save(tmp_path / "model.splk")
    np.save(tmp_path / "points.npy", points)
    plainest = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    width = subprocess.check_output([sys.executable, "-c", PREDICT], cwd=tmp_path, env=plainest)
    here = model.predict(points)
    assert int(width) == 4
    assert_allclose(np.load(tmp_path / "answer.npy"), [here.mean, here.variance], rtol=1e-7)
