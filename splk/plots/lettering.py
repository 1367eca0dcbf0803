"""Titles, labels and ticks. Names come from files, so none is read as mathematics or as TeX."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
LONGEST_NAME = 40
NOTE_WIDTH = 76  # characters
MOST_NOTE_LINES = 4
NOTE_SIZE = 8.5  # points


def shown(name: object) -> str:
    """A user's name on one short line."""
    text = "".join(mark if mark.isprintable() else " " for mark in str(name))
    return text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 1] + "…"


def number(value: float) -> str:
    """Three significant digits, with an exponent only for the very small and the very large."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}"


def entitle(ax: Axes, title: str, notes: Sequence[str] = ()) -> None:
    """A title, with notes in smaller type between it and the panel."""
    lines = [line for note in notes for line in textwrap.wrap(note, NOTE_WIDTH, max_lines=MOST_NOTE_LINES)]
    _set_title(ax, title, len(lines))
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "bottom"}
    ax.annotate("\n".join(lines), (0, 1), (0, 4), size=NOTE_SIZE, alpha=0.75, **place, **PLAIN)
    ax.tick_params(labelsize=9)


def level_titles(row: Sequence[Axes]) -> None:
    """Raise the titles of neighbouring panels to that with the most notes."""
    notes = [ax.texts[-1] for ax in row]
    counts = [len(note.get_text().splitlines()) for note in notes]
    for ax, note, count in zip(row, notes, counts, strict=True):
        note.set_text(note.get_text() + "\n" * (max(counts) - count))
        _set_title(ax, ax.get_title("left"), max(counts))


def _set_title(ax: Axes, title: str, note_lines: int) -> None:
    ax.set_title(title, loc="left", pad=8 + 1.35 * NOTE_SIZE * note_lines, weight="bold", size=11, **PLAIN)


def label(axis: Axis, text: str) -> None:
    axis.set_label_text(text, **PLAIN)


def tick_numbers(axis: Axis, most: int = 6) -> None:
    """Write each tick in full, since a common factor or offset would be drawn over the notes."""

    def written(value: float, _: object) -> str:
        value = round(value, 6 - int(np.log10(np.ptp(axis.get_view_interval())))) + 0.0
        text = f"{value:.12g}" if abs(value) < 1e8 else np.format_float_scientific(value, 11, trim="-")
        return Formatter.fix_minus(text)

    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(written))


def tick_logarithms(axis: Axis, low: float, high: float) -> None:
    decades = np.log10(high / low)
    steps = (1.0,) if decades > 2.5 else (1.0, 2.0, 5.0)
    axis.set_major_locator(LogLocator(subs=steps) if decades > 0.8 else MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_formatter(NullFormatter())


def tick_times(axis: Axis) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator))


def tick_degrees(axis: Axis, sides: str, most: int) -> None:
    """`sides` is "WE" or "SN". A longitude beyond 180 is written as it is on the globe."""

    def written(degrees: float, _: object) -> str:
        degrees = round((degrees + 180) % 360 - 180, 8)
        return f"{abs(degrees):.9g}°{'' if degrees in (0, -180) else sides[int(degrees > 0)]}"

    wide = np.ptp(axis.get_view_interval()) > 100
    axis.set_major_locator(MaxNLocator(most, steps=[3, 6, 9] if wide else [1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(written))
