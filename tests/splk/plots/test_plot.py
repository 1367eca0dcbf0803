import io
import sys
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray
from matplotlib.colors import LogNorm

import splk
import splk_core
from splk.errors import ContentError
from splk.plots.lettering import number
from splk.plots.maps import FADED

rng = np.random.default_rng(0)
u, v, w = rng.random((3, 50))
field = np.sin(4 * u) + v + rng.normal(0, 0.1, 50)
RELEASE = Path(__file__).parents[2] / "compatibility/releases/0.1.0"
AWKWARD = r"$\frac{$ a_b"

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def _no_display():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def survey():
    soil = np.where(np.arange(50) % 3, AWKWARD, "peat")
    columns = {"x": 1000 * u, "y": 500 * v, "height": w, "soil": soil, AWKWARD: field + w}
    return splk.fit(pd.DataFrame(columns), features=["x", "y", "height", "soil"], target=AWKWARD)


def fitted(columns, target=field, **options):
    return splk.fit(pd.DataFrame({**columns, "value": target}), target="value", **options)


def panel(model, name, **options):
    return splk.plot(model, name, **options).axes[0]


def notes(ax):
    return " ".join(ax.texts[-1].get_text().split())


def test_the_figure_has_five_panels_and_names_stay_text(survey):
    figure = splk.plot(survey)
    figure.savefig(io.BytesIO(), dpi=30)  # As mathematics, the name would be a syntax error.
    titles = [ax.get_title("left") for ax in figure.axes]
    assert titles[:2] == [f"Mean of {AWKWARD}", f"Standard deviation of {AWKWARD}"]
    assert [title.split()[0] for title in titles[2:]] == ["Variogram", "Validation", "Coverage"]
    median = np.sort(w)[24]
    assert f"typical values: height = {median:.6g}, soil = {AWKWARD}." in notes(figure.axes[0])
    expected = splk.grid(survey, fixed={"height": median, "soil": AWKWARD})
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), expected["mean"])
    np.testing.assert_allclose(figure.axes[1].images[0].get_array() ** 2, expected["variance"])
    assert figure.axes[0].get_aspect() == 1
    assert figure.axes[0].get_ylim() == pytest.approx((500 * v.min(), 500 * v.max()), abs=2)


def test_the_variogram_and_the_validation_are_the_models(survey):
    ax, variogram = panel(survey, "variogram", bins=5, direction=90), survey.variogram(bins=5, direction=90)
    np.testing.assert_allclose(ax.collections[0].get_offsets().T, [variogram.lags, variogram.semivariance])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), variogram.fitted)
    assert "Raise max_lag" in panel(survey, "variogram", max_lag=1e-6).texts[0].get_text()

    ax, rows, description = panel(survey, "validation"), survey.left_out, survey.describe()
    np.testing.assert_allclose(ax.collections[0].get_offsets().T, [rows.prediction.mean, rows.observed])
    assert f"Leave-one-out: RMSE {description['validation']['rmse']:.3g}," in notes(ax)
    assert f"Map: RMSE {description['map_validation']['rmse']:.3g}," in notes(ax)
    shares = dict(panel(survey, "coverage").lines[-1].get_xydata())
    assert shares[0.95] == pytest.approx(description["validation"]["coverage"])


def test_a_panel_goes_on_given_axes_with_the_options_of_a_grid(survey):
    _, ax = plt.subplots()
    cells = {"y": np.arange(25, 500, 50), "x": np.arange(25, 1000, 50)}
    raster = xarray.DataArray(np.linspace(0, 1, 200).reshape(10, 20), cells)
    options = {"mask": shapely.Point(500, 250).buffer(200), "resolution": 50}
    options |= {"covariates": {"height": raster}, "fixed": {"SOIL": "peat"}}
    assert splk.plot(survey, "mean", ax=ax, **options) is None
    assert len(plt.get_fignums()) == 1
    np.testing.assert_allclose(ax.images[0].get_array().filled(np.nan), splk.grid(survey, **options)["mean"])
    assert notes(ax).startswith("At soil = peat. From rasters: height.")


def test_a_fixed_coordinate_gives_a_section_and_one_axis_a_curve(survey):
    section = panel(survey, "mean", fixed={"y": 250})
    assert (section.get_xlabel(), section.get_ylabel(), section.get_aspect()) == ("x", "height", "auto")
    curve = panel(survey, "mean", axes={"height": (0, 1, 5)})
    assert [len(line.get_xdata()) for line in curve.lines] == [5]


