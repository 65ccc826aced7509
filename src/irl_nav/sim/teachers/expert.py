"""The built-in teacher. It knows its route and sees every actor as it truly is. It steers by pure
pursuit, and keeps its distance by IDM+, a form of the Intelligent Driver Model whose steady gap is
exactly the standing gap plus the time gap. In a city, a SUMO driver of the same style decides when
to stop and to go at junctions."""

import math
from collections.abc import Callable

import numpy as np

from irl_nav.control.command import Command
from irl_nav.geometry.pose import Array, distance
from irl_nav.settings import Settings
from irl_nav.sim.actors import Actor
from irl_nav.sim.lines import Line
from irl_nav.sim.mesh import Material
from irl_nav.sim.simulator import IN_SIGHT_M, Simulator
from irl_nav.sim.teachers import controls
from irl_nav.sim.teachers.course import lay_course
from irl_nav.sim.teachers.lookout import Lookout, Obstacle
from irl_nav.sim.teachers.style import Style, read_style

STEP_M, LEAST_SIGHT_M = 0.5, 50.0
RESPONSE_S = 0.6
"""It takes this long to settle on a new speed."""
JERK_MPS3 = 3.0
HARDEST_MPS2 = 8.0
AT_GOAL_M = 0.2
STEEPEST_GRADE = 0.3
STANDING_MPS, SETS_OFF_MPS2 = 0.12, 0.15


