"""Records the expert's drives in the embedded simulator, one rosbag2 for each."""

from pathlib import Path

from irl_nav.io import messages
from irl_nav.io.bags import bag_writer
from irl_nav.io.messages import clouds
from irl_nav.perception.fusion import fuse
from irl_nav.perception.rig import Rig
from irl_nav.settings import Settings
from irl_nav.sim.bridge import bridge_messages
from irl_nav.sim.expert import Expert
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Conditions, Simulator

LABELLED_TOPIC = "/irl_nav/labelled_points"


def record_drive(
    job: tuple[Route, Path],
    town: Path,
    rig: Rig,
    settings: Settings,
    raw: bool = False,
    storage: str = "mcap",
    conditions: Conditions | None = None,
) -> None:
    """Writes fusion's labelled clouds or, if `raw`, the LiDAR and the cameras themselves."""
    route, path = job
    simulator = Simulator(town, route, rig, settings.vehicle, conditions)
    expert = Expert(simulator, settings)
    with bag_writer.BagWriter(path, storage) as bag:
        while not expert.done and simulator.time_s < simulator.time_limit_s:
            readings, stamp = simulator.sense(whole_images=raw), simulator.time_s
            for topic, message in bridge_messages(
                bag_writer.make, rig, readings, stamp, sensors=raw
            ):
                bag.write(topic, stamp, message)
            if not raw:
                scan = fuse(readings.points, readings.views).thinned(settings.fusion.voxel_m)
                header = messages.write_header(bag_writer.make, stamp, rig.frame(rig.lidar))
                bag.write(
                    LABELLED_TOPIC, stamp, clouds.write_labelled(bag_writer.make, header, scan)
                )
            simulator.vehicle.obey(expert.command())
            simulator.advance()
