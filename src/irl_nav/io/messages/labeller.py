"""Turns cloud, image and CameraInfo messages into labelled scans, live or from a bag."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import BODY_FROM_OPTICAL, Array, invert
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.messages import seconds
from irl_nav.io.messages.clouds import read_cloud
from irl_nav.io.messages.images import info_topic, read_camera, read_image
from irl_nav.io.messages.locator import Locator
from irl_nav.perception.fusion import View, fuse
from irl_nav.perception.labels import load_scheme
from irl_nav.perception.scan import LabelledScan
from irl_nav.settings import FusionSettings

SAME_MOMENT_S = 0.002
IMAGES_KEPT = 12


class Labeller:
    def __init__(self, settings: FusionSettings, cameras: Sequence[str]) -> None:
        self.settings = settings
        self.scheme = load_scheme(settings.labels) if settings.labels else None
        self.images: dict[str, deque[Any]] = {topic: deque(maxlen=IMAGES_KEPT) for topic in cameras}
        self.infos: dict[str, Any] = {}
        """The newest CameraInfo, by its own topic."""
        self.unused: dict[str, str] = {}
        """Why each camera that did not help with the last scan did not."""
        self._needs_images = True

    def awaits_images(self, stamp: float) -> bool:
        """Whether a camera that is alive has yet to deliver its image of this moment."""
        for topic, images in self.images.items() if self._needs_images else ():
            behind = stamp - seconds(images[-1].header.stamp) if images else 0.0
            late = SAME_MOMENT_S < behind <= self.settings.max_image_age_s
            if late or (
                topic not in self.unused and not (images and info_topic(topic) in self.infos)
            ):
                return True
        return False

    def label(self, message: Any, locator: Locator) -> LabelledScan:
        """The cloud, labelled and thinned. A cloud that carries labels keeps them."""
        self.unused = {}
        cloud = read_cloud(message, self.scheme, self.settings.label_field, not self.images)
        scan = cloud.labelled
        self._needs_images = scan is None
        if scan is None:
            if not self.images:
                raise IrlNavError(
                    "the cloud has no labels, and there is no segmentation camera. "
                    "Set fusion.label_field or topics.cameras."
                )
            stamp, views = seconds(message.header.stamp), []
            base_from_lidar = locator.mount(message.header.frame_id, stamp)
            for topic in self.images:
                try:
                    views.append(self._view(topic, stamp, base_from_lidar, locator))
                except IrlNavError as error:
                    self.unused[topic] = str(error)
            if not views:
                topic, why = next(iter(self.unused.items()))
                raise IrlNavError(f"no camera can label the scan. {topic}: {why}")
            scan = fuse(cloud.points, views, self.scheme)
        return scan.thinned(self.settings.voxel_m)

    def _view(self, topic: str, stamp: float, base_from_lidar: Array, locator: Locator) -> View:
        image = min(
            self.images[topic], key=lambda m: abs(seconds(m.header.stamp) - stamp), default=None
        )
        if (
            image is None
            or abs((taken := seconds(image.header.stamp)) - stamp) > self.settings.max_image_age_s
        ):
            raise IrlNavError(f"no image within {self.settings.max_image_age_s} s of the scan")
        if info_topic(topic) not in self.infos:
            raise IrlNavError(f"no CameraInfo on {info_topic(topic)}")
        info = self.infos[info_topic(topic)]
        base_from_camera = locator.mount(image.header.frame_id or info.header.frame_id, taken)
        axes = self.settings.camera_axes
        if axes == "body" or (axes == "auto" and base_from_camera[2, 2] > 0.5):
            base_from_camera = base_from_camera @ BODY_FROM_OPTICAL
        if abs(taken - stamp) > SAME_MOMENT_S:
            try:
                moved = invert(locator.world_from_base(taken)) @ locator.world_from_base(stamp)
            except TransformError:
                raise IrlNavError(
                    "its image is of another moment, and no pose makes up for that"
                ) from None
            base_from_lidar = moved @ base_from_lidar
        camera = read_camera(info, rectified="image_rect" in topic)
        return View(read_image(image), camera, invert(base_from_camera) @ base_from_lidar)
