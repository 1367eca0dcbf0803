"""The figure, and the places of its panels."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLUMN_WIDTH = 6.0  # inches, as are the others
MAP_WIDTH = 4.4
MAP_HEIGHTS = (1.8, 5.0)
LOWER_HEIGHT = 3.1
LETTERING_HEIGHT = 1.1  # above and below a panel


class ShownOnce(Figure):
    """A notebook shows a cell's last value, and then every open figure. So this one closes when it is shown."""

    def _repr_mimebundle_(self, **_: object) -> None:
        if "inline" in plt.get_backend():
            plt.close(self)


def lay_out(panels: Sequence[Sequence[str]], shape: float | None) -> tuple[Figure, list[dict[str, Axes]]]:
    """Axes for rows of panels. `shape` is the height over the width of those in the first, if that is fixed."""
    upper = LOWER_HEIGHT if shape is None else min(max(MAP_WIDTH * shape, MAP_HEIGHTS[0]), MAP_HEIGHTS[1])
    heights = [upper, LOWER_HEIGHT][: len(panels)]
    size = COLUMN_WIDTH * len(panels[0]), sum(heights) + LETTERING_HEIGHT * len(heights)
    figure = plt.figure(figsize=size, FigureClass=ShownOnce)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    rows = []
    bands = figure.add_gridspec(len(panels), height_ratios=heights)
    for index, names in enumerate(panels):
        cells = bands[index].subgridspec(1, len(names))
        rows.append({name: figure.add_subplot(cells[column]) for column, name in enumerate(names)})
    return figure, rows
