"""The animator node: draws what the stack publishes, for a machine with no screen."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.geometry.pose import Array, Pose
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.messages import clouds, grids, objects, seconds
from irl_nav.io.messages.locator import CORRECTION_HOLD_S
from irl_nav.io.outputs import check_outputs, writing
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.labels import load_scheme
from irl_nav.perception.observation import place
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.inputs import PosePatience, follow_model, listen_for_poses, listen_for_signals
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.markers import read_proposals
from irl_nav.ros.parameters import Options
from irl_nav.search.motion import CHANNEL_HEADINGS
from irl_nav.viz.animation import Animation, Scene

PERIOD_S = 0.28


class AnimatorOptions(Options):
    out: str = "drive.gif"
    """The animation, written when the node stops."""
    overwrite: bool = False
    """Whether to replace an `out` that this node did not write, or that was edited."""


class AnimatorNode(StackNode):
    NAME = "animator"
    OPTIONS = AnimatorOptions

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        check_outputs(self.NAME, [Path(self.options.out)], self.options.overwrite)

    def setup(self) -> None:
        labels = self.settings.fusion.labels
        self._scheme = load_scheme(labels) if labels else None
        self._headings = CHANNEL_HEADINGS[self.settings.planning.motion]
        follow_model(self, self._use_model)
        span_m = 2 * self.settings.planning.horizon_m - 4 * self._numpy_model.spec.resolution_m
        self._animation = Animation(
            self._numpy_model.spec.classes, self.settings.vehicle, self._headings, span_m
        )
        self._latest: dict[str, Any] = {}
        self._drawn_at, self._patience = -math.inf, PosePatience()
        self._locator = listen_for_poses(self)
        self._signals = listen_for_signals(self, self._locator)
        for topic in (topics.LABELLED, topics.MAP_UPDATE, topics.COST_UPDATE, topics.OBJECTS):
            self.subscribe(
                "sensor_msgs/PointCloud2",
                topic,
                partial(self._latest.__setitem__, topic),
                qos.SENSOR,
            )
        self.subscribe(
            "nav_msgs/Path",
            topics.MISSION,
            partial(self._latest.__setitem__, topics.MISSION),
            qos.LATCHED,
        )
        keep = partial(self._latest.__setitem__, topics.PROPOSALS)
        self.subscribe("visualization_msgs/MarkerArray", topics.PROPOSALS, keep, qos.SENSOR)
        self.subscribe("nav_msgs/Path", topics.PATH, self._on_path, qos.SENSOR)

    def _use_model(self, numpy_model: NumpyModel) -> None:
        self._numpy_model = numpy_model

    def _poses_of(self, cloud: Any) -> tuple[Array, Array] | None:
        """`world_from_base` and `base_from_lidar`, or None if they are not known yet.

        Poses queue up behind a slow drawing, while only the newest scan is kept. So they may be
        late at any time, and that costs no more than a frame.
        """
        stamp = seconds(cloud.header.stamp)
        try:
            poses = (
                self._locator.world_from_base(stamp, CORRECTION_HOLD_S),
                self._locator.mount(cloud.header.frame_id, stamp),
            )
        except TransformError:
            if self._patience.excuses(stamp):
                return None
            raise
        self._patience = PosePatience()
        return poses

    def _on_path(self, path: Any) -> None:
        latest, spec = self._latest, self._numpy_model.spec
        if len(latest) < 6 or abs(seconds(path.header.stamp) - self._drawn_at) < PERIOD_S:
            return
        self._drawn_at, cloud = seconds(path.header.stamp), latest[topics.LABELLED]
        scan = clouds.read_cloud(cloud, self._scheme).labelled
        if scan is None or (poses := self._poses_of(cloud)) is None:
            return
        seen = place(scan, *poses, self.settings, spec)
        seen = replace(seen, signals=self._signals(seen.pose))
        side = self._numpy_model.map_box(Pose(0, 0), self.settings).rows
        window = grids.read_map_update(
            latest[topics.MAP_UPDATE], spec.resolution_m, len(spec.classes), side
        )
        costs = grids.read_cost_update(
            latest[topics.COST_UPDATE],
            spec.resolution_m,
            len(self._headings),
            side - 2 * self._numpy_model.halo,
        )
        goal = next(
            (
                conversions.read_goal(stamped.pose, np.eye(4))
                for stamped in latest[topics.MISSION].poses
            ),
            None,
        )
        tracked = objects.read_objects(latest[topics.OBJECTS])
        scene = Scene(seen, window, costs, conversions.read_path(path), goal, tracked)
        self._animation.add(scene._replace(proposals=read_proposals(latest[topics.PROPOSALS])))

    def halt(self) -> None:
        if self._animation.frames:
            with writing(self.NAME, [out := Path(self.options.out)], self.options.overwrite):
                self._animation.save(out)
