"""The figure, and the places of its panels."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH = 12.0  # inches, as are the others
MAP_WIDTH = 4.4
MAP_HEIGHTS = (1.8, 5.0)
LOWER_HEIGHT = 3.1
LETTERING_HEIGHT = 1.1  # above and below a panel


class ShownOnce(Figure):
    """A notebook shows a cell's last value, and then every open figure. So this one closes when it is shown."""

    def _repr_mimebundle_(self, **_: object) -> None:
        if "inline" in plt.get_backend():
            plt.close(self)


def lay_out(panels: Sequence[str], shape: float | None) -> tuple[Figure, dict[str, Axes]]:
    """One panel, or two maps above the others. `shape` is a map's height over its width, if that is fixed."""
    upper = LOWER_HEIGHT if shape is None else min(max(MAP_WIDTH * shape, MAP_HEIGHTS[0]), MAP_HEIGHTS[1])
    if len(panels) == 1:
        figure = _figure(WIDTH / 2, upper + LETTERING_HEIGHT)
        return figure, {panels[0]: figure.add_subplot()}
    figure = _figure(WIDTH, upper + LOWER_HEIGHT + 2 * LETTERING_HEIGHT)
    rows = figure.add_gridspec(2, 1, height_ratios=[upper, LOWER_HEIGHT], hspace=0.04)
    cells = [rows[0].subgridspec(1, 2), rows[1].subgridspec(1, len(panels) - 2)]
    axes = [figure.add_subplot(row[column]) for row in cells for column in range(row.ncols)]
    return figure, dict(zip(panels, axes, strict=True))


def _figure(width: float, height: float) -> Figure:
    figure = plt.figure(figsize=(width, height), layout="constrained", FigureClass=ShownOnce)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    return figure
