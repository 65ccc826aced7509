"""Made-up input that a node runs before it goes active, so that no kernel compiles mid-drive."""

from typing import TYPE_CHECKING

import numpy as np

from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Goal, Pose
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.labels import Label, LabelScheme
from irl_nav.perception.observation import place
from irl_nav.perception.scan import LabelledScan
from irl_nav.planning.flow import with_the_flow
from irl_nav.routing.corridor import Corridor
from irl_nav.routing.horizon import planning_box
from irl_nav.safety.hazards import Hazard
from irl_nav.safety.window import MapWindow
from irl_nav.settings import Settings
from irl_nav.stages.mapping import MappingStage
from irl_nav.stages.planning import PlanningStage
from irl_nav.stages.scene import CostWindow, Scene
from irl_nav.tracking.clusters import Kind, find_clusters
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.vehicles import fitted_box

if TYPE_CHECKING:  # the mapper and the planner run without torch
    from irl_nav.stages.costing import CostStage


def example_window(numpy_model: NumpyModel, settings: Settings) -> MapWindow:
    """Maps a few scans of a wall on level ground, which seems to move and so to belie the poses."""
    stage, spec = MappingStage(numpy_model, settings), numpy_model.spec
    scheme = LabelScheme("example", {1: Label(name=spec.classes[1])})
    wall = np.mgrid[:1, -4:4:0.25, 0:2:0.25].reshape(3, -1).T
    for step in range(4):
        points = np.add(wall, (settings.vehicle.length_m + step, 0, 0)).astype(np.float32)
        scan = LabelledScan(points, np.ones(len(points), np.uint16), scheme)
        _, window = stage.update(place(scan, np.eye(4), np.eye(4), settings, spec))
    stage.map.terrain.mark(np.ones((1, 3)))
    find_clusters(np.eye(3), np.full(3, Kind.VEHICLE), np.ones(3))
    fitted_box(np.eye(2))
    return window


def warm_up_costs(stage: "CostStage", window: MapWindow) -> None:
    """The window gets an obstacle, so that the safety layer has work to do."""
    window.hazards[0, 0] = Hazard.OBSTACLE
    stage.update(window)


def warm_up_planner(numpy_model: NumpyModel, settings: Settings) -> None:
    """A first plan, a resumed one, a manoeuvre back from a wall, a plan in a lane among cars,
    and the way along a route."""
    stage = PlanningStage(
        numpy_model, settings.changed({"routing.patience_s": 0, "routing.map": ""})
    )
    box = planning_box(Pose(0, 0), settings.planning.horizon_m, numpy_model.spec.resolution_m)
    channels = len(stage.planner.motion.channel_headings)
    flat = np.ones((box.rows, box.columns, channels), np.float32)
    costs = Grid(flat, box.column, box.row, numpy_model.spec.resolution_m)
    window = CostWindow(costs, costs.with_values(np.ones((box.rows, box.columns, 3), np.uint8)))
    stage.planner.set_goals([Goal(1e4, 0, 0)])
    for scan in range(4):
        flat[:, 2 - box.column :] = 1 if scan < 2 else np.inf
        stage.update(Scene(EgoState(Pose(0.0, 0.0), time_s=scan / 10)), window)
    flat[:] = 1
    ego = EgoState(Pose(4 * numpy_model.spec.resolution_m, 0.0), 5.0, time_s=1.0)
    ahead = TrackedObject(0, 15.0, 0.0, 0.0, 4.0, 2.0)
    crossing = TrackedObject(1, 10.0, -6.0, 1.57, 4.0, 2.0, 0.0, 3.0)
    stage.planner.set_goals([Goal(x, 0, 0) for x in (30, 60, 1e4)])
    stage.update(Scene(ego, (ahead, crossing)), window)
    with_the_flow(costs, np.zeros((1, 3)), np.empty((0, 4)))
    corridor = Corridor(np.eye(3, 6) + 1)
    corridor.metres_left(np.eye(3), slice(3))
    corridor.off_lane_m(np.eye(2), slice(0, 3))
