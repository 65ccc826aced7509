"""The recorder node: writes a bag of all that training needs, between two service calls."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from irl_nav.errors import IrlNavError
from irl_nav.geometry.transforms import TransformError
from irl_nav.io import messages
from irl_nav.io.bags import bag_writer, episode_folder
from irl_nav.io.bags.drivers import NOBODY_ELSE
from irl_nav.io.messages import typestore
from irl_nav.perception.observation import body_pose
from irl_nav.perception.rig import AUTOPILOT_TOPIC, COLLISION_TOPIC, load_rig
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.inputs import listen_for_camera_infos, listen_for_mounts, listen_for_poses
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.markers import vehicle_markers
from irl_nav.ros.parameters import Options
from irl_nav.settings import CARRIED

ODOMETRY = "nav_msgs/Odometry"
DISPLAY_S = 0.1
MAX_HELD = 500
"""Messages that may wait for the first /clock. If it does not come, they are logged at time 0."""
FLUSH_S = 0.25
"""The most that is lost if the process is killed or the disk fills."""


class RecorderOptions(Options):
    out: str = "bags"
    """The folder in which each recording becomes a bag."""
    raw: bool = False
    """Whether to record the LiDAR and the cameras, rather than fusion's labelled clouds."""
    start: bool = False
    """Whether to start with the first scan, without a service call."""
    autopilot_topic: str = ""
    """If set, a Bool here switches CARLA's autopilot on while recording."""


