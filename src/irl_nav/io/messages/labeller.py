"""Turns cloud, image and CameraInfo messages into labelled scans, live or from a bag."""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import BODY_FROM_OPTICAL, Array, invert
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.messages.clouds import is_slice, read_cloud
from irl_nav.io.messages.images import read_camera, read_image, read_photo
from irl_nav.io.messages.locator import Locator
from irl_nav.io.messages.masks import find_info, is_rectified
from irl_nav.io.messages.stereo import view_from_frame
from irl_nav.io.messages.sweeps import Stamped, at_one_moment, is_deskewed
from irl_nav.perception.camera import Camera
from irl_nav.perception.camera_fit import CameraFit
from irl_nav.perception.fusion import View, fuse
from irl_nav.perception.labels import UNLABELLED, load_scheme
from irl_nav.perception.scan import LabelledScan, joined
from irl_nav.perception.segmenter import Segmenter
from irl_nav.settings import FusionSettings, Settings

SAME_MOMENT_S = 0.002
IMAGES_KEPT = 12
SLOWEST_CAMERA_S = 1.0
"""However slow a camera is, an image further than this from a scan does not label it."""


class Sweep(NamedTuple):
    """One LiDAR's cloud."""

    topic: str
    cloud: Stamped


class Labeller:
    def __init__(
        self, settings: Settings, cameras: Sequence[str], segmenter: Segmenter | None = None
    ) -> None:
        """With a `segmenter`, the cameras' images are photos."""
        self.settings = settings.fusion
        self.scheme = load_scheme(self.settings.labels) if self.settings.labels else None
        self.images: dict[str, deque[Stamped]] = {t: deque(maxlen=IMAGES_KEPT) for t in cameras}
        self.infos: dict[str, Any] = {}
        """The newest CameraInfo, by its own topic."""
        self.info_topics = dict(zip(cameras, settings.topics.camera_infos, strict=False))
        """Each camera's CameraInfo topic, as set or once found."""
        self.max_age_s = dict.fromkeys(cameras, self.settings.max_image_age_s)
        self.skewed: dict[str, bool] = {}
        """For a LiDAR, whether its points need deskewing, where that is known from the data."""
        self.unused: dict[str, str] = {}
        """Why each camera that did not help with the last scan did not."""
        self.doubts: dict[str, str] = {}
        """What had to be assumed of a topic, and may be wrong."""
        self._segmenter = segmenter
        self._masks: dict[str, tuple[Any, Array]] = {}
        self._cameras: dict[str, tuple[Any, Camera]] = {}
        self._fits: dict[str, CameraFit] = {}
        self._needs_images = True

    def allow_for(self, topic: str, distance_s: float) -> None:
        """Notes how far a scan usually is, at worst, from this camera's nearest image."""
        usual_s = FusionSettings().max_image_age_s
        if self.settings.max_image_age_s == usual_s:
            slow = distance_s > usual_s
            self.max_age_s[topic] = min(1.25 * distance_s, SLOWEST_CAMERA_S) if slow else usual_s

    def awaits_images(self, stamp: float) -> bool:
        """Whether a prompt camera that is alive has yet to deliver its image of this moment."""
        for topic, images in self.images.items() if self._needs_images else ():
            behind = stamp - images[-1].stamp_s if images else 0.0
            prompt = self.max_age_s[topic] == self.settings.max_image_age_s
            late = prompt and SAME_MOMENT_S < behind <= self.settings.max_image_age_s
            if late or (topic not in self.unused and not (images and self._has_info(topic))):
                return True
        return False

    def lacks_info(self) -> bool:
        """Whether images have come for which there is no CameraInfo."""
        return any(images and not self._has_info(topic) for topic, images in self.images.items())

    def _has_info(self, topic: str) -> bool:
        try:
            return self._info(topic, self.images[topic][-1].message) is not None
        except IrlNavError:
            return False

    def label(self, sweeps: Sequence[Sweep], locator: Locator) -> LabelledScan:
        """The clouds as one scan, labelled and thinned, in the frame and at the stamp of the
        first. A cloud that carries labels keeps them."""
        self.unused = {}
        stamp, leader = sweeps[0].cloud
        scans, bare = [], []
        for topic, message in sweeps:
            cloud = read_cloud(
                message.message, self.scheme, self.settings.label_field, bool(self.images)
            )
            if message is sweeps[0].cloud and is_slice(cloud.points):
                raise IrlNavError(
                    "the cloud is a single plane, as a 2D laser gives, and shows no ground. "
                    "Name a 3D LiDAR in topics.lidar."
                )
            offsets_s = cloud.offsets_s if self._is_skewed(topic) else None
            points = at_one_moment(cloud.points, offsets_s, message, sweeps[0].cloud, locator)
            if cloud.labelled is None:
                bare.append(points)
            else:
                scans.append(LabelledScan(points, cloud.labelled.labels, cloud.labelled.scheme))
        self._needs_images = bool(bare)
        if bare:
            points = bare[0] if len(bare) == 1 else np.concatenate(bare)
            if self.images:
                base_from_lidar = locator.mount(leader.header.frame_id, stamp)
                views = self._views(points, stamp, base_from_lidar, locator)
                scans.append(fuse(points, views, self.scheme))
            elif any(len(scan.points) for scan in scans):
                unlabelled = np.full(len(points), UNLABELLED, np.uint16)
                scans.append(LabelledScan(points, unlabelled, scans[0].scheme))
            else:
                fields = ", ".join(field.name for field in leader.fields)
                raise IrlNavError(
                    "the cloud has no labels, and there is no segmentation camera. Set "
                    f"fusion.label_field (it has {fields}), topics.cameras or segmenter.model."
                )
        return joined(scans).thinned(self.settings.voxel_m)

    def _is_skewed(self, topic: str) -> bool:
        if self.settings.deskew != "auto":
            return self.settings.deskew == "always"
        return self.skewed.get(topic, not is_deskewed(topic))

    def _views(
        self, points: Array, stamp: float, base_from_lidar: Array, locator: Locator
    ) -> list[View]:
        views = []
        for topic in self.images:
            try:
                view = self._view(topic, stamp, base_from_lidar, locator)
            except IrlNavError as error:
                self.unused[topic] = str(error)
                continue
            if topic not in self._fits or self._fits[topic].camera != view.camera:
                self._fits[topic] = CameraFit(view.camera)
            if (fit := self._fits[topic]).is_due(stamp):
                fit.look(points, base_from_lidar, view, self.scheme, stamp)
            if fit.problem:
                self.unused[topic] = fit.problem
            else:
                views.append(view)
        if not views:
            topic, why = next(iter(self.unused.items()))
            raise IrlNavError(f"no camera can label the scan. {topic}: {why}")
        return views

    def _info(self, topic: str, image: Any) -> Any:
        if topic not in self.info_topics:
            self.info_topics[topic] = find_info(topic, image.header.frame_id, self.infos)
        if self.info_topics[topic] not in self.infos:
            raise IrlNavError(f"no CameraInfo on {self.info_topics[topic]}")
        return self.infos[self.info_topics[topic]]

    def _view(self, topic: str, stamp: float, base_from_lidar: Array, locator: Locator) -> View:
        nearest = min(self.images[topic], key=lambda m: abs(m.stamp_s - stamp), default=None)
        if nearest is None or abs(nearest.stamp_s - stamp) > self.max_age_s[topic]:
            raise IrlNavError(
                f"no image within {self.max_age_s[topic]:.2g} s of the scan. Check its clock "
                "(fusion.camera_offset_s), or raise fusion.max_image_age_s"
            )
        taken, image = nearest
        info = self._info(topic, image)
        try:
            base_from_camera = locator.mount(
                frame := image.header.frame_id or info.header.frame_id, taken
            )
        except TransformError:
            if not (frame := info.header.frame_id):
                raise
            base_from_camera = locator.mount(frame, taken)
        axes = self.settings.camera_axes
        if axes == "body" or (axes == "auto" and base_from_camera[2, 2] > 0.5):
            base_from_camera = base_from_camera @ BODY_FROM_OPTICAL
        rectified, pair = is_rectified(topic, self.settings.lens), self.infos.values()
        view = view_from_frame(info, rectified, frame, base_from_camera, pair, locator)
        if abs(taken - stamp) > SAME_MOMENT_S:
            try:
                base_from_lidar = locator.motion(taken, [stamp])[0] @ base_from_lidar
            except TransformError:
                raise IrlNavError(
                    "its image is of another moment, and no pose makes up for that"
                ) from None
        mask = self.mask(topic, image)
        camera = self._camera(topic, info)
        rows, columns = mask.shape
        if self.settings.mask_fit == "auto" and not camera.has_shape_of(columns, rows):
            self.doubts[topic] = (
                f"its {columns} x {rows} masks have another shape than its CameraInfo's "
                f"{camera.width} x {camera.height}, and are taken to be stretched. Say so, or "
                "otherwise, with fusion.mask_fit"
            )
        camera = camera.resized(columns, rows, self.settings.mask_fit)
        return View(mask, camera, view @ invert(base_from_camera) @ base_from_lidar)

    def _camera(self, topic: str, info: Any) -> Camera:
        """One CameraInfo serves every scan until the calibration changes."""
        if topic not in self._cameras or self._cameras[topic][0] is not info:
            self._cameras[topic] = info, read_camera(info, is_rectified(topic, self.settings.lens))
        return self._cameras[topic][1]

    def mask(self, topic: str, image: Any) -> Array:
        """The image's labels. One image of a slow camera serves several scans."""
        if topic not in self._masks or self._masks[topic][0] is not image:
            if self._segmenter:
                self._masks[topic] = image, self._segmenter.label(read_photo(image))
            else:
                self._masks[topic] = image, read_image(image, self.scheme)
        return self._masks[topic][1]
