"""Latency and memory of the multi-process stack over DDS, on a long tour: the soak test.

    python benchmarks/live.py --minutes 30

Prints one line of JSON. Latency runs from a scan's publication to the command that its plan caused:
under simulated time the follower sends one command a tick, after that plan. The baseline is
the same work in one process, with no ROS. It takes each scan of the first minute just before the
nodes do, so that both meet the machine at the same pace. That pace varies, so fusing the very
first scan is timed again each second: latency that rises along with this fixed work is not growth.

Where tf2_msgs is installed, the simulator sends /tf as well, which adds to the latency.
"""

import argparse
import json
import os
import tempfile
import time
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
import psutil
import rclpy
from rclpy.parameter import Parameter

from irl_nav import Follower, Navigator, load_model
from irl_nav.files import DEMO_TOWN, SHIPPED_MODEL
from irl_nav.geometry.pose import distance
from irl_nav.launching import graph
from irl_nav.launching.processes import Processes, private_domain
from irl_nav.nodes.simulator import SimulatorNode
from irl_nav.perception.fusion import fuse
from irl_nav.ros import conversions
from irl_nav.ros.executors import quickest_executor
from irl_nav.settings import Settings
from irl_nav.sim.route_files import save_routes
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Readings, Simulator, load_network

BASELINE_TICKS = 600
SAMPLE_EVERY_TICKS = 10
NEAR_M = 25.0
MOST_STANDING_TICKS = 900


class OneProcess:
    """Fusion, the navigator and the follower. Nothing obeys its commands."""

    def __init__(self, simulator: Simulator) -> None:
        self._mount, self._navigator = simulator.base_from_lidar, Navigator(load_model())
        self._follower = Follower(self._navigator.settings)
        self._navigator.set_goals(simulator.goals())

    def time_ms(self, readings: Readings, stamp_s: float) -> float:
        began = time.monotonic()
        scan = fuse(readings.points, readings.views)
        plan = self._navigator.step(scan, readings.world_from_base, self._mount, stamp_s)
        self._follower.follow(plan.path, stamp_s, plan.speeds)
        self._follower.command(readings.pose, readings.speed_mps, stamp_s)
        return 1000 * (time.monotonic() - began)


class TimedSimulator(SimulatorNode):
    def setup(self) -> None:
        self.latencies_ms: list[float] = []
        self.one_process_ms: list[float] = []
        self.fixed_work_ms: list[float] = []
        self._sent_at = self._command_at = 0.0
        super().setup()
        baseline, sense = OneProcess(self.simulator), self.simulator.sense
        first = sense()

        def sense_and_time() -> Readings:
            readings = sense()
            if len(self.latencies_ms) > SAMPLE_EVERY_TICKS * len(self.fixed_work_ms):
                began = time.monotonic()
                fuse(first.points, first.views)
                self.fixed_work_ms.append(1000 * (time.monotonic() - began))
            if self._goal_sent_at is not None and len(self.one_process_ms) < BASELINE_TICKS:
                self.one_process_ms.append(baseline.time_ms(readings, self.stamp()))
            return readings

        baseline.time_ms(first, self.stamp())  # loads the kernels
        self.simulator.sense = sense_and_time

    def messages(self) -> list[tuple[str, Any]]:
        outgoing = super().messages()
        if self._goal_sent_at is not None and self._command_at > self._sent_at:
            self.latencies_ms.append(1000 * (self._command_at - self._sent_at))
        self._sent_at = time.monotonic()
        return outgoing

    def on_command(self, message: Any) -> None:
        self._command_at = time.monotonic()
        super().on_command(message)


def tenths(values: list[float]) -> list[np.ndarray]:
    return [part for part in np.array_split(values, 10) if len(part)]


def measure(minutes: float, town: Path, traffic: str, composed: bool) -> dict[str, Any]:
    ticks, memory_mb, in_traffic, still = round(600 * minutes), [], [], 0
    tour = random_routes(
        load_network(town), 1, 0, 100 + 60 * minutes * Settings().following.max_speed_mps
    )
    with tempfile.TemporaryDirectory() as scratch, private_domain() as environment:
        os.environ.update(environment)
        save_routes(Path(scratch) / "tour.json", town.stem, tour)
        parameters = graph.bridge_parameters([])
        spec = graph.simulator(
            parameters,
            town,
            Path(scratch) / "tour.json",
            0,
            real_time_factor=100.0,
            traffic=traffic,
        )
        rclpy.init(args=[])
        node = TimedSimulator(
            parameter_overrides=[Parameter(k, value=v) for k, v in spec.parameters.items()]
        )
        node.autostart()
        executor = quickest_executor()
        executor.add_node(node)
        with Processes(
            graph.stack(parameters, SHIPPED_MODEL, composed=composed), environment
        ) as processes:
            members = [psutil.Process(process.pid) for process in processes.running.values()]
            while len(node.latencies_ms) < ticks and still < MOST_STANDING_TICKS:
                done = len(node.latencies_ms)
                while len(node.latencies_ms) == done:
                    executor.spin_once(0.1)
                vehicle, actors = node.simulator.vehicle, node.simulator.actors
                still = 0 if vehicle.moving else still + 1
                in_traffic.append(any(distance(a.pose, vehicle.pose) < NEAR_M for a in actors))
                if done % SAMPLE_EVERY_TICKS == 0:
                    memory_mb.append(sum(member.memory_info().rss for member in members) / 2**20)
        rclpy.shutdown()
    latencies = node.latencies_ms
    baseline_ms = round(float(np.median(node.one_process_ms)), 1)
    return {
        "simulated_minutes": round(len(latencies) / 600, 1),
        "driven_km": round(
            np.hypot(*np.diff(node.simulator.trail, axis=0)[:, :2].T).sum() / 1000, 2
        ),
        "with_tf": conversions.installed("tf2_msgs/TFMessage"),
        "collided": node.simulator.collided,
        "contacts": node.simulator.contacts,
        "near_traffic_percent": round(100 * np.mean(in_traffic)),
        "latency_ms": dict(
            zip(("median", "p99"), np.percentile(latencies, [50, 99]).round(1), strict=True)
        ),
        "one_process_ms": baseline_ms,
        "latency_over_one_process": round(np.median(latencies[:BASELINE_TICKS]) / baseline_ms, 2),
        "median_latency_ms_by_tenth": [round(np.median(part), 1) for part in tenths(latencies)],
        "fixed_work_ms_by_tenth": [
            round(np.median(part), 2) for part in tenths(node.fixed_work_ms)
        ],
        "memory_mb_by_tenth": [round(part.mean()) for part in tenths(memory_mb)],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--minutes", type=float, default=30, help="Of simulated time.")
    parser.add_argument("--town", type=Path, default=DEMO_TOWN)
    parser.add_argument("--traffic", default="", help="As in slower,oncoming.")
    parser.add_argument("--composed", action="store_true")
    print(json.dumps(measure(**vars(parser.parse_args()))))
