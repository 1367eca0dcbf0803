"""`splk.plot`: which panels are drawn, and on which axes."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal, get_args

from splk.errors import ContentError, check_keywords, listed, quoted
from splk.models import check_by_feature, check_model
from splk_core import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Literal["mean", "sd", "variogram", "validation", "coverage"]
PANELS = get_args(Panel)
CELL_OPTIONS = ("resolution", "bounds", "crs", "epsg", "like", "mask", "mask_layer", "max_distance")
GRID_OPTIONS = (*CELL_OPTIONS, "covariates", "legends", "axes", "fixed", "include_noise", "cores")
VARIOGRAM_OPTIONS = ("bins", "max_lag", "direction", "tolerance", "cores")


def plot(
    model: Model,
    panel: Panel | None = None,
    *,
    ax: "Axes | None" = None,
    fade: bool | None = None,
    **options: Any,
) -> "Figure | None":
    """A matplotlib Figure of the model's mean, standard deviation, variogram, validation and coverage.

    `panel` chooses one of them. With `ax` it is drawn there, and the result is None. The other keywords are those
    of `splk.grid` that lay out a map, and those of `Model.variogram`. A feature that is neither drawn nor given
    is fixed at its median, or its commonest class. `fade` says whether cells far from the data are faded; by
    default they are, unless `mask` or `max_distance` has chosen the cells.
    """
    _check(model, panel, ax, options)
    from splk.plots import diagnostics, figures, lettering, maps, views

    given = {name: value for name, value in options.items() if value is not None}
    for_grid, for_variogram = (
        {name: given[name] for name in names if name in given} for names in (GRID_OPTIONS, VARIOGRAM_OPTIONS)
    )
    # All that can be refused is computed first, so that an error leaves no empty figure open.
    painters: dict[str, Callable[[Axes], None]] = {
        "validation": partial(diagnostics.draw_validation, model),
        "coverage": partial(diagnostics.draw_coverage, model),
    }
    shape = None
    if panel in (None, "variogram"):
        variogram, direction = model.variogram(**for_variogram), given.get("direction")
        painters["variogram"] = partial(diagnostics.draw_variogram, model, variogram, direction)
    if panel in (None, "mean", "sd"):
        view = views.view_of(model, for_grid)
        if not (given.keys().isdisjoint({"mask", "max_distance"}) if fade is None else fade):
            view = view.unfaded()
        painters |= {"mean": partial(maps.draw_mean, view), "sd": partial(maps.draw_deviation, view)}
        shape = view.shape

    if panel is not None and ax is not None:
        painters[panel](ax)
        return None
    panels = [PANELS[:2], PANELS[2:]] if panel is None else [(panel,)]
    figure, rows = figures.lay_out(panels, shape)
    for row in rows:
        for name, panel_ax in row.items():
            painters[name](panel_ax)
        lettering.level_titles(list(row.values()))
    return figure


def _check(model: Model, panel: str | None, ax: object, options: dict[str, Any]) -> None:
    if find_spec("matplotlib") is None:
        raise ModuleNotFoundError(
            "splk.plot needs matplotlib. Install it with `pip install matplotlib`, or SPLK with its extra `plot`.",
            name="matplotlib",
        )
    from matplotlib.axes import Axes

    check_model(model)
    check_by_feature(options)
    if panel is not None and panel not in PANELS:
        raise ContentError(f"There is no panel {quoted(panel)}. Choose one of {listed(PANELS)}.")
    if ax is not None and (panel is None or not isinstance(ax, Axes)):
        raise ContentError(f"ax takes one Axes, for one panel. Give one, and name one of {listed(PANELS)}.")
    check_keywords(options, [*GRID_OPTIONS, *VARIOGRAM_OPTIONS, "fade"])
