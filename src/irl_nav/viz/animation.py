"""A drive as an animation: the labelled scan, the semantic map, and the cost with the path."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from irl_nav.costs.summary import cost_shares
from irl_nav.files import replacing
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose
from irl_nav.perception.observation import Observation
from irl_nav.perception.signals import SIGNAL_COLOURS
from irl_nav.safety.hazards import Hazard
from irl_nav.safety.window import MapWindow
from irl_nav.settings import Vehicle
from irl_nav.tracking.objects import TrackedObject
from irl_nav.viz.colours import BLOCKED, UNOBSERVED, class_colours, cost_colours

SIDE = 300
CAPTION = 22
MAX_FRAMES = 400
MAX_TRAIL = 2000
VELOCITY_S = 1.5
"""An object's line shows where it will be after this long."""


class Scene(NamedTuple):
    """What one frame shows. Everything is in the world frame."""

    observation: Observation
    window: MapWindow
    costs: Grid
    path: Array
    goal: Goal | None
    objects: Sequence[TrackedObject] = ()
    reference: Array | None = None
    """[n, 2]: another path to compare with."""
    proposals: tuple[Array, Array] = (np.empty((0, 2, 2)), np.empty(0))
    """Lines across the places that the proposals reach, and their probabilities."""


class Animation:
    def __init__(
        self, classes: Sequence[str], vehicle: Vehicle, channel_headings: Array, span_m: float
    ) -> None:
        self._colours = class_colours(classes)
        self._headings = channel_headings
        self._scale = SIDE / span_m
        self._body_m = vehicle.length_m, vehicle.width_m
        self._font = ImageFont.load_default(13)
        self._trail: list[tuple[float, float]] = []
        self._count, self._stride = 0, 1
        self.frames: list[Image.Image] = []

    def add(self, scene: Scene) -> None:
        self._trail = [*self._trail[-MAX_TRAIL:], scene.observation.pose[:2]]
        if self._count % self._stride == 0:
            self.frames.append(self.picture(scene).quantize(64, Image.Quantize.FASTOCTREE))
        self._count += 1
        if len(self.frames) > MAX_FRAMES:  # a long drive plays faster instead of filling memory
            self.frames, self._stride = self.frames[::2], 2 * self._stride

    def picture(self, scene: Scene) -> Image.Image:
        """The three panels, centred on the vehicle."""
        pose, window = scene.observation.pose, scene.window
        classes = self._colours[window.likeliest()]
        classes[np.isin(window.hazards, (Hazard.OBSTACLE, Hazard.CLOSE_OBSTACLE))] = BLOCKED
        costs = cost_colours(cost_shares(scene.costs.values, self._headings))
        panels = {
            "labelled scan": self._scan(scene.observation),
            "semantic map, obstacles and objects": self._view(window.log_odds, classes, pose),
            "learned cost and plan": self._view(scene.costs, costs, pose),
        }
        frame = Image.new("RGB", (3 * SIDE + 8, SIDE + CAPTION))
        for index, (caption, panel) in enumerate(panels.items()):
            draw = ImageDraw.Draw(panel)
            if index:
                self._draw_plan(draw, scene)
            body = TrackedObject(0, *pose, *self._body_m).corners()
            draw.polygon(self._flat(body, pose), "deepskyblue", "white")
            frame.paste(panel, (index * (SIDE + 4), CAPTION))
            ImageDraw.Draw(frame).text((index * (SIDE + 4) + 4, 3), caption, "white", self._font)
        return frame

    def _scan(self, observation: Observation) -> Image.Image:
        scan = np.full((SIDE + 1, SIDE + 1, 3), UNOBSERVED, np.uint8)
        x, y = self._pixels(observation.points[:, :2], observation.pose).astype(int).T
        inside = (x >= 0) & (x < SIDE) & (y >= 0) & (y < SIDE)
        for dx, dy in ((0, 0), (0, 1), (1, 0), (1, 1)):
            scan[y[inside] + dy, x[inside] + dx] = self._colours[observation.classes[inside]]
        return Image.fromarray(scan[:SIDE, :SIDE])

    def _draw_plan(self, draw: ImageDraw.ImageDraw, scene: Scene) -> None:
        pose = scene.observation.pose
        for signal in sorted(scene.observation.signals, key=lambda each: each.state != "unknown"):
            draw.line(self._flat(np.array(signal.stop_line), pose), SIGNAL_COLOURS[signal.state], 5)
        lines = {"lime": scene.reference, "orange": np.array(self._trail), "white": scene.path}
        for name, xy in lines.items():
            if xy is not None and len(xy):
                draw.line(self._flat(xy[:, :2], pose), name, 2)
        for line, chance in zip(*scene.proposals, strict=True):
            colour = round(255 * (1 - chance**0.5)), round(255 * chance**0.5), 255
            draw.line(self._flat(line, pose), colour, 1 + round(3 * chance))
        for tracked in scene.objects:
            later = tracked.x + VELOCITY_S * tracked.vx_mps, tracked.y + VELOCITY_S * tracked.vy_mps
            draw.polygon(self._flat(tracked.corners(), pose), None, "yellow", 2)
            draw.line(self._flat(np.array([tracked.pose[:2], later]), pose), "yellow", 1)
        if scene.goal:
            offset = self._pixels(np.array([scene.goal[:2]]), pose)[0] - SIDE / 2
            x, y = SIDE / 2 + offset * min(1, (SIDE / 2 - 8) / max(np.abs(offset).max(), 1))
            draw.ellipse((x - 5, y - 5, x + 5, y + 5), "red", "white")

    def _pixels(self, xy: Array, centre: Pose) -> Array:
        return (xy - centre[:2]) * (self._scale, -self._scale) + SIDE / 2

    def _flat(self, xy: Array, centre: Pose) -> list[float]:
        return list(self._pixels(xy, centre).ravel().tolist())

    def _view(self, grid: Grid, image: Array, centre: Pose) -> Image.Image:
        x, y = grid.to_cells(np.array(centre[:2]))
        step = 1 / (self._scale * grid.resolution_m)
        affine = (step, 0, x - step * SIDE / 2, 0, -step, y + step * SIDE / 2)
        return Image.fromarray(image).transform(
            (SIDE, SIDE), Image.Transform.AFFINE, affine, fillcolor=UNOBSERVED
        )

    def save(self, path: Path, frame_s: float = 0.12) -> None:
        with replacing(path) as scratch:
            self.frames[0].save(
                scratch,
                save_all=True,
                append_images=self.frames[1:],
                duration=round(1000 * frame_s),
                loop=0,
            )
