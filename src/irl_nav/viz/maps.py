"""Pictures of maps, costs and paths."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.safety.window import MapWindow
from irl_nav.viz.colours import class_colours, cost_colours
from irl_nav.viz.plots import class_legend, save_figure, spell


def show(axes: Axes, grid: Grid, image: Array, **style: object) -> None:
    """Draws an image that covers the grid, in world coordinates."""
    (x, y), box = grid.origin_m, grid.box
    extent = (x, x + box.columns * grid.resolution_m, y, y + box.rows * grid.resolution_m)
    axes.imshow(image, origin="lower", extent=extent, interpolation="nearest", **style)  # type: ignore[arg-type]


def show_classes(axes: Axes, window: MapWindow, classes: Sequence[str]) -> None:
    colours, likeliest = class_colours(classes), window.likeliest()
    show(axes, window.log_odds, colours[likeliest])
    present = [index for index in range(len(classes)) if (likeliest == index).any()]
    names = [classes[index] for index in present]
    class_legend(axes, names, colours[present] / 255, loc="upper left", bbox_to_anchor=(1, 1))


def draw_map(
    window: MapWindow, classes: Sequence[str], line: Array, path: Path, costs: Grid | None = None
) -> None:
    """The likeliest classes and, beside them, any cost shares, with a line of poses on both."""
    figure = Figure(figsize=(14 if costs else 9, 8), layout="constrained")
    panels = figure.subplots(1, 2 if costs else 1, squeeze=False)[0]
    show_classes(panels[0], window, classes)
    if costs:
        show(panels[1], costs, cost_colours(costs.values))
        panels[1].set(title="cost in the cheapest direction; red is blocked")
    for axes in panels:
        axes.plot(line[:, 0], line[:, 1], color="white", marker="o", markevery=[0])
        axes.set(xlabel="x, m", ylabel="y, m")
    save_figure(figure, path)


def draw_layers(grid: Grid, titles: Sequence[str], path: Path, **style: object) -> None:
    """One panel for each channel of the grid, on a shared scale."""
    across = min(len(titles), 5)
    down = math.ceil(len(titles) / across)
    figure = Figure(figsize=(3 * across + 1, 3 * down), layout="constrained")
    panels = figure.subplots(down, across, squeeze=False).ravel()
    for index, axes in enumerate(panels):
        axes.set_axis_off()
        if index < len(titles):
            show(axes, grid, grid.values[..., index], **style)
            spell(axes.title, titles[index])
    figure.colorbar(panels[0].images[0], ax=panels.tolist(), shrink=0.8)
    save_figure(figure, path)
