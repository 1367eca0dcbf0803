import io
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import splk_core
from splk_core import Options
from splk_core.compiled import correlation, fading, kriging, sparse, tree, vecchia
from tests.splk_core import fields


def count_compilations():
    splk_core.warm_up()
    for rows, features, options in (
        (200, 2, Options()),
        (700, 3, Options(slabs=2)),
        (90, 1, Options(method="classic", slabs=2)),
    ):
        X, y = fields.measure(rows, features)
        X.flags.writeable = y.flags.writeable = False
        file = io.BytesIO()
        splk_core.fit(X, y, options).save(file)
        splk_core.load(file).predict(X[::2])
    return {
        name: len(loop.signatures)
        for module in (correlation, fading, kriging, sparse, tree, vecchia)
        for name, loop in vars(module).items()
        if getattr(loop, "targetoptions", {}).get("nogil")
    }


def test_no_loop_is_compiled_a_second_time_for_other_data():
    # Numba counts for the whole process, where a memory-mapped model rightly gets loops of its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        counts = fresh.submit(count_compilations).result()
    assert max(counts.values()) == 1, counts
