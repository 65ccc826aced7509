"""Made-up input that a node runs before it goes active, so that no kernel compiles mid-drive."""

from typing import TYPE_CHECKING

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Goal, Pose
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.labels import Label, LabelScheme
from irl_nav.perception.observation import place
from irl_nav.perception.scan import LabelledScan
from irl_nav.planning.smoothing import Smoother
from irl_nav.routing.corridor import Corridor
from irl_nav.routing.horizon import planning_box
from irl_nav.safety.hazards import Hazard
from irl_nav.safety.space import free_space
from irl_nav.safety.window import MapWindow
from irl_nav.settings import Settings
from irl_nav.tracking.clusters import Kind, find_clusters
from irl_nav.tracking.objects import TrackedObject
from irl_nav.yielding.rules import Yielding

if TYPE_CHECKING:  # the mapper and the planner run without torch
    from irl_nav.navigator import CostStage


def example_window(numpy_model: NumpyModel, settings: Settings) -> MapWindow:
    scratch = numpy_model.new_map(settings)
    points = np.array([[1.0, 0, 0], [0, 1.0, 0]]) * 0.9 * numpy_model.spec.max_range_m
    scheme = LabelScheme("example", {1: Label(name=numpy_model.spec.classes[1])})
    scan = LabelledScan(points.astype(np.float32), np.ones(2, np.uint16), scheme)
    scratch.integrate(place(scan, np.eye(4), np.eye(4), settings, numpy_model.spec))
    return scratch.window(numpy_model.map_box(Pose(0, 0), settings))


def warm_up_tracker() -> None:
    find_clusters(np.zeros((2, 2)), np.full(2, Kind.VEHICLE))


def warm_up_costs(stage: "CostStage", window: MapWindow) -> None:
    """The window gets an obstacle, so that the safety layer has work to do."""
    window.hazards[0, 0] = Hazard.OBSTACLE
    free_space(window, stage.refresh(window).box)


def warm_up_planner(numpy_model: NumpyModel, settings: Settings) -> None:
    """A first plan, a resumed one, a manoeuvre back from a wall, a plan at speed behind a car,
    and the way along a route."""
    planner = numpy_model.new_planner(
        settings.changed({"routing.patience_s": 0, "routing.map": ""})
    )
    box = planning_box(Pose(0, 0), settings.planning.horizon_m, numpy_model.spec.resolution_m)
    flat = np.ones((box.rows, box.columns, len(planner.motion.channel_headings)), np.float32)
    costs = Grid(flat, box.column, box.row, numpy_model.spec.resolution_m)
    planner.set_goals([Goal(1e4, 0, 0)])
    for scan in range(4):
        flat[:, 2 - box.column :] = 1 if scan < 2 else np.inf
        planner.plan(costs, Pose(0, 0), np.ones((box.rows, box.columns, 2), np.uint8))
    flat[:] = 1
    planner.set_goals([Goal(1e4, 0, 0)])
    pose = Pose(4 * numpy_model.spec.resolution_m, 0)
    plan = Smoother(settings).smooth(planner.plan(costs, pose), costs, pose)
    Yielding(settings).apply(plan, [TrackedObject(0, 9, 0, 0, 4, 2)], pose)
    Corridor(np.eye(3)).metres_left(np.eye(3), slice(3))
