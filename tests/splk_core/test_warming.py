import splk_core
from splk_core import Options
from splk_core.compiled import correlation, kriging, tree, vecchia
from tests.splk_core import fields


def test_no_loop_is_compiled_a_second_time_for_other_data():
    splk_core.warm_up()
    for rows, features, options in (
        (200, 2, Options()),
        (700, 3, Options(slabs=2)),
        (90, 1, Options(method="classic", slabs=2)),
    ):
        X, y = fields.measure(rows, features)
        splk_core.fit(X, y, options).predict(X[::2])
    loops = [loop for module in (correlation, kriging, tree, vecchia) for loop in vars(module).values()]
    assert max(len(loop.signatures) for loop in loops if getattr(loop, "targetoptions", {}).get("nogil")) == 1
