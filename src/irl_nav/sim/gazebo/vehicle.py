"""A car or a differential robot of the settings' size, with a LiDAR and segmentation cameras.

The topics are those of config/gazebo/bridge.yaml.
"""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from irl_nav.geometry.pose import Pose
from irl_nav.settings import Vehicle
from irl_nav.sim.gazebo.sdf import plugin, pose_of, tag, typed

NAME = "vehicle"
CAMERAS = {"front": 0.0, "left": math.pi / 2, "right": -math.pi / 2}
COLUMNS, ROWS, RATE_HZ = 320, 240, 10
DENSITY_KG_M3, WHEEL_SHARE, MOST_MPS2 = 100.0, 0.03, 6.0
SIDES = {"left": 1, "right": -1}


def model(vehicle: Vehicle, centre: Pose, range_m: float) -> Element:
    radius_m, body_m = 0.18 * vehicle.width_m, min(0.6 * vehicle.width_m, 1.0)
    size_m = vehicle.length_m, vehicle.width_m, body_m - radius_m / 2
    mass_kg = DENSITY_KG_M3 * math.prod(size_m)
    middle = pose_of(Pose(vehicle.centre_x_m, 0), body_m - size_m[2] / 2)
    body = tag(
        "link",
        "base_link",
        _inertial(mass_kg, size_m, middle),
        tag("collision", "body", pose=middle, geometry={"box": {"size": size_m}}),
        tag("visual", "body", pose=middle, geometry={"box": {"size": size_m}}),
        *_sensors(vehicle.centre_x_m, min(0.3 + vehicle.width_m, 1.9), range_m),
    )
    drive = _differential if vehicle.turns_in_place else _ackermann
    true_pose = {
        "odom_topic": "odom",
        "tf_topic": "tf",
        "dimensions": 3,
        "odom_publish_frequency": 50,
    }
    mounts = {"publish_link_pose": 0, "publish_sensor_pose": 1, "use_pose_vector_msg": 1}
    return tag(
        "model",
        NAME,
        body,
        *drive(vehicle, body, radius_m, WHEEL_SHARE * mass_kg),
        plugin(
            "odometry-publisher",
            odom_frame="map",
            robot_base_frame=f"{NAME}/base_link",
            **true_pose,
        ),
        plugin("pose-publisher", update_frequency=RATE_HZ, **mounts),
        pose=pose_of(centre.moved(-vehicle.centre_x_m), 0.002),
    )


def _sensors(x_m: float, z_m: float, range_m: float) -> Iterator[Element]:
    """Without its intrinsics, Gazebo 9 gives a wrong focal length."""
    scan = {
        "horizontal": {"samples": 900, "min_angle": -math.pi, "max_angle": math.pi},
        "vertical": {"samples": 32, "min_angle": -0.53, "max_angle": 0.18},
    }
    lidar = {"scan": scan, "range": {"min": 0.2, "max": range_m}}
    place = pose_of(Pose(x_m, 0), z_m)
    yield typed(
        "gpu_lidar",
        tag("sensor", "lidar", topic="lidar", update_rate=RATE_HZ, pose=place, lidar=lidar),
    )
    camera = {
        "segmentation_type": "semantic",
        "horizontal_fov": math.pi / 2,
        "image": {"width": COLUMNS, "height": ROWS},
        "clip": {"near": 0.1, "far": range_m},
        "lens": {
            "intrinsics": {
                "fx": COLUMNS / 2,
                "fy": COLUMNS / 2,
                "cx": COLUMNS / 2,
                "cy": ROWS / 2,
                "s": 0,
            }
        },
    }
    for name, yaw in CAMERAS.items():
        place = pose_of(Pose(x_m, 0, yaw), z_m)
        yield typed(
            "segmentation",
            tag("sensor", name, topic=name, update_rate=RATE_HZ, pose=place, camera=camera),
        )