class RecorderNode(StackNode):
    NAME = "recorder"
    OPTIONS = RecorderOptions

    def setup(self) -> None:
        names = self.settings.topics
        self._bag: bag_writer.BagWriter | None = None
        self._path = Path(self.options.out)
        self._last_pose: tuple[str, str, bytes] | None = None
        self._static: dict[tuple[str, ...], bytes] = {}
        self._held: list[Callable[[float], None]] = []
        self._waits_for_clock = True
        self._start_with_scan = self.options.start
        self._has_scan = self._discardable = False
        self._rig = load_rig(Path(self.settings.frames.rig)) if self.settings.frames.rig else None
        switches = filter(None, [topics.RECORDING, self.options.autopilot_topic])
        self._switches = [self.publisher("std_msgs/Bool", topic, qos.LATCHED) for topic in switches]
        lidars = names.clouds or (topics.DEFAULT_LIDAR,)
        clouds = lidars if self.options.raw else (topics.LABELLED,)
        self._cloud = clouds[0]
        wanted = dict.fromkeys(clouds, "sensor_msgs/PointCloud2")
        wanted[names.odometry or topics.DEFAULT_ODOMETRY] = ODOMETRY
        wanted[topics.SIGNALS] = "sensor_msgs/PointCloud2"
        if self.options.raw:
            wanted |= {topic: conversions.image_type(topic) for topic in names.cameras}
            listen_for_camera_infos(
                self,
                lambda topic, data: self._write(topic, "sensor_msgs/CameraInfo", data),
                raw=True,
            )
        if conversions.installed("tf2_msgs/TFMessage"):
            wanted["/tf"] = "tf2_msgs/TFMessage"
            listen_for_mounts(self, self._on_static, raw=True)
        self._drivers: dict[str, bytes] = {}
        """The newest message of each topic that says who drives."""
        override = "" if names.manual_override == NOBODY_ELSE else names.manual_override
        autopilot = self.options.autopilot_topic or topics.of_bridge(
            names.odometry, AUTOPILOT_TOPIC
        )
        collisions = topics.of_bridge(names.odometry, COLLISION_TOPIC)
        if collisions and conversions.installed(typestore.COLLISION):
            wanted[collisions] = typestore.COLLISION
        for topic in filter(None, (topics.ARMED, override, autopilot)):
            # A mark may be latched or not. The bridge's switch of the autopilot is not.
            for profile in (qos.SENSOR_QUEUE, *[qos.LATCHED] * (topic != autopilot)):
                self.subscribe(
                    "std_msgs/Bool", topic, partial(self._on_driver, topic), profile, raw=True
                )
        for topic, kind in wanted.items():
            write = partial(self._write, topic, kind)
            self.subscribe(
                kind, topic, write, qos.SENSOR_QUEUE, watch=topic == self._cloud, raw=True
            )
        for name, act in (
            (topics.START_RECORDING, self._start),
            (topics.STOP_RECORDING, self._stop),
            (topics.DISCARD_RECORDING, self._discard),
        ):
            self.serve(Trigger, name, lambda _, reply, act=act: setattr(reply, "message", act()))  # type: ignore[misc]
        self.every(FLUSH_S, self._flush)
        self._locator = listen_for_poses(self, base_only=True)
        self._markers = self.publisher(
            "visualization_msgs/MarkerArray", topics.VEHICLE_MARKERS, qos.QUEUED
        )
        self.every(DISPLAY_S, self._display)

    def _display(self) -> None:
        if not self._markers.get_subscription_count():
            return
        locator, vehicle = self._locator, self.settings.vehicle
        with suppress(TransformError):  # no pose yet
            stamp = locator.tf.newest(locator.base) or self.now()
            pose = body_pose(locator.world_from_base(stamp, 1.0), vehicle)
            text = f"recording {self._path.name}" if self._bag else "not recording"
            self._markers.publish(
                vehicle_markers(self.header(stamp), self.NAME, pose, vehicle, text)
            )

    def halt(self) -> None:
        if self._bag:
            with suppress(bag_writer.RecordingError):  # it has been reported
                self._stop()

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        """The error stays in the diagnostics until another recording starts."""
        try:
            yield
        except bag_writer.RecordingError as error:
            self._bag, self._held = None, []
            self._switch()
            self.health.report("recording", str(error))
            raise

    def _flush(self) -> None:
        if self._bag:
            with suppress(bag_writer.RecordingError), self._reporting_failure():
                self._bag.flush()

    def _on_static(self, data: bytes) -> None:
        links = conversions.plain_from_bytes("tf2_msgs/TFMessage", data).transforms
        self._static[tuple(link.child_frame_id for link in links)] = data
        self._write("/tf_static", "tf2_msgs/TFMessage", data)

    def _on_driver(self, topic: str, data: bytes) -> None:
        self._drivers[topic] = data
        self._write(topic, "std_msgs/Bool", data)

    def _write(self, topic: str, kind: str, data: bytes) -> None:
        if kind == ODOMETRY:
            self._last_pose = topic, kind, data
        if topic == self._cloud and not self._has_scan:
            self._has_scan = True
            if self._bag:
                self._switch()
        if self._start_with_scan and topic == self._cloud:
            self._start()
        if self._bag:
            name, type_name = self.resolve_topic_name(topic), kind.replace("/", "/msg/")
            with suppress(bag_writer.RecordingError):  # it has been reported
                self._log(partial(self._bag.write_serialised, name, type_name, data=data))

    def _log(self, write: Callable[[float], None]) -> None:
        """Simulated time reads 0 until the first /clock. A bag that began at 0 would play a long
        silence, so what comes sooner is held back, and logged once there is a time."""
        self._held.append(write)
        self._waits_for_clock &= len(self._held) <= MAX_HELD
        if self.now() or not self._waits_for_clock:
            self._write_held()

    def _write_held(self) -> None:
        held, self._held = self._held, []
        with self._reporting_failure():
            for write in held:
                write(self.now())

    def _start(self) -> str:
        self._start_with_scan = False
        if self._bag:
            raise IrlNavError(f"already recording to {self._path}")
        self._path = episode_folder.next_bag(Path(self.options.out))
        with self._reporting_failure():
            self._bag = bag_writer.BagWriter(self._path, settings=self._carried())
        self._discardable = True
        self.health.set("recording", "")
        if self._rig:  # the bag must stand alone, also where nothing publishes the mounts
            header = messages.write_header(
                typestore.make, self.now(), self.settings.frames.base or self._rig.vehicle
            )
            for frame, mount in self._rig.mounts().items():
                message = messages.write_tf(typestore.make, header, frame, mount)
                self._log(partial(self._bag.write, "/tf_static", message=message))
        for data in self._static.values():
            self._write("/tf_static", "tf2_msgs/TFMessage", data)
        if self._last_pose:  # a scan is labelled after its pose has come
            self._write(*self._last_pose)
        for topic, data in self._drivers.items():
            self._write(topic, "std_msgs/Bool", data)
        return self._announce(f"recording to {self._path}")

    def _stop(self) -> str:
        bag, self._bag = self._bag, None
        if bag is None:
            raise IrlNavError("nothing is being recorded")
        self._write_held()
        with self._reporting_failure():
            bag.close()
        return self._announce(f"wrote {bag.count} messages to {self._path}")

    def _discard(self) -> str:
        """The episode that is being recorded, or else the last one."""
        if not self._discardable:
            raise IrlNavError("there is no episode to discard")
        if self._bag:
            self._stop()
        moved, self._discardable = episode_folder.discard(self._path), False
        return self._announce(f"discarded {self._path.name}; it lies in {moved}")

    def _carried(self) -> dict[str, Any]:
        """The settings that the bag stores. Its topics are named in full, as it holds them."""
        carried = {"topics.odometry": topics.DEFAULT_ODOMETRY, "topics.lidar": topics.DEFAULT_LIDAR}
        values: dict[str, Any] = carried | self.settings.departures(*CARRIED)
        for key, names in values.items():
            if key.startswith("topics.") and key != "topics.command_type" and names != NOBODY_ELSE:
                in_full = [self.resolve_topic_name(name) for name in np.atleast_1d(names).tolist()]
                values[key] = in_full if isinstance(names, list) else in_full[0]
        return values

    def _switch(self) -> None:
        """An autopilot sets off on this, so it stays off until scans reach the bag."""
        recording = self._bag is not None and self._has_scan
        for switch in self._switches:
            switch.publish(conversions.make("std_msgs/Bool", data=recording))

    def _announce(self, text: str) -> str:
        self._switch()
        self.get_logger().info(text)
        return text
