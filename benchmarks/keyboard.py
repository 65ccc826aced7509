"""Whether a model learns to drive well from someone who drives badly, with keys. Prints JSON.

    python benchmarks/keyboard.py TOWNS ROUTES.json --out OUT [--seed 0] [--max-steps 1000]

A scripted person drives Town01 to Town03 for ten minutes. The keys are only on or off, and act as
carla_manual_control's do. The person answers 0.3 s late and weaves, and once slips over the kerb
and once crashes. The shipped weights are fine-tuned on that, and drive the routes in Town05.
OUT keeps each stage, so a run resumes.
"""

import argparse
import json
import math
import shutil
import subprocess
import sys
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.control.command import Command
from irl_nav.evaluation.agents import new_agent
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.evaluation.scoring import judge
from irl_nav.files import PAPER_RIG, write_json
from irl_nav.geometry.pose import Array, Pose, apply
from irl_nav.parallel import each
from irl_nav.perception.rig import load_rig
from irl_nav.settings import Settings
from irl_nav.sim.actors import Actor
from irl_nav.sim.lines import Line
from irl_nav.sim.mesh import Material
from irl_nav.sim.record import DriveWriter
from irl_nav.sim.route_files import Route, load_routes
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Conditions, Simulator, load_network
from irl_nav.sim.teachers.controls import steer_for
from irl_nav.sim.world import CORNERS, FOUR_DOWN

TOWNS, TOUR_M = ("Town01", "Town02", "Town03"), 400.0
SLIP_TOUR, CRASH_TOUR, MISHAP_AT_M = 1, 3, 120.0
LATE_TICKS, CRUISE_MPS, PULL_MPS2 = 3, 5.5, 1.8
WEAVE_M, WEAVE_S = 0.45, 7.0
STEER_PER_S, MOST_STEER = 0.5, 0.7


class KeyboardDriver:
    """It sees what was so 0.3 s ago, and guesses what its keys have done since."""

    def __init__(self, simulator: Simulator, slips: bool, crashes: bool) -> None:
        self._simulator, self._line = simulator, Line(simulator.route.expert_poses())
        self._keys = deque([(False, False, 0)] * LATE_TICKS)
        self._along_m = self._steer = self._felt = 0.0
        self._phase = np.random.default_rng(simulator.conditions.seed).uniform(0, math.tau)
        self._slip_at_m, self._slip_m = self._straight_m(), 0.0
        if slips:  # far enough for the right wheels to mount the kerb
            here = self._line.pose_at(self._slip_at_m)
            self._slip_m = (simulator.network.to_edge_m(here, -1, 0.1, 12.0) or 2.0) - 0.8
        if crashes:
            simulator.actors.append(
                Actor(Material.CAR, self._line.pose_at(self._slip_at_m), 4.5, 1.8)
            )

    def _straight_m(self) -> float:
        places_m = np.arange(MISHAP_AT_M, self._line.length_m - 30, 5.0)
        bends = [self._line.bends(np.arange(m - 20, m + 20)).max() for m in places_m]
        return float(places_m[np.argmin(np.round(bends, 3))])

    @property
    def done(self) -> bool:
        at_end = self._line.length_m - self._along_m < 4 or self._simulator.collided
        return at_end and not self._simulator.vehicle.moving

    def command(self) -> Command:
        self._keys.append(self._decide())
        throttle, brake, left = self._keys.popleft()
        self._steer = self._wound(self._steer, left)
        return Command(0, 0, float(throttle), float(brake), round(self._steer, 1))

    def _wound(self, steer: float, left: int) -> float:
        wound = steer - left * STEER_PER_S * self._simulator.tick_s
        return min(max(wound, -MOST_STEER), MOST_STEER) if left else 0.0

    def _decide(self) -> tuple[bool, bool, int]:
        simulator, line, vehicle = self._simulator, self._line, self._simulator.vehicle
        self._along_m, _ = line.locate(vehicle.pose, self._along_m)
        late_s = (LATE_TICKS + 2) * simulator.tick_s
        run_m, turn = vehicle.speed * late_s, vehicle.yaw_rate * late_s
        there = vehicle.pose.moved(run_m, run_m * turn / 2, turn)
        aim_m = self._along_m + run_m + 2.5 + 0.5 * vehicle.speed
        left_m = WEAVE_M * math.sin(math.tau * simulator.time_s / WEAVE_S + self._phase)
        left_m -= self._slip_m * math.exp(-(((aim_m - self._slip_at_m) / 9) ** 2))
        ahead_m, aside_m = there.offset_of(*line.pose_at(aim_m).moved(0, left_m)[:2])
        wanted = steer_for(vehicle, 2 * aside_m / (ahead_m**2 + aside_m**2))
        left = -int(np.sign(wanted)) * (
            abs(wanted) > 0.025 and abs(self._felt) < 2 * abs(wanted) + 0.05
        )
        self._felt = self._wound(self._felt, left)
        ahead = np.arange(0, 20.0)
        bends = line.bends(self._along_m + ahead) + 1e-9
        to_end_m = max(line.length_m - self._along_m - 2, 0)
        most_mps = min(
            CRUISE_MPS, np.sqrt(PULL_MPS2 / bends + 2 * ahead).min(), math.sqrt(2 * to_end_m)
        )
        stops = simulator.collided or to_end_m < 1
        return vehicle.speed < most_mps and not stops, vehicle.speed > most_mps + 1.8 or stops, left


