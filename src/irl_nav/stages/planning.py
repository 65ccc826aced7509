"""The third stage: the scene and its costs in; a plan that is safe as it stands out."""

from functools import partial

from irl_nav.model.file import shipped_scorer
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.planning.limiting import limit_of
from irl_nav.planning.occlusion import level_behind_leaders
from irl_nav.planning.plan import Plan, Status
from irl_nav.planning.smoothing import Smoother
from irl_nav.routing.route_guide import FindRoute
from irl_nav.settings import Settings
from irl_nav.stages.scene import CostWindow, Scene
from irl_nav.trajectory.planner import Surroundings, TrajectoryPlanner


class PlanningStage:
    def __init__(
        self, numpy_model: NumpyModel, settings: Settings, find_route: FindRoute | None = None
    ) -> None:
        self._settings = settings
        self.planner = numpy_model.new_planner(settings, find_route)
        scorer = numpy_model.scorer or shipped_scorer()
        classes, temperature = numpy_model.spec.classes, self.planner.lattice.read_out.temperature
        self.trajectories = TrajectoryPlanner(scorer, classes, temperature, settings)
        self._smoother = Smoother(settings)

    def update(self, scene: Scene, window: CostWindow) -> Plan:
        if scene.fault:
            return Plan(Status.BLOCKED, scene.fault.reason)
        ego, (costs, space) = scene.ego, window
        levelled = level_behind_leaders(costs, scene.objects, ego.pose)
        way = self.planner.plan(levelled, space.values, ego, scene.sees_behind)
        way = self._smoother.smooth(way, costs, space, ego.pose)
        if self._settings.is_paper_agent:
            return way
        limits = partial(
            limit_of, ego=ego, space=space, obstacles=scene.obstacles, settings=self._settings
        )
        around = Surroundings(ego, scene.objects, costs, space, limits, scene.signals)
        plan, limit = self.trajectories.plan(way, around)
        if plan.status is Status.BLOCKED and limit.is_obstacle:
            self.planner.held_by(limit.place)
        return plan
