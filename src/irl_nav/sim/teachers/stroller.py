"""The built-in teacher in a park. It also moves over for people, and slows on some ground."""

import math

import numpy as np

from irl_nav.control.command import Command
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, distance
from irl_nav.settings import Settings
from irl_nav.sim.lines import Line
from irl_nav.sim.mesh import Material
from irl_nav.sim.simulator import Simulator
from irl_nav.sim.teachers.expert import Expert
from irl_nav.sim.teachers.park_ways import find_way
from irl_nav.sim.teachers.style import Style

SEES_M, ALONGSIDE_M, SWERVE_M = 14.0, 2.0, 4.0
LAST_RESORT = {"berth_m": 0.1, "standing_gap_m": 0.6}
"""It halts only for someone whom it cannot get by."""


class Stroller(Expert):
    def __init__(self, simulator: Simulator, settings: Settings, style: Style) -> None:
        assert simulator.park
        self._park, self._berth_m, route = simulator.park, style.berth_m, simulator.route
        self._way = find_way(self._park, route.start, route.goal, style, settings.vehicle.width_m)
        self._line = Line(self._way.poses)
        super().__init__(simulator, settings, style.model_copy(update=LAST_RESORT), self._line)

    def command(self) -> Command:
        vehicle, line = self._simulator.vehicle, self._line
        left_m = np.zeros(len(line.along))
        for actor in self._simulator.actors:
            if (
                actor.material is Material.PEDESTRIAN
                and distance(actor.pose, vehicle.pose) < SEES_M
            ):
                at_m, its_left_m = line.locate(actor.pose, 0, math.inf)
                room_m = (vehicle.vehicle.width_m + actor.width_m) / 2 + self._berth_m
                to_left_m, to_right_m = (
                    np.interp(at_m, line.along, each) for each in self._way.room_m.T
                )
                side = 1 if to_left_m - its_left_m > to_right_m + its_left_m else -1
                share = ((np.abs(line.along - at_m) - ALONGSIDE_M) / SWERVE_M).clip(0, 1)
                shift_m = np.clip(its_left_m + side * room_m, -to_right_m, to_left_m)
                left_m += shift_m * (abs(its_left_m) < room_m) * np.cos(share * math.pi / 2) ** 2
        xy = paths.shifted(line.poses[:, :2], left_m)
        self.course = Line(np.column_stack([xy, paths.headings(xy)]))
        return super().command()

    def _cruise_mps(self, along_m: Array) -> Array:
        under, style = self._park.material_at(self.course.at(along_m)[:, :2]), self.style
        shares = np.where(under == Material.ROAD, style.on_pavement, 1.0)
        return style.cruise_mps * np.where(under == Material.GRAVEL, style.on_gravel, shares)