def test_far_cells_are_faded_and_leave_the_colours_alone(survey):
    image = panel(survey, "sd", bounds=(0, 0, 5000, 500), resolution=25).images[0]
    values, opacity = image.get_array(), image.get_alpha()
    assert (opacity[:, 60:] == FADED).all()
    assert (opacity[:, :40] == 1).mean() > 0.9
    assert image.norm.vmax <= values[opacity == 1].max() < values[:, -1].min()


@pytest.mark.parametrize(
    ("options", "faded"),
    [
        ({"bounds": (0, 0, 5000, 500), "fade": False}, False),
        ({"bounds": (0, 0, 5000, 500), "max_distance": 3000}, False),
        ({"mask": shapely.box(0, 0, 5000, 500)}, False),
        ({"mask": shapely.box(0, 0, 5000, 500), "fade": True}, True),
    ],
)
def test_cells_that_the_user_chose_are_not_faded(survey, options, faded):
    ax = panel(survey, "sd", resolution=100, **options)
    assert (np.min(ax.images[0].get_alpha()) < 1) == faded
    assert ("faded" in notes(ax)) == faded


@pytest.mark.filterwarnings("ignore::splk.errors.DataWarning")
@pytest.mark.parametrize("geographic", [None, ["lon", "lat"]])
def test_degrees_have_true_proportions_across_the_date_line(geographic):
    model = fitted({"lat": 58 + 4 * v, "lon": (356 + 8 * u) % 360 - 180}, geographic=geographic)
    ax = panel(model, "sd", resolution=0.2)
    assert ax.get_xlim() == pytest.approx((176, 184), abs=0.3)
    assert ax.get_aspect() == pytest.approx(2, rel=0.02)
    assert [ax.xaxis.get_major_formatter()(east) for east in (178, 180, 182)] == ["178°E", "180°", "178°W"]
    np.testing.assert_allclose(np.sort(ax.lines[0].get_xdata()), np.sort(176 + 8 * u))
    assert (ax.images[0].get_alpha() == 1).mean() > 0.8

    projected = panel(model, "sd", crs=32660, bounds=(4e5, 6.4e6, 2e6, 6.9e6), resolution=20_000)
    assert (projected.get_aspect(), projected.get_xlabel()) == (1, "x (m)")
    assert (projected.images[0].get_alpha()[:, -10:] == FADED).all()
    assert (projected.images[0].get_alpha()[:, 5:20] == 1).mean() > 0.7


def test_rows_follow_a_map_past_the_edge_of_its_projection():
    model = fitted({"lon": (356 + 8 * u) % 360 - 180, "lat": 4 * v}, geographic=["lon", "lat"])
    easts = panel(model, "sd", crs=3857, resolution=50_000).lines[0].get_xdata()
    np.testing.assert_allclose(np.sort(easts), 6_378_137 * np.radians(np.sort(176 + 8 * u)))


def test_features_in_unlike_units_fill_the_panel():
    ax = panel(fitted({"pressure": 1e5 * u, "humidity": v}), "mean")
    assert ax.get_aspect() == "auto"
    assert (ax.images[0].get_alpha() == 1).mean() > 0.8


def test_one_feature_of_times_gives_a_curve_with_its_interval():
    model = fitted({"when": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.round(900 * u), "D")})
    ax = panel(model, "mean")
    times, mean = ax.lines[0].get_data()
    expected = model.predict(((times - np.datetime64("1970")) / np.timedelta64(1, "D"))[:, None])
    np.testing.assert_allclose(mean, expected.mean, atol=1e-6)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx(
        (expected.quantiles(0.025).min(), expected.quantiles(0.975).max())
    )
    assert ax.get_xlim()[0] <= ax.lines[1].get_xdata().min() + 1e-6 < ax.get_xlim()[1]
    assert panel(model, "variogram").get_xlabel() == "Lag (days)"


def test_directions_wrap():
    degrees = (300 + 120 * u + 10 * w) % 360
    figure = splk.plot(fitted({"x": u, "y": v}, degrees, family="direction"), resolution=0.05)
    image = figure.axes[0].images[0]
    assert (image.get_cmap().name, image.get_clim()) == ("twilight", (0, 360))
    assert np.abs(np.diff(figure.axes[3].collections[0].get_offsets())).max() < 45
    curves = panel(fitted({"x": u}, degrees, family="direction"), "mean").lines[:-1]
    assert len(curves) == 2
    assert all(np.abs(np.diff(curve.get_ydata())).max() < 10 for curve in curves)


