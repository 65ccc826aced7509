"""A slalom between boxes, ray-cast, as the messages of a robot. Any point can be checked.

A stream is a list of (topic, seconds into the recording, message).
"""

import io
from functools import cache

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from irl_nav import Settings
from irl_nav.geometry.pose import BODY_FROM_OPTICAL, apply, quaternion, rigid
from irl_nav.io import messages
from irl_nav.io.messages import clouds, images
from irl_nav.io.messages.typestore import make
from irl_nav.io.recordings import Recording
from irl_nav.perception.camera import Camera
from irl_nav.perception.labels import UNLABELLED
from support.scenes import ROAD, SCHEME, SIDEWALK, header, write_bag

BUILDING, POLE, SKY = map(SCHEME.id_of, ("building", "pole", "sky"))
EPOCH = 1_600_000_000.0
TIMES = tuple(np.arange(30) / 10)
BOXES = np.array(  # x, y, half length, half width, height
    [
        *((-6, 11, 3, 2, 6), (3, 10, 2, 2, 6), (12, 12, 4, 3, 6), (23, 9, 2, 1.5, 6)),
        *((-2, -10, 2, 2, 6), (8, -11, 3, 3, 6), (19, -9, 1.5, 1.5, 6), (31, -3, 1, 5, 6)),
        *((1, 6, 0.3, 0.3, 3), (9, -6, 0.3, 0.3, 3), (14, 6, 0.3, 0.3, 3), (24, -6, 0.3, 0.3, 3)),
    ]
)
LOW = np.column_stack([BOXES[:, :2] - BOXES[:, 2:4], np.zeros(len(BOXES))])
HIGH = np.column_stack([BOXES[:, :2] + BOXES[:, 2:4], BOXES[:, 4]])
BOX_LABELS = np.where(BOXES[:, 2] < 1, POLE, BUILDING)
LENS = Camera.from_fov(240, 120, 100)


def frame(x=0.0, y=0.0, z=0.0, roll=0.0, pitch=0.0, yaw=0.0):
    """Angles in degrees."""
    return rigid((x, y, z), Rotation.from_euler("xyz", (roll, pitch, yaw), degrees=True).as_quat())


LIDAR = frame(0.5, 0, 1.7)
EYE = frame(0.5, 0, 1.7) @ BODY_FROM_OPTICAL


def slalom(t):
    dx, dy = 4 + 1.6 * t, 3.2 * np.cos(2 * t)
    return frame(4 * t + 0.8 * t * t, 1.6 * np.sin(2 * t), yaw=np.degrees(np.arctan2(dy, dx)))


def _ground_labels(y):
    return np.where(np.abs(y) < 4, ROAD, SIDEWALK)


def _cast(origins, rays):
    with np.errstate(all="ignore"):
        to_ground = np.where(rays[:, 2] < 0, -origins[:, 2] / rays[:, 2], np.inf)
        sides = (np.array([LOW, HIGH])[:, :, None] - origins) / rays
        enter, leave = sides.min(axis=0).max(axis=2), sides.max(axis=0).min(axis=2)
        to_boxes = np.where((enter < leave) & (enter > 0), enter, np.inf)
        labels = _ground_labels(origins[:, 1] + to_ground * rays[:, 1])
    labels = np.where(to_boxes.min(axis=0) < to_ground, BOX_LABELS[to_boxes.argmin(axis=0)], labels)
    ranges = np.minimum(to_ground, to_boxes.min(axis=0))
    return ranges, np.where(np.isfinite(ranges), labels, SKY)


@cache
def _sweep(t, mount, lasts_s):
    shares = np.arange(180) / 180
    turn, tilt = np.meshgrid(2 * np.pi * shares, np.radians(np.linspace(-26, 6, 14)), indexing="ij")
    rays = np.stack([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)], -1)
    poses = [slalom(t + lasts_s * share) for share in shares] if lasts_s else [slalom(t)] * 180
    poses = np.repeat(poses @ np.reshape(mount, (4, 4)), 14, axis=0)
    rays = rays.reshape(-1, 3)
    ranges, labels = _cast(poses[:, :3, 3], np.einsum("nij,nj->ni", poses[:, :3, :3], rays))
    hit = ranges < 25
    return rays[hit] * ranges[hit, None], labels[hit], np.repeat(shares * lasts_s, 14)[hit]


def sweep(t, mount=LIDAR, lasts_s=0.0):
    """Points in the LiDAR's frame, their labels, and their times after `t`."""
    return _sweep(t, tuple(mount.ravel()), lasts_s)


@cache
def mask(t, lens=LENS):
    down, across = np.mgrid[: lens.height, : lens.width].reshape(2, -1) + 0.5
    rays = np.column_stack([(across - lens.cx) / lens.fx, (down - lens.cy) / lens.fy, 0 * down + 1])
    eye = slalom(t) @ EYE
    labels = _cast(np.tile(eye[:3, 3], (len(rays), 1)), rays @ eye[:3, :3].T)[1]
    return labels.reshape(lens.height, lens.width).astype(np.uint8)


