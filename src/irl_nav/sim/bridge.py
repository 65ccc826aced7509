"""One tick's readings as the messages that carla-ros-bridge would send, in its order."""

from collections.abc import Iterator
from typing import Any

from irl_nav.geometry.pose import quaternion
from irl_nav.io import messages
from irl_nav.io.messages import Make, clouds, images
from irl_nav.io.messages.typestore import COLLISION
from irl_nav.perception.rig import COLLISION_TOPIC, Rig
from irl_nav.sim.simulator import Readings

WORLD = "map"


def bridge_messages(
    make: Make, rig: Rig, readings: Readings, stamp_s: float, tf: bool = True, sensors: bool = True
) -> Iterator[tuple[str, Any]]:
    """Topics and messages: each sensor's transform and data, then the vehicle's pose."""

    def header(frame: str) -> Any:
        return messages.write_header(make, stamp_s, frame)

    for sensor, view in zip((rig.lidar, *rig.cameras), (None, *readings.views), strict=True):
        frame, topic = rig.frame(sensor), rig.topic(sensor.id)
        if tf and (sensors or view is None):
            yield (
                "/tf",
                messages.write_tf(make, header(rig.vehicle), frame, sensor.base_from_sensor),
            )
        if sensors and view is None:
            yield topic, clouds.write_lidar(make, header(frame), readings.points)
        elif sensors and view is not None:
            yield f"{topic}/camera_info", images.write_camera(make, header(frame), view.camera)
            yield f"{topic}/image", images.write_image(make, header(frame), view.image)
    if tf:
        yield "/tf", messages.write_tf(make, header(WORLD), rig.vehicle, readings.world_from_base)
    yield rig.topic("odometry"), _odometry(make, header(WORLD), rig.vehicle, readings)


def collision(make: Make, rig: Rig, stamp_s: float) -> Any:
    header = messages.write_header(make, stamp_s, f"{rig.vehicle}/{COLLISION_TOPIC}")
    impulse = messages.write_vector(make, 0.0, 0.0, 0.0)
    return make(COLLISION, header=header, other_actor_id=0, normal_impulse=impulse)


def _odometry(make: Make, header: Any, child: str, readings: Readings) -> Any:
    motion = readings.pose, readings.speed_mps, readings.yaw_rate_radps
    odometry = messages.write_odometry(make, header, child, *motion)
    matrix = readings.world_from_base
    position, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
    position.x, position.y, position.z = matrix[:3, 3].tolist()
    turn.x, turn.y, turn.z, turn.w = quaternion(matrix).tolist()
    return odometry
