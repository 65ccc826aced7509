"""The third stage: the scene and its costs in; a plan that is safe as it stands out."""

from functools import partial

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.ego import LAG_S, WALKING_MPS, EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Pose
from irl_nav.model.file import shipped_scorer
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.roles import paint_classes
from irl_nav.planning.cruising import Cruising
from irl_nav.planning.flow import Trails, with_the_flow
from irl_nav.planning.lane import Evidence
from irl_nav.planning.limiting import limit_of
from irl_nav.planning.occlusion import level_behind_leaders
from irl_nav.planning.plan import Plan, Status, is_free
from irl_nav.planning.smoothing import Smoother
from irl_nav.routing.route_guide import FindRoute
from irl_nav.safety.braking import DELAY_S, stopping_distance_m
from irl_nav.safety.sight import PAINT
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
        self._smoother, self._cruising = Smoother(settings), Cruising(self.planner)
        self._trails, self._paint = Trails(), paint_classes(classes)
        self._ego = EgoState(Pose(0, 0))
        self._searched = self._way = Plan(Status.NO_GOAL)
        """The planner's last path, and the way that was made of it. Both hold until a search."""

    def update(self, scene: Scene, window: CostWindow) -> Plan:
        if scene.fault:
            return Plan(Status.BLOCKED, scene.fault.reason)
        ego, (costs, space) = scene.ego, window
        before, self._ego = self._ego, ego
        if ego.jumps != before.jumps:
            self._way = Plan(Status.NO_GOAL)
        self._trails.update(scene.objects, ego)
        corridor, trails = self.planner.forward.corridor, self._trails.poses
        one_way = (
            corridor.one_way(self._settings.planning.horizon_m) if corridor else np.empty((0, 4))
        )
        costs = with_the_flow(costs, trails, one_way)
        levelled = level_behind_leaders(costs, scene.objects, ego.pose)
        way = self.planner.plan(levelled, space.values, ego, scene.sees_behind)
        if way.status is Status.BLOCKED and self._may_roll_on(levelled, ego):
            braking_mps2 = self._settings.following.comfort_braking_mps2
            stop_m = stopping_distance_m(ego.speed_mps, braking_mps2)
            self._way = self._way.cut(paths.project(self._way.path, ego.pose) + stop_m)
        elif way is not self._searched or not is_free(self._way, levelled, ego.pose):
            evidence = Evidence(levelled, space, self._paint, trails, scene.objects)
            along = self._cruising.plan(way, evidence, ego, scene.far[scene.far[:, 2] == PAINT, :2])
            self._searched, self._way = way, self._smoother.smooth(along, costs, space, ego.pose)
        way = self._way
        if self._settings.is_paper_agent:
            return way
        limits = partial(
            limit_of,
            ego=ego.unwound(before, LAG_S + DELAY_S),
            space=space,
            obstacles=scene.obstacles,
            settings=self._settings,
            far=scene.far,
        )
        around = Surroundings(ego, scene.objects, costs, space, limits, scene.signals)
        plan, limit = self.trajectories.plan(way, around)
        if plan.status is Status.BLOCKED and limit.is_obstacle:
            self.planner.held_by(limit.place)
        return plan

    def _may_roll_on(self, costs: Grid, ego: EgoState) -> bool:
        """When a search finds no way, the last one may still do for a gentle stop."""
        drives = ego.speed_mps > WALKING_MPS and not self._way.manoeuvring
        return drives and is_free(self._way, costs, ego.pose)
