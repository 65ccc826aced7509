"""Scan and pose in, plan out: the whole pipeline. The nodes run these same stages apart."""

from collections.abc import Sequence

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal
from irl_nav.model.network import Model
from irl_nav.perception.observation import Observation, check_observation, place
from irl_nav.perception.scan import LabelledScan
from irl_nav.planning.plan import Plan
from irl_nav.safety.window import MapWindow
from irl_nav.settings import Settings
from irl_nav.stages.costing import CostStage
from irl_nav.stages.mapping import MappingStage
from irl_nav.stages.planning import PlanningStage
from irl_nav.tracking.objects import TrackedObject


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
        self.mapping = MappingStage(self.numpy_model, settings)
        self.costing = CostStage(model, settings)
        self.planning = PlanningStage(self.numpy_model, settings)
        self.planner = self.planning.planner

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
        scan = scan.checked().thinned(self.settings.fusion.voxel_m)
        return self.observe(
            place(scan, world_from_base, base_from_lidar, self.settings, self.spec, stamp_s)
        )

    def observe(self, observation: Observation) -> Plan:
        """`step`, for a scan that is already placed in the world."""
        scene, self.window = self.mapping.update(check_observation(observation, self.spec))
        cost_window = self.costing.update(self.window)
        self.objects, self.costs = scene.objects, cost_window.costs
        return self.planning.update(scene, cost_window)
