"""Scan and pose in, plan out: the whole pipeline. The nodes run these same stages apart."""

import copy
from collections.abc import Sequence

from irl_nav.control.collision_monitor import clear_of_obstacles
from irl_nav.control.sight import within_sight
from irl_nav.costs.cost_map import CostMap
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal
from irl_nav.model.network import Model
from irl_nav.perception.observation import Observation, place
from irl_nav.perception.roles import class_roles
from irl_nav.perception.scan import LabelledScan
from irl_nav.planning.plan import Plan
from irl_nav.planning.smoothing import Smoother
from irl_nav.safety.blocking import SafetyLayer
from irl_nav.safety.space import free_space
from irl_nav.safety.window import MapWindow
from irl_nav.search.motion import CHANNEL_HEADINGS
from irl_nav.settings import Settings
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.tracker import Tracker
from irl_nav.yielding.rules import Yielding


class CostStage:
    """A model's learned cost, with the safety layer under it.

    Parked vehicles are left to the safety layer. A network that has watched people pass them on
    narrow streets makes the oncoming lane cheap beside each one, even where a better lane is free.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        model.without_torch().check(settings)
        motion = settings.planning.motion
        if settings.planning.backend == "minkowski":
            from irl_nav.costs.minkowski import MinkowskiPyramid

            model = copy.deepcopy(model)
            model.encoder = MinkowskiPyramid(model.encoder)
        self.learned = CostMap(model, motion)
        self.safety = SafetyLayer(
            CHANNEL_HEADINGS[motion], settings.vehicle, settings.safety, model.spec.resolution_m
        )
        self._hidden = class_roles(model.spec.classes, settings.safety).hidden.nonzero()[0]

    def refresh(self, window: MapWindow) -> Grid:
        return self.safety.apply(self.learned.refresh(window.without(self._hidden)), window)


class Navigator:
    """Maps, costs and plans, one scan at a time."""

    window: MapWindow
    """The map around the vehicle, as of the last step."""
    costs: Grid
    """The cost of each cell and channel, as of the last step."""
    objects: tuple[TrackedObject, ...]
    """What moves, or may move, as of the last step. These are not in the map."""

    def __init__(self, model: Model, settings: Settings | None = None) -> None:
        self.settings = settings = settings or Settings()
        self.numpy_model, self.spec = model.without_torch(), model.spec
        self.card = self.numpy_model  # the name under which it was first released
        self.tracker = Tracker(self.spec, self.numpy_model.driven, settings)
        self.map = self.numpy_model.new_map(settings)
        self.cost_stage = CostStage(model, settings)
        self.planner = self.numpy_model.new_planner(settings)
        self.smoother = Smoother(settings)
        self.yielding = Yielding(settings)

    def set_goals(self, goals: Sequence[Goal]) -> None:
        """Drives through the waypoints in turn, and stops at the last."""
        self.planner.set_goals(goals)

    def step(
        self,
        scan: LabelledScan,
        world_from_base: Array,
        base_from_lidar: Array,
        stamp_s: float | None = None,
    ) -> Plan:
        """The plan after this scan. The transforms are 4 x 4; the base frame has x forward and z
        up. With no `stamp_s`, scans are taken to be 0.1 s apart."""
        scan = scan.thinned(self.settings.fusion.voxel_m)
        return self.observe(
            place(scan, world_from_base, base_from_lidar, self.settings, self.spec, stamp_s)
        )

    def observe(self, observation: Observation) -> Plan:
        """`step`, for a scan that is already placed in the world."""
        pose = observation.pose
        traffic = self.tracker.update(observation)
        self.objects = traffic.objects
        self.map.integrate(traffic.static, traffic.vacated)
        self.window = self.map.window(self.numpy_model.map_box(pose, self.settings))
        self.costs = self.cost_stage.refresh(self.window)
        costs = self.yielding.costs_with_objects(self.costs, self.objects, pose)
        space = costs.with_values(free_space(self.window, costs.box))
        plan = self.planner.plan(costs, pose, space.values, observation.stamp_s)
        plan = self.smoother.smooth(plan, self.costs, pose)
        odometer = self.planner.odometer
        plan = within_sight(plan, space, pose, self.settings, odometer.speed_mps)
        plan = clear_of_obstacles(plan, space, pose, odometer, self.settings)
        return self.yielding.apply(plan, self.objects, pose, observation.stamp_s, self.costs)
