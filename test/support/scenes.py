"""Small made-up inputs with known answers."""

import numpy as np

from irl_nav import LabelledScan, Observation, Pose, load_scheme
from irl_nav.io import messages
from irl_nav.io.bags import bag_writer
from irl_nav.io.messages import clouds
from irl_nav.io.messages.typestore import make
from irl_nav.settings import ModelSpec

CLASSES = ModelSpec().classes
SCHEME = load_scheme("carla-0.9.14")
ROAD, SIDEWALK = SCHEME.id_of("road"), SCHEME.id_of("sidewalk")
MOUNT = Pose(0, 0).matrix()
MOUNT[2, 3] = 2.0


def header(stamp=0.0, frame="lidar"):
    return messages.write_header(make, stamp, frame)


def observation(points, name="road", pose=Pose(0, 0)):  # noqa: B008
    classes = np.full(len(points), CLASSES.index(name), np.int8)
    return Observation(pose, np.array([pose.x, pose.y, 2.4]), np.array(points, float), classes)


def street():
    """What a LiDAR 2 m up sees of a road along x, 6 m wide, between sidewalks."""
    x, y = np.mgrid[-7.75:8:0.5, -5.75:6:0.5].reshape(2, -1)
    points = np.column_stack([x, y, np.full_like(x, -2.0)]).astype(np.float32)
    return LabelledScan(points, np.where(np.abs(y) < 3, ROAD, SIDEWALK).astype(np.uint16), SCHEME)


def drive_messages(
    xs=range(20), origin=(0.0, 0.0), stamps=None, world="map", base="base_link", source="odometry"
):
    """(topic, recorded at, message) for a drive along `street`, a scan at each x."""
    yield "/tf_static", 0.0, messages.write_tf(make, header(0, base), "lidar", MOUNT)
    for index, x in enumerate(xs):
        recorded = index / 10
        stamp, pose = stamps[index] if stamps else 100 + recorded, Pose(origin[0] + x, origin[1])
        yield "/points", recorded, clouds.write_labelled(make, header(stamp), street())
        if source == "odometry":
            yield "/odom", recorded, messages.write_odometry(make, header(stamp, world), base, pose)
        elif source == "tf":
            yield (
                "/tf",
                recorded,
                messages.write_tf(make, header(stamp, world), base, pose.matrix()),
            )


def write_bag(path, entries=None, storage="mcap"):
    with bag_writer.BagWriter(path, storage) as bag:
        for entry in drive_messages() if entries is None else entries:
            bag.write(*entry)
    return path