def jerk_mps3(motion: Array, tick_s: float) -> float:
    """The root mean square, forward and sideways, from rows of speed and yaw rate."""
    pulls = np.column_stack([np.diff(motion[:, 0]) / tick_s, motion[1:, 0] * motion[1:, 1]])
    return float(np.sqrt((np.diff(pulls, axis=0) ** 2).sum(axis=1).mean()) / tick_s)


def record(towns: Path, folder: Path, minutes: float, seed: int) -> list[dict[str, float]]:
    done, settings = folder.with_suffix(".json"), Settings()
    drives = json.loads(done.read_text())["drives"] if done.exists() else []
    while sum(drive["seconds"] for drive in drives) < 60 * minutes:
        index = len(drives)
        town = towns / f"{TOWNS[index % len(TOWNS)]}.xodr"
        (route,) = random_routes(load_network(town), 1, 1000 * seed + index, TOUR_M)
        conditions = Conditions(seed=1000 * seed + index)
        simulator = Simulator(town, route, load_rig(PAPER_RIG), settings.vehicle, conditions)
        simulator.solid, motion = True, []
        driver = KeyboardDriver(simulator, index == SLIP_TOUR, index == CRASH_TOUR)
        shutil.rmtree(bag := folder / f"drive_{index:03}", ignore_errors=True)
        writer = DriveWriter(bag, simulator, settings)
        with writer.bag:
            while not driver.done and simulator.time_s < simulator.time_limit_s:
                writer.write(writer.sense())
                simulator.vehicle.obey(driver.command())
                simulator.advance()
                motion += [(simulator.vehicle.speed, simulator.vehicle.yaw_rate)] * (
                    not simulator.collided
                )
        jerk = jerk_mps3(np.array(motion), simulator.tick_s)
        drives.append(
            {"seconds": simulator.time_s, "jerk_mps3": jerk, "crashed": simulator.collided}
        )
        write_json(done, {"drives": drives})
    return drives


def drive(town: Path, model: Path, route: Route) -> dict[str, Any]:
    settings, motion = Settings(), []
    simulator = Simulator(town, route, load_rig(PAPER_RIG), settings.vehicle)
    size, off_the_road = settings.vehicle, False
    above_wheels = np.column_stack([CORNERS * (size.wheelbase_m, size.width_m) / 2, np.ones(4)])
    for _ in drive_vehicle(simulator, new_agent(model, settings)):
        starts = apply(simulator.world_from_base, above_wheels)
        under = simulator.world.town.cast(starts, FOUR_DOWN, 2.0).materials
        # The terrain also shows through hairline seams between two roads.
        for wheel in starts[np.isin(under, (Material.SIDEWALK, Material.TERRAIN))]:
            off_the_road |= not simulator.network.is_paved(Pose(*wheel[:2]))
        motion.append((simulator.vehicle.speed, simulator.vehicle.yaw_rate))
    return {
        "outcome": judge(simulator.network, route, np.array(simulator.trail), as_car=True),
        "contact": simulator.collided or bool(simulator.contacts),
        "off_the_road": off_the_road,
        "jerk_mps3": jerk_mps3(np.array(motion), simulator.tick_s),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towns", type=Path)
    parser.add_argument("routes", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--max-steps", type=int, default=1000)
    parser.add_argument("--limit", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    bags, model = args.out / "bags", args.out / "model.safetensors"
    bags.mkdir(parents=True, exist_ok=True)
    taught = record(args.towns, bags, args.minutes, args.seed)
    train = ["train", bags, "--init=shipped", f"--max-steps={args.max_steps}", f"--out={model}"]
    resume = ["--resume"] * model.exists()
    subprocess.run(
        [sys.executable, "-m", "irl_nav", *train, *resume], check=True, stdout=sys.stderr
    )
    work = partial(drive, args.towns / "Town05.xodr", model)
    drives = each(work, load_routes(args.routes)[: args.limit], "Driving", args.jobs)
    figures = {
        "routes": len(drives),
        "failed": {i: d["outcome"] for i, d in enumerate(drives) if d["outcome"] != "success"},
        **{key: [i for i, d in enumerate(drives) if d[key]] for key in ("contact", "off_the_road")},
        "jerk_mps3": round(float(np.mean([d["jerk_mps3"] for d in drives])), 2),
        "teachers_jerk_mps3": round(float(np.mean([d["jerk_mps3"] for d in taught])), 2),
        "teachers_crashes": sum(d["crashed"] for d in taught),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
