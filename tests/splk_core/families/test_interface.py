"""What every family keeps of a model's promises, how one is chosen, and what it refuses."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest

import splk_core
from splk_core import InputError, Options
from splk_core.lattice import predict_lattice
from tests.splk_core import fields

X, HILLS = fields.measure(60)
RNG = np.random.default_rng(0)
SIZES = RNG.integers(1, 9, 60)
FRAME = pd.DataFrame({"east": X[:, 0], "north": X[:, 1], "n": SIZES, "below": HILLS < 0.3})
PLACE = ["east", "north"]
CASES = {
    "nonnegative": (np.maximum(HILLS - 0.3, 0) ** 2, {}, (0, np.inf)),
    "censored": (
        np.exp(np.maximum(HILLS, 0.3)),
        {"family": "nonnegative", "censored_column": "below"},
        (0, np.inf),
    ),
    "binary": (1.0 * (HILLS > 0.4), {}, (0, 1)),
    "binomial": (RNG.binomial(SIZES, np.clip(HILLS, 0.05, 0.95)), {"trials_column": "n"}, (0, 1)),
    "count": (RNG.poisson(SIZES * np.exp(HILLS)), {"exposure_column": "n"}, (0, np.inf)),
    "direction": (100 * HILLS - 50, {"family": "direction"}, (0, 360)),
}


def arguments(case, **more):
    y, options, _ = CASES[case]
    columns = [name for option, name in options.items() if option != "family"]
    return FRAME[[*PLACE, *columns]], y, Options(**options, **more)


@cache
def model_of(case):
    return splk_core.fit(*arguments(case))


def saved(thing):
    thing.save(file := io.BytesIO())
    file.seek(0)
    return file


@pytest.mark.parametrize("include_noise", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_results_are_possible_and_independent_of_their_companions(case, include_noise):
    model, (low, high) = splk_core.load(saved(model_of(case))), CASES[case][2]
    assert model.features == tuple(PLACE)
    new = np.vstack([RNG.uniform(-1, 2, (40, 2)), [[1e9, 0], [np.nan, 0]]])

    def answers(points):
        own = model.predict(points, include_noise=include_noise)
        return np.column_stack([own.mean, own.quantiles([0.01, 0.99]), own.exceedance(0.5), own.variance])

    together = answers(new)
    assert np.isnan(together[-1]).all()
    assert ((low <= together[:-1, :3]) & (together[:-1, :3] <= high)).all()
    assert ((together[:-1, 3] >= 0) & (together[:-1, 3] <= 1) & (together[:-1, 4] > 0)).all()
    assert np.array_equal(together[:3], np.vstack([answers(point[None]) for point in new[:3]]))
    assert together[:-1, 0] == pytest.approx(model.predict(new[:-1]).mean)
    if include_noise and case in ("binary", "count"):
        assert (together[:-1, 1:3] % 1 == 0).all()
    assert answers(np.empty((0, 2))).shape == (0, 5)


@pytest.mark.parametrize("case", ["nonnegative", "count", "direction"])
def test_saved_steps_on_any_cores_give_the_model_of_fit(case):
    given = arguments(case, slabs=2, neighbors=10, kernel="exponential")
    plan = splk_core.Plan.load(saved(splk_core.plan(*given, cores=2)))
    fits = [
        splk_core.SlabFit.load(saved(splk_core.fit_slab(plan, index))) for index in range(plan.slab_count)
    ]
    stepwise, whole = splk_core.assemble(plan, fits, cores=2), splk_core.fit(*given, cores=1)
    assert stepwise.describe() == whole.describe()
    assert np.array_equal(stepwise.predict(X).variance, whole.predict(X).variance)


@pytest.mark.parametrize(("case", "size"), [*((case, 20) for case in CASES), ("count", 200)])
def test_a_lattice_is_predicted_as_its_points_are(case, size):
    nodes = np.stack(np.meshgrid(*[np.linspace(0.4, 0.43, size)] * 2), axis=-1)
    for include_noise in (True, False):
        found = predict_lattice(model_of(case), nodes, include_noise=include_noise)
        exact = model_of(case).predict(nodes.reshape(-1, 2)[::7], include_noise=include_noise)
        assert (np.abs(found.mean[::7] - exact.mean) <= 0.02 * np.sqrt(exact.variance)).all()
        assert found.variance[::7] == pytest.approx(exact.variance, rel=0.04)


@pytest.mark.parametrize(
    ("case", "argument"), [("binomial", "trials"), ("count", "exposure"), ("censored", "censored")]
)
def test_evaluate_finds_its_columns_by_name_or_takes_them(case, argument):
    model, (frame, y, _) = model_of(case), arguments(case)
    assert model.evaluate(frame, y) == model.evaluate(X, y, **{argument: frame.iloc[:, 2]})
    if case == "censored":
        assert model.evaluate(X, y).mse > model.evaluate(frame, y).mse
    else:
        assert model.evaluate(frame, y).mse == pytest.approx(
            np.mean((SIZES * model.predict(X).mean - y) ** 2)
        )
        with pytest.raises(InputError, match=f"Add the column 'n', or give {argument}"):
            model.evaluate(X, y)
    with pytest.raises(InputError, match=f"no use for {argument}"):
        model_of("binary").evaluate(X, CASES["binary"][0], **{argument: np.ones(60)})


def test_a_binary_targets_scores_are_the_log_loss_and_the_brier_score():
    y, chance = CASES["binary"][0], model_of("binary").predict(X).mean
    scores = model_of("binary").evaluate(X, y)
    assert scores.nlpd == pytest.approx(-np.log(np.where(y, chance, 1 - chance)).mean())
    assert scores.crps == pytest.approx(np.mean((chance - y) ** 2))


@pytest.mark.parametrize("case", ["binary", "count"])
def test_the_variogram_is_of_the_latent_field(case):
    variogram = model_of(case).variogram(bins=4)
    assert variogram.semivariance.mean() == pytest.approx(variogram.fitted.mean(), rel=0.6)


@pytest.mark.parametrize(
    ("y", "options", "family"),
    [
        (HILLS > 0.4, {}, "binary"),
        (np.maximum(HILLS, 0), {}, "nonnegative"),
        (np.exp(2 * HILLS), {}, "nonnegative"),
        (HILLS, {}, "normal"),
        (HILLS + 1.3, {}, "normal"),
        (np.exp(2 * HILLS) + 100, {}, "normal"),
        (np.r_[HILLS[1:] + 100, 1e9], {}, "normal"),
        (np.zeros(60), {}, "normal"),
        (np.exp(2 * HILLS), {"transform": "log"}, "normal"),
        (HILLS > 0.4, {"sill": 1}, "normal"),
        (HILLS > 0.4, {"nugget": 0}, "normal"),
        (HILLS > 0.4, {"method": "classic"}, "normal"),
    ],
)
def test_the_default_family_and_that_the_options_say_it(y, options, family):
    assert splk_core.fit(X, y, Options(**options)).options.family == family


def test_a_target_that_looks_like_a_direction_gets_a_warning():
    def warned(y, target="y", **options):
        return any(
            "like a direction" in own for own in splk_core.check(X, y, Options(**options), target=target)
        )

    assert warned((30 * HILLS - 15) % 360)
    assert warned(np.interp(HILLS, [-1, 2], [20, 340]), "wind_dir")
    assert not warned(np.interp(HILLS, [-1, 2], [0, 360]))
    assert not warned(RNG.uniform(0, 360, 60))
    assert not warned((30 * HILLS - 15) % 360, family="direction")


@pytest.mark.parametrize(
    ("y", "side", "options", "message"),
    [
        (-1, 1, {"family": "nonnegative"}, "no value below 0"),
        (0, 1, {"family": "nonnegative"}, "0 in every row"),
        (2, 1, {"family": "binary"}, "takes 0 and 1"),
        (1, 1, {"family": "binomial"}, "needs the number of trials"),
        (0.5, 1, {"trials_column": 2}, "not their share"),
        (3, 2, {"trials_column": 2}, "more successes than trials"),
        (0, 0, {"trials_column": 2}, "whole number from 1"),
        (1.5, 1, {"family": "count"}, "whole numbers from 0"),
        (1, 0, {"exposure_column": 2}, "must be above 0"),
        (1, 2, {"censored_column": 2}, "Give 1 where"),
        (1, 1, {"censored_column": 2}, "Every row"),
        (999, 1, {"family": "direction"}, "from -360 to 360"),
        (1, 1, {"family": "count", "trials_column": 2}, "serves family 'binomial'"),
        (1, 1, {"family": "count", "transform": "log"}, "transform serves"),
        (1, 1, {"trials_column": 2, "exposure_column": 1}, "Leave one of the two out"),
        (1, 0, {"noise_column": 2, "censored_column": 2}, "its own column"),
        (1, 1, {"family": "poisson"}, "Choose from"),
        (1, 1, {"family": "binary", "method": "classic"}, "has no family 'binary'"),
        (1, 0, {"censored_column": 2, "method": "classic"}, "no censored rows"),
    ],
)
def test_impossible_rows_and_options_are_refused_with_a_remedy(y, side, options, message):
    with pytest.raises(InputError, match=message):
        splk_core.check(np.c_[X, np.full(60, side)], np.full(60, y), Options(**options))


@pytest.mark.parametrize("rows", [1, 3, 30])
@pytest.mark.parametrize(
    ("family", "value"), [("binary", 0), ("count", 0), ("count", 1e9), ("nonnegative", 2), ("direction", 360)]
)
def test_a_constant_target_gives_a_sound_model(family, value, rows):
    model = splk_core.load(saved(splk_core.fit(X[:rows], np.full(rows, value), Options(family=family))))
    found = model.predict(X[30:])
    assert np.isfinite([found.mean, found.variance, *found.quantiles([0.1, 0.9]).T]).all()
    if rows == 30:
        assert found.mean == pytest.approx(value % 360 if family == "direction" else value, rel=0.05, abs=0.1)
