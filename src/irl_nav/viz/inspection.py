"""The picture that `irl-nav inspect` draws: one scan, the whole drive, and each doubt."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from irl_nav.geometry.pose import Array, Pose, apply, invert
from irl_nav.settings import Settings
from irl_nav.viz.colours import UNOBSERVED, class_colours
from irl_nav.viz.plots import class_legend, save_figure
from irl_nav.viz.sketch import Sketch

MOST_POINTS, MOST_DOUBTS, IN_A_ROW = 150_000, 40, 4
UNLABELLED = (90, 90, 60)
DOUBT = "#ff3030"
TAG = {"facecolor": "white", "alpha": 0.7, "pad": 1, "linewidth": 0}
AROUND_LENGTHS = 3.0


def draw_inspection(
    sketch: Sketch, doubts: Sequence[Mapping[str, Any]], settings: Settings, path: Path
) -> None:
    """Points are drawn as they were placed, so that a wall that is smeared or doubled shows."""
    spec, shown = settings.architecture, doubts[:MOST_DOUBTS]
    colours = np.vstack([class_colours(spec.classes)[:-1], UNLABELLED]) / 255
    rows = math.ceil(len(shown) / IN_A_ROW)
    figure = Figure(figsize=(13, 7 + 3.2 * rows), layout="constrained")
    grid = figure.add_gridspec(2 + rows, IN_A_ROW, height_ratios=[5.2, 1.8, *[3.2] * rows])
    above, aside, whole = map(figure.add_subplot, (grid[0, :2], grid[1, :2], grid[:2, 2:]))
    scan, points, trail = sketch.scans[0], sketch.points(), np.array(sketch.trail)
    ahead, classes = apply(invert(scan.pose.matrix()), scan.points), points[:, 3].astype(int)
    _scatter(above, ahead, (0, 1), colours[scan.classes])
    above.plot(0, 0, ">", color="white")
    above.set(title="One scan, from above", xlabel="ahead, m", ylabel="left, m")
    _scatter(aside, ahead, (0, 2), colours[scan.classes])
    aside.set(xlabel="ahead, m", ylabel="above the ground, m", aspect="auto")
    _scatter(whole, points, (0, 1), colours[classes])
    _draw_trail(whole, trail)
    for number, doubt in enumerate(doubts, 1):
        part = _part(trail, doubt)
        whole.plot(part[:, 1], part[:, 2], color=DOUBT, linewidth=3, marker="o", markevery=[0])
        whole.annotate(
            str(number), tuple(part[0, 1:3]), (5, 5), textcoords="offset points", color=DOUBT
        )
    for index, doubt in enumerate(shown):
        axes = figure.add_subplot(grid[2 + index // IN_A_ROW, index % IN_A_ROW])
        _draw_doubt(axes, points, colours[classes], trail, _part(trail, doubt), settings)
        times = f"{doubt['from_s']:g} to {doubt['to_s']:g} s"
        axes.set_title(f"{index + 1}. {doubt['kind']}\n{times}", fontsize="medium")
    names = [*spec.classes, "no label"]
    present = np.unique(np.append(classes, scan.classes))
    class_legend(figure, [names[i] for i in present], colours[present], loc="outside right upper")
    save_figure(figure, path)


def _part(trail: Array, doubt: Mapping[str, Any]) -> Array:
    first, last = np.searchsorted(trail[:, 0], (doubt["from_s"], doubt["to_s"]))
    return trail[min(first, len(trail) - 1) : last + 1]


def _draw_trail(axes: Axes, trail: Array) -> None:
    axes.plot(trail[:, 1], trail[:, 2], color="white", linewidth=1)
    for time_s in MaxNLocator(10).tick_values(0, max(trail[-1, 0], 1)):
        if 0 <= time_s <= trail[-1, 0]:
            place = tuple(trail[np.searchsorted(trail[:, 0], time_s), 1:3])
            axes.plot(*place, ".", color="white")
            axes.annotate(f"{time_s:g} s", place, (5, -11), textcoords="offset points", bbox=TAG)
    axes.set(title=f"All {len(trail)} scans, placed", xlabel="x, m", ylabel="y, m")


def _draw_doubt(
    axes: Axes, points: Array, colours: Array, trail: Array, part: Array, settings: Settings
) -> None:
    vehicle, middle = settings.vehicle, Pose(*part[len(part) // 2, 1:])
    reach_m = np.abs(part[:, 1:3] - middle[:2]).max() + AROUND_LENGTHS * vehicle.length_m
    near = (np.abs(points[:, :2] - middle[:2]) < reach_m).all(axis=1)
    _scatter(axes, points[near], (0, 1), colours[near])
    axes.plot(trail[:, 1], trail[:, 2], color="white", linewidth=1)
    axes.plot(part[:, 1], part[:, 2], color=DOUBT, linewidth=2)
    outline = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1), (1, 1)]) / 2
    axes.plot(*apply(middle.matrix(), outline * (vehicle.length_m, vehicle.width_m)).T, color="w")
    axes.set(xlim=middle.x + np.array([-1, 1]) * reach_m, xticks=[], yticks=[], adjustable="box")
    axes.set(ylim=middle.y + np.array([-1, 1]) * reach_m)


def _scatter(axes: Axes, points: Array, shown: tuple[int, int], colours: Array) -> None:
    """The highest points lie on top."""
    order = np.argsort(points[:, 2])[:: 1 + len(points) // MOST_POINTS]
    across, up = points[order][:, shown].T
    axes.scatter(across, up, s=3, c=colours[order], marker="s", linewidths=0)
    axes.set(facecolor=tuple(np.divide(UNOBSERVED, 255)))
    axes.set_aspect("equal", adjustable="datalim")
