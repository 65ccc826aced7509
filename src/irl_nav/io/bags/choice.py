"""Chooses a bag's LiDARs and cameras: as set, else by what the topics hold."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.pose import Array
from irl_nav.io.bags.survey import CLOUD, IMAGES, Survey
from irl_nav.io.messages.clouds import find_label_field, is_slice, read_cloud, read_records
from irl_nav.io.messages.images import read_image, read_photo
from irl_nav.io.messages.masks import looks_like_mask, name_rank
from irl_nav.io.posed_scan import Notes
from irl_nav.limits import MAX_CAMERAS, MAX_LIDARS
from irl_nav.perception.fusion import read_labels
from irl_nav.perception.labels import LabelScheme, load_scheme
from irl_nav.settings import Settings

OWN_CLOUDS = ("irl_nav/map_update", "irl_nav/cost_update")
NOT_SCANS = r"radar|sonar|ultrasonic|costmap|octomap|(?<![a-z])(map|submap|features?)(?![a-z])"
RAW_LIDARS = {
    "livox.*/CustomMsg": "Livox's own format: set the driver's xfer_format to 0, or convert it",
    "VelodyneScan|Packet": "a LiDAR's raw packets: play them through its driver, and record that",
    "/PointCloud$": "which is deprecated: convert it",
    "LaserScan": "which is 2D and shows no ground: a 3D LiDAR is needed",
}
RAREST_SHARE = 0.2
"""A cloud that comes less often than this, against the most frequent, is no sensor's."""
SAME_VIEW = 0.9
SAME_LABELS = 0.95


def named(key: str, name: str, candidates: list[str]) -> str:
    for topic in candidates:
        if topic.lstrip("/") == name.lstrip("/"):
            return topic
    raise IrlNavError(
        f"{key} is '{name}', which has no such messages here. {suggest(name, candidates)}"
    )


def ambiguous(key: str, candidates: list[str]) -> IrlNavError:
    return IrlNavError(f"{key} could be {' or '.join(candidates)}. Choose with --set {key}=TOPIC.")


class _Cloud(NamedTuple):
    """What one message shows of its topic."""

    field: str
    """Of labels; empty if it has none."""
    points: int
    view: frozenset[int]
    """The directions, in steps of ten degrees, in which it has points."""
    labels: bytes


