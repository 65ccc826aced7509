"""A drive as an animation: the labelled scan, the semantic map, and the cost with the path."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from irl_nav.costs.summary import cost_shares
from irl_nav.files import replacing
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose, apply
from irl_nav.mapping.semantic_map import MapWindow
from irl_nav.settings import Vehicle
from irl_nav.viz.colours import UNOBSERVED, class_colours, cost_colours

SIDE = 300
CAPTION = 22
MAX_FRAMES = 400


class Animation:
    def __init__(
        self, classes: Sequence[str], vehicle: Vehicle, channel_headings: Array, span_m: float
    ) -> None:
        self._colours = class_colours(classes)
        self._headings = channel_headings
        self._scale = SIDE / span_m
        self._body = (
            np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)]) * (vehicle.length_m, vehicle.width_m) / 2
        )
        self._font = ImageFont.load_default(13)
        self._trail: list[tuple[float, float]] = []
        self._stride = 1
        self.frames: list[Image.Image] = []

    def add(
        self,
        pose: Pose,
        points: Array,
        classes: Array,
        window: MapWindow,
        costs: Grid,
        path: Array,
        goal: Goal | None,
    ) -> None:
        """One frame, centred on the vehicle. `points` [n, 2] and `path` are in the world frame."""
        self._trail.append(pose[:2])
        if (len(self._trail) - 1) % self._stride:
            return
        scan = np.full((SIDE + 1, SIDE + 1, 3), UNOBSERVED, np.uint8)
        x, y = self._pixels(points, pose).astype(int).T
        inside = (x >= 0) & (x < SIDE) & (y >= 0) & (y < SIDE)
        for dx, dy in ((0, 0), (0, 1), (1, 0), (1, 1)):
            scan[y[inside] + dy, x[inside] + dx] = self._colours[classes[inside]]
        panels = {
            "labelled scan": Image.fromarray(scan[:SIDE, :SIDE]),
            "semantic map": self._view(window.log_odds, self._colours[window.likeliest()], pose),
            "learned cost and plan": self._view(
                costs, cost_colours(cost_shares(costs.values, self._headings)), pose
            ),
        }
        frame = Image.new("RGB", (3 * SIDE + 8, SIDE + CAPTION))
        for index, (caption, panel) in enumerate(panels.items()):
            draw = ImageDraw.Draw(panel)
            if index:
                draw.line(self._pixels(np.array(self._trail), pose).ravel().tolist(), "orange", 2)
                draw.line(self._pixels(path[:, :2], pose).ravel().tolist(), "white", 2)
            if index and goal:
                offset = self._pixels(np.array([goal[:2]]), pose)[0] - SIDE / 2
                gx, gy = SIDE / 2 + offset * min(1, (SIDE / 2 - 8) / max(np.abs(offset).max(), 1))
                draw.ellipse((gx - 5, gy - 5, gx + 5, gy + 5), "red", "white")
            draw.polygon(
                self._pixels(apply(pose.matrix(), self._body), pose).ravel().tolist(),
                "deepskyblue",
                "white",
            )
            frame.paste(panel, (index * (SIDE + 4), CAPTION))
            ImageDraw.Draw(frame).text((index * (SIDE + 4) + 4, 3), caption, "white", self._font)
        self.frames.append(frame.quantize(64, Image.Quantize.FASTOCTREE))
        if len(self.frames) > MAX_FRAMES:  # a long drive plays faster instead of filling memory
            self.frames, self._stride = self.frames[::2], 2 * self._stride

    def _pixels(self, xy: Array, centre: Pose) -> Array:
        return (xy - centre[:2]) * (self._scale, -self._scale) + SIDE / 2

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
