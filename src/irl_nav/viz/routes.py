"""A drive in the simulator, drawn on the true town."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose, apply
from irl_nav.perception.signals import SIGNAL_COLOURS
from irl_nav.sim.mesh import COLOURS, Material
from irl_nav.sim.simulator import Simulator
from irl_nav.sim.world import DOWN
from irl_nav.viz.maps import show
from irl_nav.viz.plots import save_figure

LARGEST_PIXELS = 600
BORDER_M, SCENE_M = 15.0, 10.0
SKY_M = 1000.0
MOST_SCENES, IN_A_ROW = 11, 3
Body = tuple[Material, Pose, float, float]


def draw_route(simulator: Simulator, title: str, path: Path, scenes: Sequence[Any] = ()) -> None:
    """With a panel for each of the `scenes`, which are a referee's infractions."""
    trail, expert = np.array(simulator.trail)[:, :2], np.array(simulator.route.expert)
    count, size = 1 + len(scenes[:MOST_SCENES]), simulator.vehicle.vehicle
    shape = math.ceil(count / IN_A_ROW), min(count, IN_A_ROW)
    figure = Figure(figsize=(6 * shape[1], 6 * shape[0]), layout="constrained")
    axes = figure.add_subplot(*shape, 1)
    _draw_town(axes, simulator, np.vstack([trail, expert]))
    _draw_bodies(axes, ((a.material, a.pose, a.length_m, a.width_m) for a in simulator.actors))
    axes.plot(*expert.T, "--", color="gold", label="expert")
    axes.plot(*trail.T, color="crimson", label="driven")
    axes.plot(*expert[-1], "*", color="gold", markersize=14, markeredgecolor="black")
    axes.set(title=title)
    axes.legend()
    for number, (kind, time_s, pose, bodies, signals) in enumerate(scenes[:MOST_SCENES], 2):
        axes = figure.add_subplot(*shape, number)
        _draw_town(axes, simulator, np.array(pose[:2]) + np.array([[-SCENE_M], [SCENE_M]]))
        _draw_bodies(axes, bodies)
        axes.plot(*trail.T, color="crimson", linewidth=1)
        axes.fill(*_outline(pose, size.length_m, size.width_m).T, color="crimson")
        for signal in signals:
            colour = np.divide(SIGNAL_COLOURS[signal.state], 255)
            axes.plot(*np.transpose(signal.stop_line), color=colour, linewidth=4)
        axes.set(title=f"{kind}, after {time_s:.1f} s")
    save_figure(figure, path)


def _draw_town(axes: Axes, simulator: Simulator, around: Array) -> None:
    pixel_m = max(0.1, (np.ptp(around, axis=0).max() + 2 * BORDER_M) / LARGEST_PIXELS)
    box = Box.covering(around / pixel_m).grown(round(BORDER_M / pixel_m))
    ground = Grid(np.empty((box.rows, box.columns)), box.column, box.row, pixel_m)
    xy = ground.to_world(np.indices((box.rows, box.columns)).reshape(2, -1).T[:, ::-1] + 0.5)
    above = np.column_stack([xy, np.full(len(xy), SKY_M)])
    hits = simulator.world.town.cast(above, np.tile(DOWN, (len(xy), 1)), 2 * SKY_M)
    show(axes, ground, COLOURS[hits.materials].reshape(box.rows, box.columns, 3))
    (x, y), (width, height) = ground.origin_m, np.array(box[2:]) * pixel_m
    axes.set(xlim=(x, x + width), ylim=(y, y + height))


def _draw_bodies(axes: Axes, bodies: Iterable[Body]) -> None:
    for material, pose, length_m, width_m in bodies:
        axes.fill(*_outline(pose, length_m, width_m).T, color=COLOURS[material] / 255)


def _outline(pose: Pose, length_m: float, width_m: float) -> Array:
    corners = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)]) * (length_m, width_m)
    return apply(pose.matrix(), corners / 2)
