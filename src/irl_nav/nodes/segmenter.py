"""The segmenter node: photos in, masks of label ids out."""

from functools import partial
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.io.messages.images import read_photo, write_image
from irl_nav.perception.segmenter import Segmenter
from irl_nav.ros import conversions, qos
from irl_nav.ros.inputs import mask_topic
from irl_nav.ros.lifecycle import StackNode


class SegmenterNode(StackNode):
    NAME = "segmenter"

    def setup(self) -> None:
        cameras = self.settings.topics.cameras
        if not (self.settings.segmenter.model and cameras):
            raise IrlNavError("set segmenter.model, and the photos' topics in topics.cameras.")
        self._segmenter = Segmenter(self.settings)
        self._segmenter.label(np.zeros((256, 256, 3), np.uint8))
        for index, topic in enumerate(cameras):
            masks = self.publisher("sensor_msgs/Image", mask_topic(index), qos.NEWEST)
            self.subscribe(
                conversions.image_type(topic), topic, partial(self._on_photo, masks), qos.SENSOR
            )

    def _on_photo(self, masks: Any, photo: Any) -> None:
        """The mask keeps the photo's stamp, frame and size, and so its CameraInfo."""
        ids = self._segmenter.label(read_photo(photo))
        masks.publish(write_image(conversions.make, photo.header, ids))
