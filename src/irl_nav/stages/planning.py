"""The third stage: the scene and its costs in; a plan that is safe as it stands out."""

from irl_nav.model.numpy_model import NumpyModel
from irl_nav.planning.limiting import within_limits
from irl_nav.planning.plan import Plan, Status
from irl_nav.planning.smoothing import Smoother
from irl_nav.routing.route_guide import FindRoute
from irl_nav.settings import Settings
from irl_nav.stages.scene import CostWindow, Scene
from irl_nav.yielding.flank import straight_past_flank
from irl_nav.yielding.rules import Yielding


class PlanningStage:
    def __init__(
        self, numpy_model: NumpyModel, settings: Settings, find_route: FindRoute | None = None
    ) -> None:
        self._settings = settings
        self.planner = numpy_model.new_planner(settings, find_route)
        self.yielding = Yielding(settings)
        self._smoother = Smoother(settings)

    def update(self, scene: Scene, window: CostWindow) -> Plan:
        if scene.fault:
            return Plan(Status.BLOCKED, scene.fault.reason)
        ego, (costs, space) = scene.ego, window
        with_objects = self.yielding.costs_with_objects(costs, scene.objects, ego.pose)
        plan = self.planner.plan(with_objects, space.values, ego, scene.sees_behind)
        plan = self._smoother.smooth(plan, costs, ego.pose)
        plan = straight_past_flank(plan, space, ego.pose, abs(ego.speed_mps), self._settings)
        plan = self.yielding.apply(plan, scene.objects, ego, costs)
        if not self._settings.safety.enabled:
            return plan
        plan, limit = within_limits(plan, ego, space, scene.obstacles, self._settings)
        if plan.status is Status.BLOCKED and limit.is_obstacle:
            self.planner.held_by(limit.place)
        return plan