def cloud(stamp, points, frame_id="lidar", **fields):
    """`fields` are arrays of the types that the message is to have."""
    columns = dict(zip("xyz", points.T.astype("f4"), strict=True)) | fields
    records = np.empty(len(points), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        records[name] = values
    return clouds.write_records(make, header(stamp, frame_id), records)


def as_label(labels):
    return {"label": labels.astype("u2")}


def scans(fields=as_label, topic="/points", frame_id="lidar", mount=LIDAR, **timing):
    """`fields` gives a scan's further fields from its labels. `timing` may hold `at`, the times;
    `late_s`; and `stamp`, which gives a time's stamp."""
    stamp, stream = timing.get("stamp", lambda t: EPOCH + t), []
    for t in timing.get("at", TIMES):
        points, labels, _ = sweep(t, mount)
        message = cloud(stamp(t), points, frame_id, **(fields(labels) if fields else {}))
        stream.append((topic, t + timing.get("late_s", 0.0), message))
    return stream


def image(stamp, pixels, encoding="mono8"):
    data = np.ascontiguousarray(pixels).view(np.uint8).ravel()
    size = {"height": len(pixels), "width": pixels.shape[1], "step": len(data) // len(pixels)}
    return make(
        "sensor_msgs/Image",
        header=header(stamp, "eye"), encoding=encoding, is_bigendian=0, data=data, **size,
    )  # fmt: skip


def compressed(stamp, picture, kind="png"):
    file = io.BytesIO()
    (picture if isinstance(picture, Image.Image) else Image.fromarray(picture)).save(file, kind)
    data = np.frombuffer(file.getvalue(), np.uint8)
    return make("sensor_msgs/CompressedImage", header=header(stamp, "eye"), format=kind, data=data)


def masks(encode=image, topic="/eye/segmentation", at=TIMES, late_s=0.0, clock_s=0.0, lens=LENS):
    return [(topic, t + late_s, encode(EPOCH + t + clock_s, mask(t, lens))) for t in at]


def lenses(topic="/eye/camera_info", frame_id="eye", lens=LENS, at=TIMES[:1]):
    return [(topic, t, images.write_camera(make, header(EPOCH + t, frame_id), lens)) for t in at]


def link(parent, child, matrix, t=None):
    """On /tf_static or, at a time, on /tf."""
    message = messages.write_tf(make, header(EPOCH + (t or 0), parent), child, matrix)
    return [("/tf_static", -1.0, message) if t is None else ("/tf", t, message)]


def mounts(base="base_link", lidar=LIDAR):
    return link(base, "lidar", lidar) + link(base, "eye", EYE)


POSE_TIMES = tuple(np.arange(-4, 66) / 20)


def odometry(pose=slalom, topic="/odom", parent="map", child="base_link", stamp=None):
    stream = []
    for t in POSE_TIMES:
        at = header(stamp(t) if stamp else EPOCH + t, parent)
        message, matrix = messages.write_odometry(make, at, child, messages.Pose(0, 0)), pose(t)
        place, turn = message.pose.pose.position, message.pose.pose.orientation
        (place.x, place.y, place.z), (turn.x, turn.y, turn.z, turn.w) = (
            matrix[:3, 3],
            quaternion(matrix),
        )
        stream.append((topic, t, message))
    return stream


def in_order(*streams):
    entries = sorted((entry for stream in streams for entry in stream), key=lambda entry: entry[1])
    return [(topic, EPOCH + t, message) for topic, t, message in entries]


def settings(**changes):
    """Keys are written with two underscores for the dot."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return Settings().changed({"fusion.labels": SCHEME.name} | dotted)


class Read:
    """A recording, read, against the truth."""

    def __init__(self, path, truth_from_world=None, **changes):
        recording = Recording(path, settings(**changes))
        self.scans = list(recording.scans())
        self.said = " ".join(recording.warnings)
        self.choices = {subject: c.chosen for subject, c in recording.notes.choices.items()}
        shift = np.eye(4) if truth_from_world is None else truth_from_world
        self.poses = [shift @ posed.world_from_base for posed in self.scans]
        self.points = np.concatenate(
            [
                apply(pose @ posed.base_from_lidar, posed.scan.points)
                for pose, posed in zip(self.poses, self.scans, strict=True)
            ]
        )
        self.labels = np.concatenate([posed.scan.labels for posed in self.scans])

    def is_true(self, within_m=0.05):
        return is_true(self.points, self.labels, within_m)


def is_true(points, labels, within_m=0.05):
    """Whether the points lie on the yard's surfaces, and enough have that surface's label."""
    outside = np.maximum(LOW[:, None] - points, points - HIGH[:, None]).max(axis=2)
    to_box, to_ground = np.abs(outside).min(axis=0), np.abs(points[:, 2])
    truth = BOX_LABELS[np.abs(outside).argmin(axis=0)]
    truth = np.where(to_box < to_ground, truth, _ground_labels(points[:, 1]))
    labelled = labels != UNLABELLED
    on_surface = (np.minimum(to_box, to_ground) < within_m).mean()
    right = (labels == truth)[labelled].mean()
    print(f"{on_surface:.1%} on a surface, {labelled.mean():.1%} labelled, {right:.1%} right")
    return on_surface > 0.98 and labelled.mean() > 0.1 and right > 0.92


def read(folder, *streams, truth_from_world=None, **changes):
    bag = folder / f"bag{len(list(folder.iterdir()))}"
    return Read(write_bag(bag, in_order(*streams)), truth_from_world, **changes)
