"""The expert: it knows its route, and follows the lane's centre."""

from irl_nav.control.follower import Command, Follower
from irl_nav.settings import Settings
from irl_nav.sim.simulator import Simulator


class Expert:
    def __init__(self, simulator: Simulator, settings: Settings) -> None:
        self._simulator = simulator
        self._follower = Follower(settings.changed({"following.smoothing_m": 0.5}))
        self._follower.follow(simulator.route.expert_poses())
        self.done = False

    def command(self) -> Command:
        vehicle = self._simulator.vehicle
        command = self._follower.command(vehicle.pose, vehicle.speed, self._simulator.time_s)
        self.done = bool(command.stop_reason) and not vehicle.moving
        return command
