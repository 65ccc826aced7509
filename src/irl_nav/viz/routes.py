"""A drive in the simulator, drawn on the true town."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import apply
from irl_nav.sim.mesh import COLOURS
from irl_nav.sim.simulator import Simulator
from irl_nav.sim.world import DOWN
from irl_nav.viz.maps import show
from irl_nav.viz.plots import save_figure

LARGEST_PIXELS = 600
BORDER_M = 15.0
SKY_M = 1000.0


def draw_route(simulator: Simulator, title: str, path: Path) -> None:
    trail, expert = np.array(simulator.trail)[:, :2], np.array(simulator.route.expert)
    both = np.vstack([trail, expert])
    pixel_m = max(0.1, (np.ptp(both, axis=0).max() + 2 * BORDER_M) / LARGEST_PIXELS)
    box = Box.covering(both / pixel_m).grown(round(BORDER_M / pixel_m))
    ground = Grid(np.empty((box.rows, box.columns)), box.column, box.row, pixel_m)
    xy = ground.to_world(np.indices((box.rows, box.columns)).reshape(2, -1).T[:, ::-1] + 0.5)
    above = np.column_stack([xy, np.full(len(xy), SKY_M)])
    hits = simulator.world.town.cast(above, np.tile(DOWN, (len(xy), 1)), 2 * SKY_M)
    figure = Figure(figsize=(6, 6), layout="constrained")
    axes = figure.subplots()
    show(axes, ground, COLOURS[hits.materials].reshape(box.rows, box.columns, 3))
    for actor in simulator.actors:
        corners = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)]) * (actor.length_m, actor.width_m)
        axes.fill(*apply(actor.pose.matrix(), corners / 2).T, color=COLOURS[actor.material] / 255)
    axes.plot(*expert.T, "--", color="gold", label="expert")
    axes.plot(*trail.T, color="crimson", label="driven")
    axes.plot(*expert[-1], "*", color="gold", markersize=14, markeredgecolor="black")
    (x, y), (width, height) = ground.origin_m, np.array(box[2:]) * pixel_m
    axes.set(title=title, xlim=(x, x + width), ylim=(y, y + height))
    axes.legend()
    save_figure(figure, path)
