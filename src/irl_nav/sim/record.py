"""Records drives in the embedded simulator, one rosbag2 for each."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from irl_nav.control.command import Command
from irl_nav.io import messages
from irl_nav.io.bags import bag_writer
from irl_nav.io.messages import clouds, typestore
from irl_nav.io.messages.signals import SIGNALS, write_signals
from irl_nav.perception.rig import COLLISION_TOPIC, OVERRIDE_TOPIC, Rig
from irl_nav.perception.signals import to_rows
from irl_nav.settings import Settings
from irl_nav.sim.bridge import WORLD, bridge_messages, collision
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Conditions, Readings, Simulator
from irl_nav.sim.teachers.expert import Expert, NewTeacher

LABELLED_TOPIC = "/irl_nav/labelled_points"


class SharedDriver(Protocol):
    """The stack, with someone who takes over from it."""

    done: bool

    @property
    def overridden(self) -> bool: ...

    def command(self, readings: Readings) -> Command: ...


class DriveWriter:
    """Writes fusion's labelled clouds or, if `raw`, the LiDAR and the cameras themselves."""

    def __init__(
        self,
        path: Path,
        simulator: Simulator,
        settings: Settings,
        raw: bool = False,
        storage: str = "mcap",
    ) -> None:
        self.bag = bag_writer.BagWriter(path, storage, settings.departures("vehicle."))
        self._simulator, self._voxel_m, self._raw = simulator, settings.fusion.voxel_m, raw

    def sense(self) -> Readings:
        return self._simulator.sense(whole_images=self._raw)

    def write(self, readings: Readings) -> None:
        simulator, make = self._simulator, typestore.make
        rig, stamp = simulator.rig, simulator.time_s
        for topic, message in bridge_messages(make, rig, readings, stamp, sensors=self._raw):
            self.bag.write(topic, stamp, message)
        if simulator.city:
            lines = write_signals(
                make, messages.write_header(make, stamp, WORLD), to_rows(readings.signals)
            )
            self.bag.write(f"/{SIGNALS}", stamp, lines)
        if simulator.touching:
            self.bag.write(rig.topic(COLLISION_TOPIC), stamp, collision(make, rig, stamp))
        if not self._raw:
            scan = simulator.labelled(readings).thinned(self._voxel_m)
            header = messages.write_header(make, stamp, rig.frame(rig.lidar))
            self.bag.write(LABELLED_TOPIC, stamp, clouds.write_labelled(make, header, scan))


def record_drive(
    job: tuple[Route, Path],
    town: Path,
    rig: Rig,
    settings: Settings,
    raw: bool = False,
    storage: str = "mcap",
    conditions: Conditions | None = None,
    new_driver: Callable[[Simulator], SharedDriver] | None = None,
    new_teacher: NewTeacher = Expert,
) -> float:
    """One of a teacher's drives.

    With `new_driver`, that drives in the teacher's place, and the bag marks each takeover.
    Returns the drive's length in seconds.
    """
    route, path = job
    simulator = Simulator(town, route, rig, settings.vehicle, conditions)
    driver = new_driver(simulator) if new_driver else new_teacher(simulator, settings)
    marked, writer = None, DriveWriter(path, simulator, settings, raw, storage)
    with writer.bag as bag:
        while not driver.done and simulator.time_s < simulator.time_limit_s:
            readings, stamp = writer.sense(), simulator.time_s
            command = driver.command() if isinstance(driver, Expert) else driver.command(readings)
            if not isinstance(driver, Expert) and driver.overridden != marked:
                marked = driver.overridden
                switch = typestore.make("std_msgs/Bool", data=marked)
                bag.write(rig.topic(OVERRIDE_TOPIC), stamp, switch)
            writer.write(readings)
            simulator.vehicle.obey(command)
            simulator.advance()
    return simulator.time_s
