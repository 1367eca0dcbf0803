"""What must not change the answer, for each way of predicting."""

import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info

import splk_core
from splk_core import Options
from splk_core.cores import serial_blas, spread
from tests.splk_core import fields

CASES = {
    "classic": (900, 2, Options(method="classic", slabs=3, kappa=2)),
    "hybrid": (1500, 3, Options(slabs=3)),
    "hybrid on a grid": (None, 2, Options(slabs=3)),
    "exact": (150, 2, Options()),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    rows, features, options = CASES[request.param]
    X, y = fields.measure(rows or 1600, features)
    if rows is None:
        # Shuffled, since in order and stretched along one axis its rows would be tracks.
        grid = np.random.default_rng(0).permutation(np.indices((40, 40)).reshape(2, -1).T / 39)
        X, y = grid, y - fields.hills(X) + fields.hills(grid)
    return X, y, options, splk_core.fit(X, y, options, cores=1), fields.measure(301, features, seed=1)[0]


def saved(thing):
    file = io.BytesIO()
    thing.save(file)
    return file


def assert_same(one, other):
    assert_array_equal([one.mean, one.variance], [other.mean, other.variance])


def test_the_surface_is_recovered(case):
    *_, model, points = case
    assert np.std(model.predict(points).mean - fields.hills(points)) < 0.06


@pytest.mark.parametrize("same_unit", [True, False])
def test_units_and_offsets(case, same_unit):
    """One range for all directions means something only while the coordinates share a unit."""
    X, y, options, model, points = case
    scale = np.array([1000.0, 1000.0 if same_unit else 3.0, 40.0])[: X.shape[1]]
    if not same_unit and options.method == "hybrid":
        options = replace(options, isotropic=False)
        model = splk_core.fit(X, y, options)
    moved = splk_core.fit(X * scale + 1e7, y * 250 - 1e7, options).predict(points * scale + 1e7)
    plain = model.predict(points)
    assert_allclose((moved.mean + 1e7) / 250, plain.mean, atol=1e-4)
    assert_allclose(moved.variance / 250**2, plain.variance, rtol=1e-3)


@pytest.mark.parametrize("size", [1, 7, 128])
def test_the_size_of_a_batch(case, size):
    *_, model, points = case
    parts = [model.predict(points[start : start + size]) for start in range(0, len(points), size)]
    whole = model.predict(points, cores=3)
    assert_array_equal(np.concatenate([part.mean for part in parts]), whole.mean)
    assert_array_equal(np.concatenate([part.variance for part in parts]), whole.variance)


def test_the_number_of_workers(case):
    X, y, options, model, _ = case
    plan_file = saved(splk_core.plan(X, y, options, cores=3))
    indices = range(splk_core.Plan.load(plan_file).slab_count)[::-1]
    fits = [
        splk_core.SlabFit.load(saved(splk_core.fit_slab(splk_core.Plan.load(plan_file), i))) for i in indices
    ]
    apart = splk_core.assemble(splk_core.Plan.load(plan_file), fits, cores=2)
    assert saved(apart).getvalue() == saved(model).getvalue()
    assert saved(splk_core.fit(X, y, options, cores=4)).getvalue() == saved(model).getvalue()


def test_saving_and_loading(case, tmp_path):
    *_, model, points = case
    model.with_metadata({"class": ["<b>", 1.5]}).save(tmp_path / "model.splk")
    loaded = splk_core.load(tmp_path / "model.splk")
    assert_same(loaded.predict(points), model.predict(points))
    assert (loaded.describe(), loaded.metadata) == (model.describe(), {"class": ["<b>", 1.5]})


def test_threads_sharing_a_model(case):
    *_, model, points = case
    with ThreadPoolExecutor(4) as pool:
        for prediction in pool.map(model.predict, [points] * 8):
            assert_same(prediction, model.predict(points))


def test_far_from_the_data_the_variance_grows_and_all_stays_finite(case):
    X, y, _, model, points = case
    far = np.array([2, 30, 1e6, -1e100])[:, None] * np.ones(X.shape[1])
    prediction = model.predict(far, details=True)
    slopes = sum(abs(own["coefficient"]) for own in model.describe()["drift"].values())
    assert np.all(np.abs(prediction.mean - y.mean()) < 10 * y.std() + slopes * np.abs(far[:, 0]))
    assert np.all(
        np.isfinite(prediction.variance)
        & (prediction.variance > 3 * np.median(model.predict(points).variance))
    )
    assert_allclose(prediction.distance[:3], [np.linalg.norm(X - point, axis=1).min() for point in far[:3]])


def test_details_agree_with_the_description(case):
    X, _, _, model, points = case
    description = model.describe()
    cuts = [slab["upper"] for slab in description["slabs"][:-1]]
    assert_array_equal(
        model.predict(points, details=True).slab, np.searchsorted(cuts, points @ description["direction"])
    )
    assert np.bincount(model.predict(X, details=True).slab).tolist() == [
        slab["rows"] for slab in description["slabs"]
    ]


def test_resolved_options_leave_nothing_automatic_and_can_be_given_again(case):
    X, y, _, model, _ = case
    resolved = model.options.to_dict()
    own = "q" if resolved["method"] == "classic" else "neighbors"
    assert None not in [
        resolved[name] for name in ("slabs", "direction", "kernel", "kappa", "continuity", own)
    ]
    again = splk_core.plan(X, y, Options.from_dict(resolved))._layout.options.to_dict()
    assert again.pop("direction") == pytest.approx(resolved.pop("direction"))
    assert again == resolved


def test_blas_is_held_to_one_thread_until_the_last_caller_leaves_on_any_thread():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    before = threads()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for _ in range(2):
            first, second = serial_blas(), serial_blas()
            one.submit(first.__enter__).result()
            other.submit(second.__enter__).result()
            one.submit(first.__exit__, None, None, None).result()
            assert threads() == {1}
            other.submit(second.__exit__, None, None, None).result()
            assert threads() == before
            one, other = other, one


def test_spread_keeps_order_nests_and_passes_errors_on():
    nested = spread(lambda outer: spread(lambda inner: 10 * outer + inner, range(3), 3), range(4), 3)
    assert nested == [[10 * outer + inner for inner in range(3)] for outer in range(4)]
    with pytest.raises(ZeroDivisionError):
        spread(lambda item: 1 / (item - 37), range(100), 3)


AFTER_THE_MAIN_THREAD = """
import threading, numpy as np, splk_core

def fit():
    threading.main_thread().join()
    X = np.random.default_rng(0).random((600, 2))
    print(round(splk_core.fit(X, X[:, 0], cores=2).predict([[0.25, 0.5]]).mean[0], 2))

threading.Thread(target=fit).start()
"""


def test_a_thread_that_outlives_the_main_one_can_fit():
    assert subprocess.check_output([sys.executable, "-c", AFTER_THE_MAIN_THREAD], text=True) == "0.25\n"
