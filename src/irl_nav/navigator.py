"""Scan and pose in, plan out: the whole pipeline. The nodes run these same stages apart."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal
from irl_nav.model.network import Model
from irl_nav.perception.observation import Observation, check_observation, place
from irl_nav.perception.scan import LabelledScan
from irl_nav.perception.signals import Signal, checked_rows, from_rows, near
from irl_nav.planning.plan import Plan
from irl_nav.routing.loading import load_graph
from irl_nav.routing.router import Router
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
        graph = load_graph(Path(settings.routing.map), settings) if settings.routing.map else None
        self._mapped_signals = graph.signals if graph else np.empty((0, 6))
        find_route = Router(graph, settings).route if graph else None
        self.planning = PlanningStage(self.numpy_model, settings, find_route)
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
        signals: Sequence[Signal] = (),
    ) -> Plan:
        """The plan after this scan. The transforms are 4 x 4; the base frame has x forward and z
        up. With no `stamp_s`, scans are taken to be 0.1 s apart. `signals` are those in force now,
        beside the road graph's."""
        scan = scan.checked().thinned(self.settings.fusion.voxel_m)
        placed = place(scan, world_from_base, base_from_lidar, self.settings, self.spec, stamp_s)
        return self.observe(replace(placed, signals=tuple(signals)))

    def observe(self, observation: Observation) -> Plan:
        """`step`, for a scan that is already placed in the world."""
        check_observation(observation, self.spec)
        if len(self._mapped_signals) or observation.signals:
            rows = np.vstack([checked_rows(observation.signals), self._mapped_signals])
            observation = replace(observation, signals=from_rows(near(rows, observation.pose)))
        scene, self.window = self.mapping.update(observation)
        cost_window = self.costing.update(self.window)
        self.objects, self.costs = scene.objects, cost_window.costs
        return self.planning.update(scene, cost_window)
