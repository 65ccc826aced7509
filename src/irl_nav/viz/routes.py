"""A drive in the simulator, drawn on the true town."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from irl_nav.geometry.grid import Box
from irl_nav.sim.simulator import Simulator
from irl_nav.viz.maps import show

MATERIALS = np.array(
    [
        *((205, 225, 190), (120, 120, 125), (255, 255, 255), (200, 195, 190), (160, 135, 120)),
        *((70, 120, 60), (110, 160, 90), (0, 0, 0), (40, 70, 230), (220, 20, 60)),
    ],
    np.uint8,
)
LARGEST_PIXELS = 1200


def draw_route(simulator: Simulator, title: str, path: Path) -> None:
    trail, expert = np.array(simulator.trail)[:, :2], np.array(simulator.route.expert)
    ground = simulator.town.cropped(
        Box.covering(np.vstack([trail, expert]) / simulator.town.resolution_m).grown(150)
    )
    for actor in simulator.actors:
        ground.values[actor.pixels(ground)] = actor.material
    skip = 1 + max(ground.values.shape) // LARGEST_PIXELS
    figure = Figure(figsize=(6, 6), layout="constrained")
    axes = figure.subplots()
    show(axes, ground, MATERIALS[ground.values[::skip, ::skip]])
    axes.plot(*expert.T, "--", color="gold", label="expert")
    axes.plot(*trail.T, color="crimson", label="driven")
    axes.plot(*expert[-1], "*", color="gold", markersize=14, markeredgecolor="black")
    axes.set(title=title)
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
