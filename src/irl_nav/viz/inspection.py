"""The picture that `irl-nav inspect` draws: one labelled scan, and a small map."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irl_nav.geometry.pose import Array, apply, invert
from irl_nav.perception.observation import Observation
from irl_nav.settings import ModelSpec
from irl_nav.viz.colours import UNOBSERVED, class_colours
from irl_nav.viz.plots import class_legend, save_figure

MOST_POINTS = 150_000
UNLABELLED = (90, 90, 60)


def draw_inspection(observations: Sequence[Observation], spec: ModelSpec, path: Path) -> None:
    """Points are drawn as they were placed, so that a wall that is smeared or doubled shows."""
    colours = np.vstack([class_colours(spec.classes)[:-1], UNLABELLED]) / 255
    figure = Figure(figsize=(13, 7), layout="constrained")
    panels = figure.subplot_mosaic("am;sm", height_ratios=(3, 1))
    scan = observations[len(observations) // 2]
    ahead = apply(invert(scan.pose.matrix()), scan.points)
    _scatter(panels["a"], ahead, (0, 1), colours[scan.classes])
    panels["a"].plot(0, 0, ">", color="white")
    panels["a"].set(title="One scan, from above", xlabel="ahead, m", ylabel="left, m")
    _scatter(panels["s"], ahead, (0, 2), colours[scan.classes])
    panels["s"].set(xlabel="ahead, m", ylabel="above the ground, m", aspect="auto")
    points = np.concatenate([o.points[o.classes >= 0] for o in observations])
    classes = np.concatenate([o.classes[o.classes >= 0] for o in observations])
    some = slice(None, None, 1 + len(points) // MOST_POINTS)
    _scatter(panels["m"], points[some], (0, 1), colours[classes[some]])
    trail = np.array([observation.pose for observation in observations])
    panels["m"].plot(trail[:, 0], trail[:, 1], color="white", marker="o", markevery=[0])
    panels["m"].set(title=f"{len(observations)} scans, placed", xlabel="x, m", ylabel="y, m")
    names = [*spec.classes, "no label"]
    present = np.unique(np.append(classes, scan.classes))
    class_legend(figure, [names[i] for i in present], colours[present], loc="outside right upper")
    save_figure(figure, path)


def _scatter(axes: Axes, points: Array, shown: tuple[int, int], colours: Array) -> None:
    """The highest points lie on top."""
    order = np.argsort(points[:, 2])
    across, up = points[order][:, shown].T
    axes.scatter(across, up, s=3, c=colours[order], marker="s", linewidths=0)
    axes.set(facecolor=tuple(np.divide(UNOBSERVED, 255)))
    axes.set_aspect("equal", adjustable="datalim")