def test_the_log_transform_has_logarithmic_scales():
    figure = splk.plot(fitted({"x": u, "y": v}, np.exp(2 * field), transform="log"), resolution=0.05)
    assert isinstance(figure.axes[0].images[0].norm, LogNorm)
    assert (figure.axes[3].get_yscale(), figure.axes[2].get_ylabel()[-9:]) == ("log", "log scale")


def test_presence_has_the_deviation_of_its_chance():
    model = fitted({"x": u, "y": v}, field > 0.8)
    figure = splk.plot(model, resolution=0.05)
    expected = splk.grid(model, resolution=0.05, include_noise=False)["variance"]
    np.testing.assert_allclose(figure.axes[1].images[0].get_array() ** 2, expected)
    assert figure.axes[0].get_title("left") == "Chance of value"


OTHERS = {
    "zeros": lambda: fitted({"x": u}, np.maximum(field - 0.5, 0)),
    "counts": lambda: fitted({"x": u, "n": 1 + w}, np.round(np.exp(field)), exposure_column="n"),
    "successes": lambda: fitted({"x": u, "n": 20}, np.round(10 + 4 * field), trials_column="n"),
    "limits": lambda: fitted(
        {"x": u, "low": 1 * (field < 0.5)}, np.maximum(field, 0.5), censored_column="low"
    ),
    "classic in three dimensions": lambda: fitted({"x": u, "y": v, "z": w}, method="classic", slabs=2),
    "one station": lambda: splk_core.fit(np.column_stack([0 * u, 0 * u, u]), field),
    "one row": lambda: splk_core.fit([[1, 2]], [3]),
    **{path.name: lambda path=path: splk.load(path) for path in sorted(RELEASE.glob("*.splk"))},
}


@pytest.mark.parametrize("make", OTHERS.values(), ids=OTHERS)
def test_every_kind_of_model_is_drawn_with_no_arguments(make):
    model = make()
    mean, deviation, _, validation, _ = splk.plot(model).axes
    for ax in (mean, deviation):
        assert np.isfinite(ax.images[0].get_array().data if ax.images else ax.lines[0].get_ydata()).all()
    assert sum(len(dots.get_offsets()) for dots in validation.collections) == len(model.left_out.observed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"panel": "map"}, "Choose one of 'mean', 'sd'"),
        ({"ax": "left"}, "one Axes, for one panel"),
        ({"resolutoin": 1}, "resolution"),
        ({"fixed": {"depth": 1}}, "no feature 'depth'"),
        ({"fixed": {"x": 1, "y": 1, "height": 1}}, "Every feature is fixed"),
        ({"axes": dict.fromkeys(["x", "y", "height"], (0, 1, 3))}, "one or two axes"),
        ({"resolution": 5000}, "two nodes"),
    ],
)
def test_bad_arguments_are_refused_and_leave_no_figure(survey, options, message):
    with pytest.raises(ContentError, match=message):
        splk.plot(survey, **options)
    assert plt.get_fignums() == []


def test_without_matplotlib_the_error_names_the_remedy(survey, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        splk.plot(survey)


def test_a_figure_that_a_notebook_has_shown_is_not_left_open_to_be_shown_again(survey, monkeypatch):
    figure = splk.plot(survey, "coverage")
    figure._repr_mimebundle_(include=None, exclude=None)
    assert plt.get_fignums() == [figure.number]
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_(include=None, exclude=None)
    assert plt.get_fignums() == []


def test_an_oblique_anisotropy_is_given_by_its_own_axes():
    model = fitted({"x": u, "y": v}, np.sin(6 * (u - v)) + 0.1 * w, isotropic=False, kernel="matern32")
    ellipse = model.describe()["slabs"][0]["covariance"]["terms"][0]["anisotropy"]
    assert ellipse["angle"] == pytest.approx(45, abs=10)
    axes = f"range {number(ellipse['major'])} by {number(ellipse['minor'])} at {ellipse['angle']:.0f}°"
    assert axes in notes(panel(model, "variogram"))


def test_long_coordinates_do_not_run_into_each_other():
    figure = splk.plot(fitted({"x": 330_000 * u - 105_000, "y": 215_000 * v}), "mean", resolution=10_000)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert all(right.x0 - left.x1 > 5 for left, right in pairwise(boxes))
