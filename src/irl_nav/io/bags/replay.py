"""Replays a bag as placed scans, through the same fusion as the live node's."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.pose_history import PoseHistory
from irl_nav.io.messages import seconds
from irl_nav.io.messages.images import info_topic
from irl_nav.io.messages.labeller import Labeller
from irl_nav.io.posed_scan import PosedScan
from irl_nav.mapping.observation import Observation
from irl_nav.settings import ModelSpec, Settings

CLOUD = "sensor_msgs/msg/PointCloud2"
IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
INFO = "sensor_msgs/msg/CameraInfo"
ODOMETRY = "nav_msgs/msg/Odometry"
TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
OWN_CLOUDS = ("irl_nav/map_update", "irl_nav/cost_update")
CLOUDS_HELD = 2
"""A scan waits behind this many later ones at most, for images that were recorded after it."""


class Replay:
    """Reads a bag once for its poses and topics; `observations` reads it again for the scans."""

    def __init__(self, bag: Bag, settings: Settings) -> None:
        self.bag = bag
        self.settings = settings
        self.counts: Counter[str] = Counter()
        self._poses = PoseHistory()
        self._infos: dict[str, Any] = {}
        self._frames: dict[str, str] = {}
        for record in bag.records():
            self.counts[record.topic] += 1
            try:
                if record.type_name in (*TF, ODOMETRY):
                    self._poses.add(record.topic, record.message(), record.time_s)
                elif record.type_name == INFO and record.topic not in self._infos:
                    self._infos[record.topic] = record.message()
                elif record.type_name == CLOUD and record.topic not in self._frames:
                    self._frames[record.topic] = record.message().header.frame_id
            except IrlNavError as error:
                bag.warn(f"{record.topic}: {error}")

    def _topics(self, *types: str) -> list[str]:
        return sorted(t for t, kind in self.bag.topics.items() if kind in types and self.counts[t])

    def _named(self, key: str, name: str, candidates: list[str]) -> str:
        for topic in candidates:
            if topic.lstrip("/") == name.lstrip("/"):
                return topic
        raise IrlNavError(
            f"{key} is '{name}', which has no such messages here. {suggest(name, candidates)}"
        )

    def _only(self, key: str, name: str, candidates: list[str]) -> str:
        if name:
            return self._named(key, name, candidates)
        if len(candidates) > 1:
            raise IrlNavError(
                f"{key} could be {' or '.join(candidates)}. Choose with --set {key}=TOPIC."
            )
        return candidates[0] if candidates else ""

    def choose_topics(self) -> tuple[str, str, list[str]]:
        """The LiDAR, odometry and camera topics: as set, else by type."""
        named = self.settings.topics
        clouds = [topic for topic in self._topics(CLOUD) if not topic.endswith(OWN_CLOUDS)]
        labelled = [topic for topic in clouds if topic.endswith("irl_nav/labelled_points")]
        odometry = self._only("topics.odometry", named.odometry, self._topics(ODOMETRY))
        if len(labelled) == 1 and not (named.lidar and self.counts["/" + named.lidar.lstrip("/")]):
            return labelled[0], odometry, []
        if not clouds:
            raise IrlNavError("it has no sensor_msgs/PointCloud2 messages. Record the LiDAR.")
        images = self._topics(*IMAGES)
        cameras = [self._named("topics.cameras", name, images) for name in named.cameras]
        likely = [
            topic
            for topic in images
            if any(word in topic.lower() for word in ("seg", "semantic", "label"))
        ]
        return (
            self._only("topics.lidar", named.lidar, clouds),
            odometry,
            cameras or likely or images,
        )

    def observations(self, spec: ModelSpec) -> Iterator[Observation]:
        return (posed.placed(self.settings.vehicle, spec) for posed in self.scans())

    def __len__(self) -> int:
        return self.counts[self.choose_topics()[0]]

    def scans(self) -> Iterator[PosedScan]:
        """Each usable scan. Those left out are counted in the bag's warnings, by cause."""
        try:
            yield from self._scans()
        except IrlNavError as error:
            raise IrlNavError(f"{self.bag.path}: {str(error).rstrip('.')}.") from None

    def _scans(self) -> Iterator[PosedScan]:
        lidar, odometry, cameras = self.choose_topics()
        locator = self._poses.resolve(self.settings.frames, odometry, self._frames.get(lidar, ""))
        if locator.world != self.settings.frames.world.lstrip("/"):
            self.bag.warn(
                f"there is no frame '{self.settings.frames.world}'; using '{locator.world}'"
            )
        if self._poses.dropped:
            self.bag.warn(f"left out {self._poses.dropped} wild or invalid poses")
        if self._poses.clock_jumps:
            self.bag.warn(f"the stamps jump back {self._poses.clock_jumps} times")
        labeller = Labeller(self.settings.fusion, cameras)
        labeller.infos.update(self._infos)
        used, skipped, idle = 0, Counter[str](), Counter[str]()
        examples: dict[str, str] = {}
        for recorded_s, cloud in self._clouds(lidar, labeller):
            stamp = seconds(cloud.header.stamp)
            try:
                locator, world_from_base = self._poses.locate(stamp, recorded_s)
            except TransformError as error:
                skipped["no pose"] += 1
                lacking = "" if odometry else "found no nav_msgs/Odometry topic and "
                examples.setdefault(
                    "no pose",
                    f"no pose for {lidar}: {lacking}{error}. Record odometry or /tf, with stamps "
                    "on the LiDAR's clock, or pass --world-frame",
                )
                continue
            try:
                scan = labeller.label(cloud, locator)
                mount = locator.mount(cloud.header.frame_id, stamp)
            except IrlNavError as error:
                cause = str(error).strip("0123456789%")[:24]
                skipped[cause] += 1
                examples.setdefault(cause, f"{lidar}: {error}")
                continue
            used += 1
            idle.update(f"{topic}: {why}" for topic, why in labeller.unused.items())
            yield PosedScan(scan, world_from_base, mount, stamp)
        if not used:
            raise IrlNavError(
                examples[skipped.most_common(1)[0][0]] if skipped else f"{lidar} cannot be decoded"
            )
        for cause, count in skipped.items():
            self.bag.warn(f"left out {count} of {self.counts[lidar]} scans: {examples[cause]}")
        for why, count in idle.items():
            self.bag.warn(f"{count} scans were labelled without {why}")

    def _clouds(self, lidar: str, labeller: Labeller) -> Iterator[tuple[float, Any]]:
        """Each cloud, once `labeller` holds the images that go with it."""
        infos = set(map(info_topic, labeller.images))
        waiting: deque[tuple[float, Any]] = deque()
        for record in self.bag.records():
            try:
                if record.topic == lidar:
                    waiting.append((record.time_s, record.message()))
                elif record.topic in labeller.images:
                    labeller.images[record.topic].append(record.message())
                elif record.topic in infos:
                    labeller.infos[record.topic] = record.message()
            except IrlNavError as error:
                self.bag.warn(f"{record.topic}: {error}")
            while waiting:
                stamp = seconds(waiting[0][1].header.stamp)
                current = all(
                    images and 0 <= seconds(images[-1].header.stamp) - stamp < 1
                    for images in labeller.images.values()
                )
                if not current and len(waiting) <= CLOUDS_HELD:
                    break
                yield waiting.popleft()
        yield from waiting
