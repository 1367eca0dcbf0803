"""The panels that judge a model: its variogram, its left-out rows, and the coverage of its intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.stats import binom

from splk.models import coverages, georeference_of, times_of
from splk.plots import lettering
from splk.plots.lettering import NOTE_SIZE, number, shown
from splk.plots.places import unit_of
from splk_core import Model, Variogram
from splk_core.arrays import Floats
from splk_core.summary import median_covariance

GUIDE: dict[str, Any] = {"color": "0.4", "linewidth": 0.9, "linestyle": "--"}
VALIDATIONS = {"validation": "Leave-one-out", "map_validation": "Map"}
MOST_GROUPS = 10


def draw_variogram(model: Model, variogram: Variogram, direction: float | None, ax: Axes) -> None:
    description, lags = model.describe(), variogram.lags
    if len(lags):
        sizes = 10 + 35 * variogram.pairs / variogram.pairs.max()
        ax.scatter(lags, variogram.semivariance, sizes, "C0", label="Empirical, sized by pairs", zorder=3)
        ax.plot(lags, variogram.fitted, color="C1", label="Fitted")
        ax.set_ylim(0, 1.1 * max(variogram.semivariance.max(), variogram.fitted.max()) or 1)
        ax.legend(fontsize=NOTE_SIZE, frameon=False, loc="lower right")  # A variogram rises away from there.
    else:
        ax.text(0.5, 0.5, "No pairs are this near. Raise max_lag.", ha="center", transform=ax.transAxes)
    ax.set_xlim(0, variogram.max_lag)
    lettering.label(ax.xaxis, _lag_label(model, variogram.coordinates))
    lettering.tick_numbers(ax.xaxis)
    lettering.tick_numbers(ax.yaxis)
    link = description["link"]
    lettering.label(ax.yaxis, "Semivariance" + ("" if link == "identity" else f", on the {link} scale"))
    title = "Variogram" + (" of the residuals" if description["drift"] or description["classes"] else "")
    title += "" if direction is None else f" at {direction:g}°"
    lettering.entitle(ax, title, _covariance_notes(description, variogram.coordinates))


def _lag_label(model: Model, coordinates: tuple[str, ...]) -> str:
    where = georeference_of(model)
    if model.options.geographic:
        return "Lag (km)"
    if where and where.crs:
        return f"Lag ({shown(unit_of(where.crs))})"
    if coordinates and set(coordinates) <= set(times_of(model) or ()):
        return "Lag (days)"
    return f"Lag over {', '.join(map(shown, coordinates))}"


def _covariance_notes(description: Mapping[str, Any], coordinates: tuple[str, ...]) -> list[str]:
    covariance = median_covariance(description)
    medians = "" if description["shared_covariance"] else f" (medians of {len(description['slabs'])} slabs)"
    notes = [f"Nugget {number(covariance['nugget'])}{medians}"]
    for term, first in zip(covariance["terms"], description["slabs"][0]["covariance"]["terms"], strict=True):
        lengths = [number(length) for name, length in term["ranges"].items() if name in coordinates]
        ellipse = first["anisotropy"] if description["shared_covariance"] else None
        angle = ""
        # The ranges along the coordinates understate an anisotropy that is oblique to them.
        if ellipse and len(lengths) == 2 and ellipse["major"] > 1.01 * ellipse["minor"]:
            lengths = [number(ellipse["major"]), number(ellipse["minor"])]
            angle = f" at {ellipse['angle']:.0f}°"
        ranges = " by ".join(lengths[:1] if len(set(lengths)) == 1 else lengths) + angle
        notes.append(f"{term['kernel']}: sill {number(term['sill'])}" + (ranges and f", range {ranges}"))
    return notes


def draw_validation(model: Model, ax: Axes) -> None:
    rows, family, target = model.left_out, model.options.family, shown(model.target)
    predicted, observed = rows.prediction.mean, rows.observed
    if family == "direction":  # Each is drawn at the shorter turn from its prediction, as it is scored.
        observed = predicted + (observed - predicted + 180) % 360 - 180
        ax.set(xticks=range(0, 361, 90), yticks=range(0, 361, 90))
    limits = np.zeros(len(observed), bool) if rows.censored is None else rows.censored.astype(bool)
    crowding = np.sqrt(len(observed))
    dots = {"s": np.clip(200 / crowding, 4, 20), "alpha": np.clip(12 / crowding, 0.25, 0.8), "linewidths": 0}
    ax.scatter(predicted[~limits], observed[~limits], color="C0", **dots)
    if limits.any():
        ax.scatter(predicted[limits], observed[limits], color="C3", marker="v", label="Upper limits", **dots)
    if family == "binary":
        ax.plot(*_group_means(predicted, observed), "o-", color="C1", markersize=4, label="Share of ones")
    if limits.any() or family == "binary":
        ax.legend(fontsize=NOTE_SIZE, frameon=False, loc="upper left", bbox_to_anchor=(0, 0.93))
    if model.options.transform == "log":
        ax.set(xscale="log", yscale="log")
    ends = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot(ends, ends, **GUIDE)
    ax.set(xlim=ends, ylim=ends)
    for axis, word in ((ax.xaxis, "Predicted"), (ax.yaxis, "Observed")):
        lettering.label(axis, f"{word} {target}")
        if model.options.transform == "log":
            lettering.tick_logarithms(axis, *ends)
        elif family != "direction":
            lettering.tick_numbers(axis, 8 if np.abs(ends).max() < 1e4 else 4)
    notes = [
        f"{kind}: " + ", ".join(f"{name.upper()} {number(scores[name])}" for name in ("rmse", "mae", "crps"))
        for kind, scores in _scores(model).items()
    ]
    lettering.entitle(ax, f"Validation on {len(observed):,} left-out rows", notes)


def _group_means(predicted: Floats, observed: Floats) -> tuple[list[float], list[float]]:
    """The reliability curve: the mean prediction and the mean outcome in groups of similar predictions."""
    groups = np.array_split(np.argsort(predicted), np.clip(len(predicted) // 20, 1, MOST_GROUPS))
    return [predicted[group].mean() for group in groups], [observed[group].mean() for group in groups]


def draw_coverage(model: Model, ax: Axes) -> None:
    shares, count = coverages(model), len(model.left_out.observed)
    levels = np.linspace(0, 1, 101)
    by_chance = np.array(binom.interval(0.95, count, levels)) / count
    ax.fill_between(levels, *by_chance, color="0.5", alpha=0.2, linewidth=0, label="Within chance")
    ax.plot([0, 1], [0, 1], **GUIDE)
    ax.plot(list(map(float, shares)), list(shares.values()), "o-", markersize=4, label="Left-out rows")
    ax.set(xlim=(0, 1.02), ylim=(0, 1.02), xlabel="Central interval", ylabel="Rows inside it")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.legend(fontsize=NOTE_SIZE, frameon=False, loc="upper left")
    notes = [
        f"{kind}: {scores['coverage']:.1%} inside 95% intervals" for kind, scores in _scores(model).items()
    ]
    if model.options.family in ("binary", "binomial", "count"):
        notes.append("Whole values widen them; the curve allows for it.")
    lettering.entitle(ax, "Coverage", notes)


def _scores(model: Model) -> dict[str, Mapping[str, Any]]:
    description = model.describe()
    return {kind: description[key] for key, kind in VALIDATIONS.items() if description[key]}