class Chooser:
    def __init__(self, survey: Survey, settings: Settings, notes: Notes) -> None:
        self._survey, self._settings, self._notes = survey, settings, notes
        self._streams = survey.streams
        labels = settings.fusion.labels
        self._scheme: LabelScheme | None = load_scheme(labels) if labels else None

    def clouds(self) -> list[str]:
        """The topics that may be LiDARs. Fusion's own output stands for all of them."""
        clouds = [topic for topic in self._survey.topics(CLOUD) if not topic.endswith(OWN_CLOUDS)]
        fused = [topic for topic in clouds if topic.endswith("irl_nav/labelled_points")]
        wanted = self._settings.topics.clouds
        if len(fused) == 1 and not (wanted and f"/{wanted[0].lstrip('/')}" in clouds):
            self._notes.choose("lidars", fused[0], "the labelled scans that fusion published")
            return fused
        if not clouds:
            raise IrlNavError(f"it has no sensor_msgs/PointCloud2 messages. {self._why_no_cloud()}")
        if wanted:
            chosen = [named("topics.lidar", name, clouds) for name in wanted]
            self._notes.choose("lidars", ", ".join(chosen), "as set")
            return chosen
        clouds = [topic for topic in clouds if not self._is_slice(topic)] or clouds
        most = max(len(self._streams[topic]) for topic in clouds)
        often = [topic for topic in clouds if len(self._streams[topic]) >= RAREST_SHARE * most]
        scans = [t for t in often if not re.search(NOT_SCANS, t.lower()) and name_rank(t) >= 0]
        return sorted(scans or often, key=lambda topic: -len(self._streams[topic]))

    def _is_slice(self, topic: str) -> bool:
        try:
            return is_slice(read_cloud(self._streams[topic].sample, None, has_cameras=True).points)
        except IrlNavError:
            return False

    def _why_no_cloud(self) -> str:
        for sign, cure in RAW_LIDARS.items():
            for topic, kind in self._survey.bag.topics.items():
                if re.search(sign, kind):
                    return f"{topic} is {kind.replace('/msg/', '/')}, {cure}."
        return "Record the LiDAR."

    def lidars(self, clouds: list[str], has_cameras: bool) -> list[str]:
        """Of clouds whose mounts are known: one for each sensor, the leading one first."""
        if "lidars" in self._notes.choices:
            return clouds
        seen = {topic: self._look_at(topic) for topic in clouds} if len(clouds) > 1 else {}
        if not has_cameras and any(cloud.field for cloud in seen.values()):
            clouds = [topic for topic in clouds if seen[topic].field]
        if seen:
            clouds = sorted(clouds, key=lambda t: (not seen[t].field, -seen[t].points))
        chosen: list[str] = []
        for topic in clouds:
            same = [t for t in chosen if self._streams[t].frame == self._streams[topic].frame]
            if not any(self._repeats(topic, other, seen) for other in same):
                chosen.append(topic)
        most = max(len(self._streams[topic]) for topic in chosen)
        chosen.sort(key=lambda topic: len(self._streams[topic]) < 0.9 * most)
        others = [topic for topic in self._survey.topics(CLOUD) if topic not in chosen]
        why = "the only PointCloud2" if len(chosen) == 1 else "merged, as each has its own view"
        if others:
            why = f"passed over {', '.join(others)}: copies, unlabelled, or not a LiDAR's scans"
        self._notes.choose("lidars", ", ".join(chosen[:MAX_LIDARS]), why)
        return chosen[:MAX_LIDARS]

    @staticmethod
    def _repeats(topic: str, other: str, seen: dict[str, _Cloud]) -> bool:
        """Whether a cloud is a filtered or relabelled copy of another in its frame."""
        own, its = seen[topic], seen[other]
        same_points = own.view == its.view and own.points == its.points
        if same_points and own.field and own.labels != its.labels:
            raise ambiguous("topics.lidar", [other, topic])
        return len(own.view & its.view) >= SAME_VIEW * len(own.view)

    def _look_at(self, topic: str) -> _Cloud:
        message = self._streams[topic].sample
        try:
            records = read_records(message)
            field = self._settings.fusion.label_field or find_label_field(records, True)
            field = field if field in (records.dtype.names or ()) else ""
            x, y, z = read_cloud(message, None, has_cameras=True).points.T
        except IrlNavError:
            return _Cloud("", 0, frozenset(), b"")
        angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]) // 10
        view = frozenset(np.unique(angles[0] * 100 + angles[1]).astype(int).tolist())
        return _Cloud(field, len(x), view, records[field].tobytes() if field else b"")

    def label_field(self, topic: str, has_cameras: bool) -> str:
        """The field that labels this LiDAR's points; empty if cameras must."""
        message, field = self._streams[topic].sample, self._settings.fusion.label_field
        try:
            if (
                not field
                and has_cameras
                and not read_cloud(message, self._scheme, "", True).labelled
            ):
                return ""
            return field or find_label_field(read_records(message), has_cameras)
        except IrlNavError:
            return field

    def cameras(self) -> list[str]:
        images = self._survey.topics(*IMAGES)
        if wanted := self._settings.topics.cameras:
            chosen, why = [named("topics.cameras", name, images) for name in wanted], "as set"
        elif self._settings.segmenter.model:
            chosen, why = self._photos(images), "photos, for the segmenter"
        else:
            chosen, why = self._masks(images), "masks, by their names and their pixels"
        if chosen:
            others = [topic for topic in images if topic not in chosen and not wanted]
            why += f"; passed over {', '.join(others)}" if others else ""
            self._notes.choose("cameras", ", ".join(chosen[:MAX_CAMERAS]), why)
        return chosen[:MAX_CAMERAS]

    def _by_camera(self, topics: list[str]) -> list[list[str]]:
        groups = defaultdict(list)
        for topic in topics:
            groups[self._streams[topic].frame or topic.rpartition("/")[0]].append(topic)
        return list(groups.values())

    def _photos(self, images: list[str]) -> list[str]:
        """One topic for each camera; grey ones only if there are no others."""
        in_colour = {}
        for topic in (topic for topic in images if name_rank(topic) == 0):
            try:
                pixels = read_photo(self._streams[topic].sample)
            except IrlNavError:
                continue
            in_colour[topic] = bool((pixels[..., 0] != pixels[..., 2]).any())
        photos = [topic for topic in in_colour if in_colour[topic]] or list(in_colour)
        return [max(g, key=lambda t: len(self._streams[t])) for g in self._by_camera(photos)]

    def _masks(self, images: list[str]) -> list[str]:
        """One topic for each camera. Those that cannot be read count only to say why not."""
        likely = [topic for topic in images if name_rank(topic) > 0]
        if likely and len(self._by_camera(likely)) == len(likely):
            unreadable = [t for t in likely if len(likely) > 1 and self._labels(t) is None]
            return [topic for topic in likely if topic not in unreadable] or likely
        likely = likely or [t for t in images if name_rank(t) == 0 and self._is_blocky(t)]
        labels = {topic: self._labels(topic) for topic in likely}
        readable = {topic: ids for topic, ids in labels.items() if ids is not None}
        if not readable:
            return likely
        chosen = []
        for group in self._by_camera(list(readable)):
            best = [topic for topic in group if name_rank(topic) == max(map(name_rank, group))]
            best.sort(key=lambda topic: -len(self._streams[topic]))
            if any((readable[t] == readable[best[0]]).mean() < SAME_LABELS for t in best[1:]):
                raise ambiguous("topics.cameras", best)
            chosen.append(best[0])
        return chosen

    def _is_blocky(self, topic: str) -> bool:
        try:
            return looks_like_mask(read_image(self._streams[topic].sample, self._scheme))
        except IrlNavError:
            return False

    def _labels(self, topic: str) -> Array | None:
        """Label ids at a grid of places in the first mask; None if the scheme cannot read it."""
        try:
            mask = read_image(self._streams[topic].samples[0], self._scheme)
            rows, columns = (((np.arange(48) + 0.5) * side / 48).astype(int) for side in mask.shape)
            return read_labels(mask[rows][:, columns].ravel(), self._scheme)
        except IrlNavError:
            return None
