"""The parts of a model that the mapper and the planner need. They run without torch."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Box
from irl_nav.geometry.pose import Array, Pose
from irl_nav.limits import MAX_PLAN_CELLS
from irl_nav.mapping.semantic_map import SemanticMap
from irl_nav.planning.planner import Planner
from irl_nav.routing.horizon import planning_box
from irl_nav.routing.loading import load_graph
from irl_nav.routing.route_guide import FindRoute
from irl_nav.routing.router import Router
from irl_nav.search.motion import motion_model
from irl_nav.search.policy import ReadOut
from irl_nav.settings import ModelSpec, Motion, Settings
from irl_nav.trajectory.scorer import Scorer

MIN_HORIZON_CELLS = 8


@dataclass(frozen=True)
class NumpyModel:
    spec: ModelSpec
    halo: int
    """How many cells the cost encoder sees to each side."""
    increments: Array
    horizon_weights: dict[Motion, Array]
    driven: tuple[str, ...]
    control_priors: dict[Motion, Array]
    temperatures: dict[Motion, float] = field(default_factory=dict)
    """The policy's, where they differ from the architecture's."""
    course_weight: float = 0.0
    """See `search.course`."""
    scorer: Scorer | None = None
    """None: the shipped one."""
    soft: dict[str, float] = field(default_factory=dict)
    """See `safety.soft`."""

    def check(self, settings: Settings) -> None:
        """Refuses settings that this model cannot drive with."""
        if settings.planning.motion not in self.spec.motions:
            raise IrlNavError(
                f"the model has no costs for the motion '{settings.planning.motion}'; "
                f"it was trained for {', '.join(self.spec.motions)}."
            )
        cells = settings.planning.horizon_m / self.spec.resolution_m
        if cells < MIN_HORIZON_CELLS or (2 * cells) ** 2 > MAX_PLAN_CELLS:
            raise IrlNavError(
                f"planning.horizon_m is {cells:.0f} of the model's cells; it must be from "
                f"{MIN_HORIZON_CELLS} to {MAX_PLAN_CELLS**0.5 / 2:.0f}."
            )

    def map_box(self, pose: Pose, settings: Settings) -> Box:
        """The cells that decide the costs within the horizon."""
        box = planning_box(pose, settings.planning.horizon_m, self.spec.resolution_m)
        return box.grown(self.halo)

    def new_map(self, settings: Settings) -> SemanticMap:
        return SemanticMap(self.spec, self.increments, self.driven, settings, self.soft)

    def new_planner(self, settings: Settings, find_route: FindRoute | None = None) -> Planner:
        """Unless it is given `find_route`, it reads the road graph `routing.map` itself."""
        self.check(settings)
        if settings.routing.map and settings.planning.motion == "grid":
            raise IrlNavError("routing.map needs planning.motion 'vehicle', not 'grid'.")
        if settings.routing.map and not find_route:
            find_route = Router(load_graph(Path(settings.routing.map), settings), settings).route
        name = settings.planning.motion
        motion = motion_model(name, settings.vehicle, self.spec.resolution_m)
        prior = self.control_priors.get(name, np.zeros(len(motion.controls)))
        read_out = ReadOut(
            prior,
            self.temperatures.get(name, self.spec.temperature),
            0.0 if motion.has_heading else self.course_weight,
            self.spec.path_temperature(name),
            self.spec.free_turn_rad,
            self.spec.trail_steps,
        )
        weights = self.horizon_weights[name]
        return Planner(motion, weights, read_out, self.spec, settings, find_route)
