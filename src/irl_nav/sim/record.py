"""Records the expert's drives in the embedded simulator, one rosbag2 for each."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from irl_nav.control.command import Command
from irl_nav.io import messages
from irl_nav.io.bags import bag_writer
from irl_nav.io.messages import clouds, typestore
from irl_nav.perception.fusion import fuse
from irl_nav.perception.rig import OVERRIDE_TOPIC, Rig
from irl_nav.settings import Settings
from irl_nav.sim.bridge import bridge_messages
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
    """Writes fusion's labelled clouds or, if `raw`, the LiDAR and the cameras themselves.

    With `new_driver`, that drives in the expert's place, and the bag marks each takeover.
    Returns the drive's length in seconds.
    """
    route, path = job
    simulator = Simulator(town, route, rig, settings.vehicle, conditions)
    driver = new_driver(simulator) if new_driver else new_teacher(simulator, settings)
    marked = None
    with bag_writer.BagWriter(path, storage) as bag:
        while not driver.done and simulator.time_s < simulator.time_limit_s:
            readings, stamp = simulator.sense(whole_images=raw), simulator.time_s
            command = driver.command() if isinstance(driver, Expert) else driver.command(readings)
            if not isinstance(driver, Expert) and driver.overridden != marked:
                marked = driver.overridden
                switch = typestore.make("std_msgs/Bool", data=marked)
                bag.write(rig.topic(OVERRIDE_TOPIC), stamp, switch)
            for topic, message in bridge_messages(
                typestore.make, rig, readings, stamp, sensors=raw
            ):
                bag.write(topic, stamp, message)
            if not raw:
                scan = fuse(readings.points, readings.views).thinned(settings.fusion.voxel_m)
                header = messages.write_header(typestore.make, stamp, rig.frame(rig.lidar))
                bag.write(
                    LABELLED_TOPIC, stamp, clouds.write_labelled(typestore.make, header, scan)
                )
            simulator.vehicle.obey(command)
            simulator.advance()
    return simulator.time_s
