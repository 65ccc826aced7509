"""Closed-loop drives in one process: the stack against the embedded simulator."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from irl_nav.control.follower import Follower
from irl_nav.errors import IrlNavError
from irl_nav.evaluation.referee import Referee
from irl_nav.geometry.pose import Array, Goal, Pose, distance
from irl_nav.perception.observation import Observation, place
from irl_nav.perception.rig import Rig
from irl_nav.planning.plan import Plan, Status
from irl_nav.search.course import COURSE_STEPS
from irl_nav.search.motion import GRID_MOVES
from irl_nav.settings import ModelSpec, Settings
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import PATIENCE_S, Conditions, Readings, Simulator


class Agent(Protocol):
    """A Navigator, or a baseline that stands in its place."""

    settings: Settings
    spec: ModelSpec

    def set_goals(self, goals: list[Goal]) -> None: ...

    def observe(self, observation: Observation) -> Plan: ...


def as_paper_agent(settings: Settings, spec: ModelSpec) -> Settings:
    """The paper's agent is a point that has the learned cost and nothing else."""
    in_goal_cell = 0.71 * spec.resolution_m
    return settings.changed(
        {
            "planning.motion": "grid",
            "safety.enabled": False,
            "planning.goal_tolerance_m": in_goal_cell,
            "planning.max_detour": 1000,
        }
    )


def perceive(
    simulator: Simulator, settings: Settings, spec: ModelSpec
) -> tuple[Readings, Observation]:
    """This tick's readings, and what fusion and the ground stage make of them."""
    readings = simulator.sense(whole_images=False)
    return readings, observe(simulator, readings, settings, spec)


def observe(
    simulator: Simulator, readings: Readings, settings: Settings, spec: ModelSpec
) -> Observation:
    scan = simulator.labelled(readings).thinned(settings.fusion.voxel_m)
    poses = readings.world_from_base, simulator.base_from_lidar
    return replace(place(scan, *poses, settings, spec, simulator.time_s), signals=readings.signals)


def drive_vehicle(simulator: Simulator, navigator: Agent) -> Iterator[tuple[Observation, Plan]]:
    """Ticks until the vehicle has arrived, has collided, stands still, or is out of time."""
    follower, vehicle, moved_at = Follower(navigator.settings), simulator.vehicle, 0.0
    navigator.set_goals(simulator.goals())
    while (
        simulator.time_s < min(moved_at + PATIENCE_S, simulator.time_limit_s)
        and not simulator.collided
    ):
        readings = simulator.sense(whole_images=False)
        try:
            observation = observe(simulator, readings, navigator.settings, navigator.spec)
        except IrlNavError as error:  # the nodes drop such a scan
            plan = Plan(Status.BLOCKED, str(error))
        else:
            yield observation, (plan := navigator.observe(observation))
        if vehicle.moving or plan.status is Status.WAITING:
            moved_at = simulator.time_s
        elif plan.status is Status.ARRIVED:
            return
        follower.follow(plan.path, simulator.time_s, plan.speeds)
        pose = readings.pose.moved(navigator.settings.vehicle.centre_x_m)
        vehicle.obey(follower.command(pose, readings.speed_mps, simulator.time_s))
        simulator.advance()


def drive_grid(simulator: Simulator, agent: Agent) -> Iterator[tuple[Observation, Plan]]:
    """One scan and one cell for each step, for at most twice the expert's steps."""
    resolution = agent.spec.resolution_m
    agent.set_goals([Goal(goal.x, goal.y) for goal in simulator.goals()])
    start = simulator.sense(whole_images=False).pose
    cells: deque[Array] = deque([np.floor(np.array(start[:2]) / resolution)], COURSE_STEPS)
    yaw = start.yaw
    for _ in range(math.ceil(2 * simulator.route.taxicab_m() / resolution)):
        x, y = (cells[-1] + 0.5) * resolution
        simulator.teleport(Pose(x, y, yaw))
        _, observation = perceive(simulator, agent.settings, agent.spec)
        yield observation, (plan := agent.observe(observation))
        if plan.status is not Status.DRIVING:
            return
        cells.append(cells[-1] + GRID_MOVES[plan.policy.argmax()])
        if len(cells) == COURSE_STEPS:  # the rig faces the way the agent has been going
            yaw = math.atan2(*(cells[-1] - cells[0])[::-1])


def drive(simulator: Simulator, agent: Agent) -> Iterator[tuple[Observation, Plan]]:
    return (drive_grid if agent.settings.planning.motion == "grid" else drive_vehicle)(
        simulator, agent
    )


def run_route(
    job: tuple[int, Route],
    town: Path,
    rig: Rig,
    new_agent: Callable[[], Agent],
    conditions: Conditions,
    pictures: Path | None = None,
    pace: bool = False,
) -> dict[str, Any]:
    """One route's entry in a runs file. With `pictures`, also a picture of the drive there.

    With `pace`, the entry also has the time that the same follower takes on the expert's path.
    In a city it is the time of SUMO's own driver, at the same top speed.
    """
    (index, route), agent = job, new_agent()
    conditions = conditions.for_route(index)
    simulator = Simulator(town, route, rig, agent.settings.vehicle, conditions)
    halts, was_moving, referee = [], False, simulator.city and Referee(simulator)
    for _, last in drive(simulator, agent):
        if referee:
            referee.watch()
        if was_moving and not simulator.vehicle.moving and last.status is not Status.ARRIVED:
            halts.append(last.status.value)
        was_moving = simulator.vehicle.moving
    outcome = (
        "collided"
        if simulator.collided and agent.settings.planning.motion == "vehicle"
        else last.status.value
    )
    entry = simulator.run(index, outcome) | {"halts": halts, "reason": last.reason}
    entry |= referee.verdict() if referee else {}
    if pictures:
        from irl_nav.viz.routes import draw_route

        title, scenes = f"route {index}: {outcome}", referee.infractions if referee else []
        draw_route(simulator, title, pictures / f"route_{index:03}.png", scenes)
    if pace:
        twin = Simulator(town, route, rig, agent.settings.vehicle, conditions)
        top_mps = agent.settings.following.max_speed_mps
        entry["expert_seconds"] = (
            round(twin.city.sumos_own_seconds(top_mps, twin.time_limit_s), 2)
            if twin.city
            else _follow_expert_path(twin, agent.settings)
        )
    return entry


def _follow_expert_path(simulator: Simulator, settings: Settings) -> float:
    """The seconds until the vehicle stands at the goal."""
    follower = Follower(settings)
    vehicle = simulator.vehicle
    goal = Pose(*simulator.route.goal)
    follower.follow(simulator.route.expert_poses())
    while simulator.time_s < simulator.time_limit_s:
        arrived = distance(vehicle.pose, goal) <= settings.planning.goal_tolerance_m
        if arrived and not vehicle.moving:
            break
        command = follower.command(vehicle.pose, vehicle.speed, simulator.time_s)
        vehicle.obey(follower.stop("arrived") if arrived else command)
        simulator.advance()
    return round(simulator.time_s, 2)