class Expert:
    def __init__(
        self,
        simulator: Simulator,
        settings: Settings,
        style: Style | None = None,
        course: Line | None = None,
    ) -> None:
        self._simulator, self._limits = simulator, settings.following
        self.style = style or read_style("default", settings)
        self._parked = {actor for actor in simulator.actors if type(actor) is Actor}
        parked = [actor for actor in simulator.actors if actor in self._parked]
        width_m = settings.vehicle.width_m
        self.course = course or lay_course(simulator.network, simulator.route, parked, width_m)
        self._accelerates_mps2 = self._limits.max_acceleration_mps2
        self._brakes_mps2 = self._limits.comfort_braking_mps2
        stopping_m = self.style.cruise_mps**2 / (2 * self._brakes_mps2)
        following_m = self.style.standing_gap_m + self.style.time_gap_s * self.style.cruise_mps
        self._ahead_m = np.arange(0, max(LEAST_SIGHT_M, stopping_m + following_m), STEP_M)
        self._along_m = self._mps2 = 0.0
        self.done = False
        if simulator.city:
            simulator.city.seat_driver(self._as_sumo_driver())

    def _as_sumo_driver(self) -> dict[str, float]:
        return {
            "accel": self._accelerates_mps2,
            "decel": self._brakes_mps2,
            "emergencyDecel": max(HARDEST_MPS2, self._brakes_mps2),
            "tau": self.style.time_gap_s,
            "minGap": self.style.standing_gap_m,
            "maxSpeed": self.style.cruise_mps,
            "jmTimegapMinor": self.style.crossing_gap_s,
        }

    @property
    def path(self) -> Array:
        """Poses [n, 3] from the start to the goal."""
        return self.course.poses

    def command(self) -> Command:
        vehicle = self._simulator.vehicle
        self._along_m, _ = self.course.locate(vehicle.pose, self._along_m)
        curvature, bearing = controls.pursue(vehicle, self.course, self._along_m)
        speeds, obstacles = self._look_ahead()
        in_city_mps2 = self._simulator.city.drivers_mps2 if self._simulator.city else math.inf
        self._mps2 = self._eased(min(self._acceleration(speeds, obstacles), in_city_mps2))
        at_goal = self.course.length_m - self._along_m < AT_GOAL_M
        self.done = at_goal and not vehicle.moving
        if at_goal or (vehicle.speed < STANDING_MPS and self._mps2 < SETS_OFF_MPS2):
            self._mps2 = max(self._mps2, 0.0)
            return Command(steer=controls.steer_for(vehicle, curvature))
        return controls.operate(vehicle, self._mps2, curvature, bearing)

    def _look_ahead(self) -> tuple[Array, list[Obstacle]]:
        """The most to drive at each place ahead, and what to stay behind."""
        vehicle, ahead_m = self._simulator.vehicle, self._ahead_m
        actors = [
            actor
            for actor in self._simulator.actors
            if actor not in self._parked and self._sees(actor)
        ]
        poses = self.course.at(self._along_m + ahead_m)
        lookout = Lookout(vehicle.vehicle, self.style, ahead_m, poses)
        speeds = self._speeds(lookout.near_people(actors))
        reachable = np.sqrt(vehicle.speed**2 + self._accelerates_mps2 * ahead_m)
        soonest_s = latest_s = np.cumsum(STEP_M / np.minimum(speeds, reachable).clip(min=1.0))
        leaders = list(lookout.leaders(actors))
        for *_, gap_m, its_mps, standing_gap_m in leaders:
            clear_m = gap_m - standing_gap_m - self.style.time_gap_s * its_mps
            latest_s = np.maximum(latest_s, (ahead_m - clear_m) / max(its_mps, 1.0))
        actors = [a for a in actors if a.level_m is None or a.material is Material.PEDESTRIAN]
        return speeds, [*leaders, *lookout.crossings(actors, vehicle.speed, soonest_s, latest_s)]

    def _sees(self, actor: Actor) -> bool:
        """Not what is on a bridge above it, or on a street beneath."""
        apart_m = distance(actor.pose, self._simulator.vehicle.pose)
        above_m = actor.placement[2, 3] - self._simulator.world_from_base[2, 3]
        return bool(apart_m < IN_SIGHT_M and abs(above_m) < 1 + STEEPEST_GRADE * apart_m)

    def _speeds(self, near_people: Array) -> Array:
        """[n]: slow enough for each bend, for people and for the goal, and to brake for them."""
        along_m, style = self._along_m + self._ahead_m, self.style
        bends = self.course.bends(along_m) + 1e-9
        most = np.minimum(np.sqrt(style.pull_mps2 / bends), self._limits.max_yaw_rate_radps / bends)
        most = np.minimum(most, self._cruise_mps(along_m))
        most[near_people] = most[near_people].clip(max=style.past_people_mps)
        braked = 2 * self._brakes_mps2 * (along_m - self.course.length_m)
        squares = np.minimum.accumulate((most**2 + braked)[::-1])[::-1].clip(max=0) - braked
        return np.asarray(np.sqrt(squares.clip(min=0)))

    def _cruise_mps(self, along_m: Array) -> Array:
        return np.full(len(along_m), self.style.cruise_mps)

    def _acceleration(self, speeds: Array, obstacles: list[Obstacle]) -> float:
        speed = self._coming_mps()
        free = (self._free_mps(speeds) - speed) / RESPONSE_S
        return min([free, self._accelerates_mps2, *(self._behind(o, speed) for o in obstacles)])

    def _coming_mps(self) -> float:
        """The speed by the time that a command acts."""
        return max(self._simulator.vehicle.speed + self._mps2 * controls.LAG_S, 0.0)

    def _free_mps(self, speeds: Array) -> float:
        """The speed to aim at on an empty road."""
        preview_m = self._simulator.vehicle.speed * (RESPONSE_S + controls.LAG_S)
        return float(np.interp((preview_m / 3, preview_m), self._ahead_m, speeds).min())

    def _behind(self, obstacle: Obstacle, speed: float) -> float:
        closing_mps = speed - obstacle.speed_mps
        gap_m = max(obstacle.gap_m - closing_mps * controls.LAG_S, 0.01)
        braking_s = closing_mps / (2 * math.sqrt(self._accelerates_mps2 * self._brakes_mps2))
        wanted_m = obstacle.standing_gap_m + speed * max(self.style.time_gap_s + braking_s, 0)
        return self._accelerates_mps2 * (1 - (wanted_m / gap_m) ** 2)

    def _eased(self, mps2: float) -> float:
        """The pedals move gradually, except to brake hard."""
        change = JERK_MPS3 * self._simulator.tick_s
        if mps2 < min(-self._brakes_mps2, self._mps2):
            return max(mps2, -HARDEST_MPS2)
        return min(max(mps2, self._mps2 - 2 * change), max(self._mps2 + change, -self._brakes_mps2))


NewTeacher = Callable[[Simulator, Settings], Expert]
