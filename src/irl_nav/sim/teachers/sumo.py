"""A SUMO driver as the teacher. SUMO chooses the acceleration: it cruises, follows, halts behind
others and approaches junctions. The built-in teacher steers, since SUMO's cars have no steering
limit. It also brakes for what SUMO's drivers ignore: bends, and actors who keep to no rule."""

import math

from irl_nav.geometry.pose import Array
from irl_nav.settings import Settings
from irl_nav.sim.actors import Actor
from irl_nav.sim.mesh import Material
from irl_nav.sim.simulator import Simulator
from irl_nav.sim.sumo import Sumo
from irl_nav.sim.teachers.expert import Expert
from irl_nav.sim.teachers.lookout import Obstacle
from irl_nav.sim.teachers.style import Style

TEACHER, OTHER = "teacher", "other"


class SumoTeacher(Expert):
    def __init__(
        self, simulator: Simulator, settings: Settings, style: Style | None = None
    ) -> None:
        super().__init__(simulator, settings, style)
        driver = self._as_sumo_driver() | {
            "carFollowModel": "IDM",
            "delta": 8,  # with the usual 4, the gap widens by a third near the cruising speed
            "jmIgnoreKeepClearTime": 0,  # or it would wait at a line that the sensors do not show
            "speedFactor": "normc(4,0,4,4)",  # the style sets the speed, and no lane's limit does
        }
        # A tick is two of SUMO's steps: one to mirror, and one to drive.
        self._sumo = Sumo(simulator.network, simulator.tick_s / 2, {TEACHER: driver, OTHER: {}})
        self._sumo.set_route(simulator.route.expert_poses())
        self._names: dict[Actor, str] = {}

    def _acceleration(self, speeds: Array, obstacles: list[Obstacle]) -> float:
        vehicle, size = self._simulator.vehicle, self._simulator.vehicle.vehicle
        own = Actor(
            Material.CAR, vehicle.pose, size.length_m, size.width_m, speed_mps=vehicle.speed
        )
        leaders = {self._name(o.actor): (o.actor, OTHER) for o in obstacles if self._leads(o)}
        self._sumo.mirror({TEACHER: (own, TEACHER), **leaders})
        followed = self._sumo.leader_of(TEACHER, self._ahead_m[-1])
        if (sumos_mps2 := self._sumo.drive(TEACHER)) is None:
            return super()._acceleration(speeds, obstacles)
        unseen = [o for o in obstacles if not self._leads(o) or self._name(o.actor) != followed]
        return min(sumos_mps2, super()._acceleration(speeds, unseen))

    def _name(self, actor: Actor) -> str:
        return self._names.setdefault(actor, str(len(self._names)))

    def _leads(self, obstacle: Obstacle) -> bool:
        """Whether it is a vehicle on the route, which goes the same way."""
        actor = obstacle.actor
        its_m = self._along_m + obstacle.gap_m + self._simulator.vehicle.vehicle.length_m / 2
        its_m += actor.length_m / 2
        same_way = math.cos(self.course.pose_at(its_m).yaw - actor.pose.yaw) > 0.9
        on_route = its_m + actor.length_m / 2 < self.course.length_m
        return obstacle.in_way and actor.material != Material.PEDESTRIAN and same_way and on_route
