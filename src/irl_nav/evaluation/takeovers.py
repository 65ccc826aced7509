"""The stack drives in the simulator, and the expert takes over as a watchful person would."""

from pathlib import Path

import numpy as np

from irl_nav.control.command import Command
from irl_nav.control.follower import Follower
from irl_nav.evaluation.agents import new_agent
from irl_nav.evaluation.drive import Agent, observe
from irl_nav.geometry import paths
from irl_nav.planning.plan import Status
from irl_nav.settings import Settings
from irl_nav.sim.simulator import Readings, Simulator
from irl_nav.sim.teachers.expert import Expert, NewTeacher

STRAYED_M = 0.8
"""The expert takes over when the vehicle is this far from the expert's own path."""
STUCK_S = 2.0
CORRECTION_M = 40.0
"""The expert then drives this far, and hands back."""


class Supervised:
    """A driver for `record_drive`."""

    def __init__(self, simulator: Simulator, agent: Agent, new_teacher: NewTeacher) -> None:
        self._simulator, self._agent = simulator, agent
        self._expert = new_teacher(simulator, agent.settings)
        self._follower = Follower(agent.settings)
        self._route = paths.resample(self._expert.path, 0.1)
        self._expert_drives_m = self._moved_at_s = 0.0
        self.done = False
        agent.set_goals(simulator.goals())

    @property
    def overridden(self) -> bool:
        return self._expert_drives_m > 0

    def command(self, readings: Readings) -> Command:
        simulator, settings, now_s = self._simulator, self._agent.settings, self._simulator.time_s
        observation = observe(simulator, readings, settings, self._agent.spec)
        plan = self._agent.observe(observation)
        self._follower.follow(plan.path, now_s, plan.speeds)
        own = self._follower.command(observation.pose, readings.speed_mps, now_s)
        experts, vehicle = self._expert.command(), simulator.vehicle
        arrived = plan.status is Status.ARRIVED and not vehicle.moving
        self.done = self._expert.done or arrived
        if vehicle.moving or plan.status is Status.WAITING:
            self._moved_at_s = now_s
        strayed = np.hypot(*(self._route - vehicle.pose[:2]).T).min() > STRAYED_M
        if strayed or now_s - self._moved_at_s > STUCK_S or (plan.speeds < 0).any():
            self._expert_drives_m = CORRECTION_M
        self._expert_drives_m -= abs(vehicle.speed) * simulator.tick_s
        return experts if self.overridden else own


def supervised(
    model: Path, settings: Settings, simulator: Simulator, new_teacher: NewTeacher = Expert
) -> Supervised:
    return Supervised(simulator, new_agent(model, settings), new_teacher)