def _differential(
    vehicle: Vehicle, body: Element, radius_m: float, wheel_kg: float
) -> Iterator[Element]:
    track_m = 0.85 * vehicle.width_m
    for name, way in (("front", 1), ("rear", -1)):
        place = pose_of(
            Pose(vehicle.centre_x_m + 0.4 * way * vehicle.length_m, 0), radius_m / 2 + 0.001
        )
        glides = {"friction": {"ode": {"mu": 0, "mu2": 0}}}
        body.append(
            tag(
                "collision",
                name,
                pose=place,
                geometry={"sphere": {"radius": radius_m / 2}},
                surface=glides,
            )
        )
    for side, left in SIDES.items():
        yield from _wheel(side, "base_link", Pose(0, left * track_m / 2), radius_m, wheel_kg)
    yield plugin(
        "diff-drive", left_joint="left_axle", right_joint="right_axle", **_drive(track_m, radius_m)
    )


def _ackermann(
    vehicle: Vehicle, body: Element, radius_m: float, wheel_kg: float
) -> Iterator[Element]:
    """The rear wheels drive. The steering has Gazebo's own gain, and so lags by a second."""
    track_m, rear_m = 0.85 * vehicle.width_m, vehicle.centre_x_m - vehicle.wheelbase_m / 2
    joints: dict[str, str] = {}
    for side, left in SIDES.items():
        rear = Pose(rear_m, left * track_m / 2)
        front, knuckle = rear.moved(vehicle.wheelbase_m), f"{side}_knuckle"
        yield tag(
            "link", knuckle, _inertial(wheel_kg, (radius_m,) * 3), pose=pose_of(front, radius_m)
        )
        axis = {"xyz": (0, 0, 1), "limit": {"lower": -1.3, "upper": 1.3, "effort": 1e6}}
        yield typed(
            "revolute",
            tag("joint", f"{side}_steering", parent="base_link", child=knuckle, axis=axis),
        )
        yield from _wheel(f"front_{side}", knuckle, front, radius_m, wheel_kg)
        yield from _wheel(side, "base_link", rear, radius_m, wheel_kg)
        joints |= {f"{side}_joint": f"{side}_axle", f"{side}_steering_joint": f"{side}_steering"}
    lock_rad = math.asin(min(vehicle.wheelbase_m / vehicle.min_turn_radius_m, 0.9))
    linkage = {
        "wheel_base": vehicle.wheelbase_m,
        "kingpin_width": track_m,
        "steering_limit": lock_rad,
    }
    yield plugin("ackermann-steering", **joints, **linkage, **_drive(track_m, radius_m))


def _drive(track_m: float, radius_m: float) -> dict[str, object]:
    limits = {"min_acceleration": -MOST_MPS2, "max_acceleration": MOST_MPS2}
    return {"topic": "cmd_vel", "wheel_separation": track_m, "wheel_radius": radius_m, **limits}


def _wheel(name: str, parent: str, at: Pose, radius_m: float, mass_kg: float) -> Iterator[Element]:
    """A sphere touches the ground at one point, so it turns without scrubbing."""
    tyre = tag("collision", "tyre", geometry={"sphere": {"radius": radius_m}})
    yield tag(
        "link",
        f"{name}_wheel",
        _inertial(mass_kg, (radius_m,) * 3),
        tyre,
        pose=pose_of(at, radius_m),
    )
    axle = tag(
        "joint", f"{name}_axle", parent=parent, child=f"{name}_wheel", axis={"xyz": (0, 1, 0)}
    )
    yield typed("revolute", axle)


def _inertial(
    mass_kg: float, size_m: tuple[float, ...], pose: tuple[float, ...] = (0,) * 6
) -> Element:
    """That of a solid box."""
    squares = sum(side**2 for side in size_m)
    inertia = {
        f"i{a}{a}": mass_kg * (squares - side**2) / 12
        for a, side in zip("xyz", size_m, strict=True)
    }
    return tag("inertial", mass=mass_kg, inertia=inertia, pose=pose)
