"""A whole scan, stage by stage, over a long drive."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from irl_nav import (
    Follower,
    Navigator,
    Observation,
)
from irl_nav.evaluation.scoring import judge
from irl_nav.files import PAPER_RIG
from irl_nav.perception.fusion import fuse
from irl_nav.perception.observation import place
from irl_nav.perception.rig import load_rig
from irl_nav.planning.plan import Status
from irl_nav.sim.route_files import Route
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import PATIENCE_S, Conditions, Simulator, load_network
from timing.stopwatch import MODEL, SETTINGS, Figures, Stopwatch

STAGES = {
    "mapping": ("mapping", "update"),
    "cost": ("costing", "update"),
    "planning": ("planning", "update"),
    "search": ("planner", "plan"),
}
"""The navigator's stages, and the method of each that is timed."""


def timed_drive(
    town: Path, route: Route, watch: Stopwatch, traffic: str = "", with_graph: bool = False
) -> Iterator[tuple[Simulator, Observation]]:
    """`Navigator.step` and the follower, with a clock on each stage."""
    conditions = Conditions(traffic=traffic)
    simulator = Simulator(town, route, load_rig(PAPER_RIG), SETTINGS.vehicle, conditions)
    navigator = Navigator(MODEL, SETTINGS.changed({"routing.map": str(town)} if with_graph else {}))
    follower, stood = Follower(SETTINGS), 0
    navigator.set_goals(simulator.goals())
    for name, (stage, method) in STAGES.items():
        owner = getattr(navigator, stage)
        setattr(owner, method, watch(name)(getattr(owner, method)))
    while stood < 10 * PATIENCE_S and simulator.time_s < simulator.time_limit_s:
        readings, now = simulator.sense(whole_images=False), simulator.time_s
        poses = readings.world_from_base, simulator.base_from_lidar
        with watch("scan_to_command"):
            with watch("fusion"):
                scan = fuse(readings.points, readings.views).thinned(SETTINGS.fusion.voxel_m)
            with watch("ground"):
                seen = place(scan, *poses, SETTINGS, MODEL.spec, now)
            plan = navigator.observe(seen)
            with watch("follower"):
                follower.follow(plan.path, now, plan.speeds)
                simulator.vehicle.obey(follower.command(seen.pose, readings.speed_mps, now))
        if plan.status is Status.ARRIVED and not simulator.vehicle.moving:
            return
        simulator.advance()
        stood = 0 if simulator.vehicle.moving or plan.status is Status.WAITING else stood + 1
        yield simulator, seen


def long_drive(town: Path) -> Figures:
    (tour,) = random_routes(load_network(town), 1, 0, 2000)
    watch = Stopwatch()
    memory = []
    drive = timed_drive(town, tour, watch, "slower,oncoming,crossing", with_graph=True)
    for simulator, _ in drive:  # noqa: B007
        memory.append(psutil.Process().memory_info().rss / 2**20)
    steps, memories = (
        np.array_split(np.array(values), 10) for values in (watch["scan_to_command"], memory)
    )
    return {
        "long_drive_step_growth": round(np.median(steps[-1]) / np.median(steps[1]), 2),
        "long_drive_memory_mb": [round(memories[tenth].mean()) for tenth in (1, -1)],
        "long_drive_verdict": judge(
            load_network(town), tour, np.array(simulator.trail), as_car=True
        ),
        "stage_ms": watch.medians(),
        "scan_to_command_p99_ms": round(np.percentile(watch["scan_to_command"][10:], 99), 1),
    }
