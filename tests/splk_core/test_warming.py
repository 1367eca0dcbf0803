import io
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import splk_core
from splk_core import Options
from splk_core.compiled import correlation, fading, groups, kriging, sparse, tree, vecchia
from splk_core.lattice import predict_lattice
from tests.splk_core import fields


def count_compilations(modules=(correlation, fading, groups, kriging, sparse, tree, vecchia)):
    return {
        name: len(loop.signatures)
        for module in modules
        for name, loop in vars(module).items()
        if getattr(loop, "targetoptions", {}).get("nogil")
    }


def count_before_and_after_use():
    splk_core.warm_up()
    before = count_compilations()
    fixed = Options(kernel="exponential", sill=0.8, range=0.3, nugget=0.05)
    splk_core.fit(*fields.measure(700, 3), fixed).variogram(direction=0)
    assert count_compilations((correlation, tree)).items() <= before.items()  # A variogram needs no new loop.
    for rows, features, options in (
        (200, 2, Options()),
        (700, 3, Options(slabs=2)),
        (90, 1, Options(method="classic", slabs=2)),
    ):
        X, y = fields.measure(rows, features)
        X.flags.writeable = y.flags.writeable = False
        file = io.BytesIO()
        splk_core.fit(X, y, options).save(file)
        model = splk_core.load(file)
        model.predict(X[::2])
        predict_lattice(model, X[0] + 1e-3 * X[:64].reshape(8, 8, features))
    return before, count_compilations()


def test_no_loop_is_compiled_a_second_time_for_other_data():
    # Numba counts for the whole process, where a memory-mapped model rightly gets loops of its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        before, after = fresh.submit(count_before_and_after_use).result()
    assert before["krige_groups"] == 2  # one for each precision
    assert all(count <= max(before[name], 1) for name, count in after.items()), after
    assert {name for name, count in after.items() if count > 1} <= {"krige_groups", "factor", "_zeros"}
