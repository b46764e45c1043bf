"""The explorer's view as a Matplotlib figure."""

from typing import Any

from matplotlib.figure import Figure

from ..plot import style
from .panels import GRID, Panel


def figure_of(panels: list[Panel], title: str) -> Figure:
    figure = Figure(figsize=(12, 8), layout="constrained")
    figure.suptitle(style.literal(title), fontsize=10)
    grid = figure.add_gridspec(*GRID)
    for panel in panels:
        row, rows, column, columns = panel.place
        ax = style.axes(figure.add_subplot(grid[row : row + rows, column : column + columns]))
        ax.set_title(style.literal(panel.title), fontsize=9, loc="left")
        if panel.picture is not None:
            ax.imshow(panel.picture, interpolation="nearest")
            ax.set_axis_off()
            continue
        for kind, x, y, colour, label in panel.series:
            if kind == "dots":
                ax.plot(x, y, "|", color=colour or "none", markersize=3 if label else 1.5, label=label)
            else:
                ax.plot(x, y, "--" if kind == "kept" else "-", color=colour, linewidth=0.8, label=label)
        for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
            limits, ticks = panel.axis(name)
            axis.set_ticks([place for place, _ in ticks], [words for _, words in ticks], fontsize=8)
            ax.set(**{f"{name}lim": limits})
        ax.set_xlabel(panel.x_label, fontsize=8)
        if any(one.label for one in panel.series):
            place: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
            place = {"loc": "lower right"} if column else place  # a narrow panel has no room by its title
            ax.legend(ncols=3, fontsize=7, frameon=False, handlelength=1, columnspacing=0.8, **place)
    return figure
