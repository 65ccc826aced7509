"""A road graph, over the drives that it was made from."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from irl_nav.geometry.pose import Array
from irl_nav.routing.graph import RoadGraph
from irl_nav.viz.plots import save_figure

MOST_ARROWS = 150


def draw_roads(graph: RoadGraph, trails: Sequence[Array], path: Path) -> None:
    figure = Figure(figsize=(9, 9), layout="constrained")
    axes = figure.subplots()
    driven = [trail[:, :2] for trail in trails]
    axes.add_collection(LineCollection(driven, colors="0.85", linewidths=5, label="drives"))
    axes.add_collection(LineCollection(graph.lines, linewidths=1, label="roads"))
    starts = np.vstack([line[:-1] for line in graph.lines])
    steps = np.vstack([np.diff(line, axis=0) for line in graph.lines])
    some = slice(None, None, max(8, len(starts) // MOST_ARROWS))
    axes.quiver(*starts[some].T, *steps[some].T, angles="xy", color="C0", width=0.003)
    ends = set(range(len(graph.lines))) - set(graph.links[:, 0].tolist())
    places = np.reshape([graph.lines[edge][-1] for edge in ends], (-1, 2))
    axes.plot(*places.T, "x", color="crimson", label="no way on")
    axes.set(aspect="equal", xlabel="x, m", ylabel="y, m")
    axes.autoscale()
    axes.legend()
    save_figure(figure, path)
