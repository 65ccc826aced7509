"""How the time grows with ten times the input."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from irl_nav import (
    Navigator,
    load_demonstrations,
)
from irl_nav.files import PAPER_RIG
from irl_nav.learning.trainer import Trainer
from irl_nav.perception.fusion import fuse
from irl_nav.perception.rig import load_rig
from irl_nav.sim.record import record_drive
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Simulator
from timing.stopwatch import MODEL, SETTINGS, Figures, Stopwatch


def growth(work: Callable[[int], Callable[[], object]], repeats: int) -> float:
    """Time at ten times the input, over time at the input."""
    watch = Stopwatch()
    for scale in (1, 10) * repeats:
        job = work(scale)
        with watch(str(scale)):
            job()
    return watch.ratio("10", "1")


def scaling(town: Path, route: Route) -> Figures:
    rig = load_rig(PAPER_RIG)

    def one_scan(scale: int) -> Callable[[], object]:
        lidar = rig.lidar.model_copy(
            update={"points_per_second": scale * rig.lidar.points_per_second}
        )
        simulator = Simulator(
            town, route, type(rig)(rig.vehicle, lidar, rig.cameras), SETTINGS.vehicle
        )
        readings, navigator = simulator.sense(), Navigator(MODEL)
        navigator.set_goals(simulator.goals())
        return lambda: navigator.step(
            fuse(readings.points, readings.views),
            readings.world_from_base,
            simulator.base_from_lidar,
        )

    with tempfile.TemporaryDirectory() as scratch:
        record_drive((route, Path(scratch) / "drive"), town, rig, SETTINGS)
        bags = [Path(scratch) / f"{index}.mcap" for index in range(10)]
        for bag in bags:
            bag.write_bytes((Path(scratch) / "drive/drive.mcap").read_bytes())
        serial = SETTINGS.changed({"training.workers": 1})

        def read(scale: int) -> Any:
            return load_demonstrations(bags[:scale], serial, Path(tempfile.mkdtemp(dir=scratch)))

        trainers = {scale: Trainer(read(scale), serial) for scale in (1, 10)}
        return {
            "ten_times_points": growth(one_scan, 7),
            "ten_times_bags_reading": growth(lambda scale: partial(read, scale), 1),
            "ten_times_bags_step": growth(lambda scale: trainers[scale].gradient, 3),
        }
