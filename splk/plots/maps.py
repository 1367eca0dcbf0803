"""The mean and the standard deviation: as maps over two features, or as curves along one."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.dates import date2num

from splk.plots import lettering
from splk.plots.lettering import shown
from splk.plots.places import Places
from splk.plots.views import EXPECTED, View
from splk_core.arrays import Floats

FADED = 0.2  # the opacity of cells far from the data
FADING = (1.0, 1.25)  # the remoteness at which fading starts, and at which it is complete
COLOURED = (0.002, 0.998)  # the quantiles of the near cells at the ends of the colour scale
MOST_DOTS = 2500
DEVIATION_COLOURS = ListedColormap(colormaps["magma_r"](np.linspace(0, 0.8, 256)))  # short of the dots' black
COMPASS = range(0, 361, 90)


def draw_mean(view: View, ax: Axes) -> None:
    family, target = view.model.options.family or "", shown(view.model.target)
    title = f"{EXPECTED.get(family, 'mean').capitalize()} of {target}"
    if view.places is None:
        _draw_curve(view, ax)
    else:
        _draw_map(view, view.places, ax, view.mean, "twilight" if family == "direction" else "viridis")
    lettering.entitle(ax, title, [view.settings, _fading_note(view)])


def draw_deviation(view: View, ax: Axes) -> None:
    expected = EXPECTED.get(view.model.options.family or "", "field")
    note = "Of a new measurement." if view.include_noise else f"Of the {expected}, without noise."
    if view.places is None:
        ax.plot(view.nodes[0], view.deviation)
        ax.set_ylim(0, 1.08 * float(np.nanmax(view.deviation)) or 1)
        ax.margins(x=0)
        lettering.tick_numbers(ax.yaxis)
        _mark_axis(view, 0, ax.xaxis)
    else:
        _draw_map(view, view.places, ax, view.deviation, DEVIATION_COLOURS)
        if _mark_rows(view, view.places, ax):
            note += " Dots are data."
    lettering.entitle(
        ax, f"Standard deviation of {shown(view.model.target)}", [view.settings, note, _fading_note(view)]
    )


def _fading_note(view: View) -> str:
    faded = view.places is not None and (view.places.remoteness[np.isfinite(view.mean)] > FADING[0]).any()
    return "Cells far from the data are faded." if faded else ""


def _draw_map(view: View, places: Places, ax: Axes, values: Floats, colours: Colormap | str) -> None:
    north, east = (date2num(nodes) if nodes.dtype.kind == "M" else nodes for nodes in view.nodes)
    cyclic, logarithmic = colours == "twilight", view.model.options.transform == "log"
    known = values[np.isfinite(values)]
    near = values[np.isfinite(values) & (places.remoteness <= FADING[0])]
    scale = Normalize(0, 360) if cyclic else _colour_scale(near if near.size else known, logarithmic)
    image = ax.imshow(
        values,
        cmap=colours,
        norm=scale,
        alpha=np.interp(np.nan_to_num(places.remoteness, nan=np.inf), FADING, (1, FADED)),
        extent=(*_edges(east), *_edges(north)[::-1]),
        origin="upper",
        aspect=places.aspect or "auto",
        interpolation="nearest",
    )
    shape = view.shape or 1.0
    most_across = 5 if np.abs(east).max() >= 1e5 else 7  # Long numbers would run into each other.
    _mark_axis(view, 1, ax.xaxis, int(np.clip((8 if places.degrees else 5.6) / shape, 2, most_across)))
    _mark_axis(view, 0, ax.yaxis, int(np.clip(13 * shape, 2, 7)))
    # Inset, the bar is as tall as the map, whatever its proportions.
    wider = max(shape, 1.0)
    beside = ax.inset_axes((1 + 0.03 * wider, 0, 0.04 * wider, 1))
    bar = ax.figure.colorbar(image, cax=beside, extend="neither" if cyclic else "both", extendfrac=0.03)
    bar.ax.tick_params(labelsize=9)
    if cyclic:
        bar.set_ticks(COMPASS, labels=[f"{degrees}°" for degrees in COMPASS])
    elif isinstance(scale, LogNorm):
        lettering.tick_logarithms(bar.ax.yaxis, *bar.ax.get_ylim())
    else:
        lettering.tick_numbers(bar.ax.yaxis, 7)


def _colour_scale(values: Floats, logarithmic: bool) -> Normalize:
    low, high = np.quantile(values, COLOURED) if values.size else (0, 1)
    return LogNorm(low, high) if logarithmic and 0 < low < high else Normalize(low, high)


def _edges(nodes: Floats) -> tuple[float, float]:
    half = (nodes[1] - nodes[0]) / 2
    return nodes[0] - half, nodes[-1] + half


def _mark_rows(view: View, places: Places, ax: Axes) -> bool:
    """Draw the rows as dots, unless they are so many as to hide the map. Return whether they were drawn."""
    if len(places.rows) > MOST_DOTS:
        return False
    east, north = (
        _as_drawn(values, nodes) for values, nodes in zip(places.rows.T, view.nodes[::-1], strict=True)
    )
    size = np.clip(40 / np.sqrt(len(east)), 1.3, 4)
    ax.plot(east, north, "o", color="black", markersize=size, markeredgewidth=0, scalex=False, scaley=False)
    return True


def _as_drawn(values: Floats, nodes: np.ndarray) -> Floats:
    """The model counts days from 1970, and matplotlib from an epoch that a user may set."""
    return values + date2num(np.datetime64(0, "ms")) if nodes.dtype.kind == "M" else values


def _draw_curve(view: View, ax: Axes) -> None:
    assert view.interval is not None
    model, nodes, mean, (lower, upper) = view.model, view.nodes[0], view.mean, view.interval
    turns = [0.0]
    if model.options.family == "direction":  # What leaves at 360 comes back at 0.
        mean = np.unwrap(mean, period=360)
        lower, upper = mean - (mean - lower) % 360, mean + (upper - mean) % 360
        turns = list(-360 * np.arange(lower.min() // 360, upper.max() // 360 + 1))
        ax.set(ylim=(0, 360), yticks=COMPASS)
    for turn in turns:
        band = ax.fill_between(nodes, lower + turn, upper + turn, color="C0", alpha=0.25, linewidth=0)
        (line,) = ax.plot(nodes, mean + turn, color="C0", zorder=3)
    entries = {"Mean": line, "95% interval": band}
    ax.set_xlim(nodes[0], nodes[-1])
    # The rows belong beside the curve only if nothing else sets them apart from it.
    sized = model.options.trials_column is not None or model.options.exposure_column is not None
    if len(model.features) == 1 and not sized:
        observed = model.left_out.observed
        observed = observed % 360 if model.options.family == "direction" else observed
        along, size = _as_drawn(model.left_out.X[:, 0], nodes), np.clip(50 / np.sqrt(len(observed)), 1.5, 4)
        (entries["Data"],) = ax.plot(along, observed, "o", color="0.3", markersize=size, markeredgewidth=0)
    if model.options.transform == "log":
        ax.set_yscale("log")
        lettering.tick_logarithms(ax.yaxis, *ax.get_ylim())
    elif model.options.family != "direction":
        lettering.tick_numbers(ax.yaxis)
    ax.legend(entries.values(), entries, fontsize=lettering.NOTE_SIZE)
    lettering.label(ax.yaxis, shown(model.target))
    _mark_axis(view, 0, ax.xaxis)


def _mark_axis(view: View, index: int, axis: Axis, most_ticks: int = 6) -> None:
    places, name = view.places, shown(view.names[index])
    if places is not None and places.degrees:
        lettering.tick_degrees(axis, ("SN", "WE")[index], most_ticks)
        return
    if view.nodes[index].dtype.kind == "M":
        lettering.tick_times(axis)
    else:
        lettering.tick_numbers(axis, most_ticks)
    lettering.label(axis, f"{name} ({shown(places.unit)})" if places and places.unit else name)
