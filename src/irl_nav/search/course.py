"""The course of an agent whose states have no heading: the way that it has lately been going.

A road that slants is a staircase of grid moves, and the map is too coarse to say where each step
comes. The last few poses say it well. The policy therefore adds to the Q of each move

    weight * (1 - cos(angle between the move and the course's aim))

with a learned weight. That is paid once, while Q sums a whole path. So it settles near ties, and
gives way wherever the costs disagree with the course.
"""

import math
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.pose import Array, wrap
from irl_nav.search.motion import CHANNEL_HEADINGS

COURSE_STEPS = 8
"""The course is the line through this many of the latest poses."""
MIN_STEP_CELLS = 0.9
"""A pose counts once it lies this far from the one before."""
AIM_CELLS = 0.6
"""Aiming this far ahead on that line picks the next cell as a line-drawing algorithm would."""
SETTING_OFF_STEPS, SETTING_OFF_GAIN = 20, 12.0
"""At first the map is only the LiDAR's rings, which show no lanes, and the way that the agent was
left is better evidence. So for this many steps, a move over 60 degrees off the aim costs more."""
TURNING_BACK_GAIN = 3.0
"""Training makes turning back unlikely at each step, but a drive has hundreds of them, and one turn
spoils it. So an agent with a trail is charged this many times what it learned, while it drives."""


class Course(NamedTuple):
    heading_rad: float
    aim_rad: float
    """From the middle of the agent's cell back toward the line."""
    free_turn_rad: float = 0.0
    """See `turns_rad`."""
    trail_rad: float | None = None
    """If set, turns are measured from this heading. See `along_trail`."""
    setting_off: float = 0.0
    """Falls from 1 to 0 over the agent's first steps."""
    turn_gain: float = 1.0
    """A factor on `turns_rad`."""

    @classmethod
    def through(cls, places: Array, yaw: float, free_turn_rad: float = 0.0) -> "Course":
        """`places` [n, 2] are in fractional cells, about one apart, and end with the agent's own.
        Until there are enough of them, its `yaw` is its heading."""
        places = places[-COURSE_STEPS:]
        dx, dy = places[-1] - places[0]
        heading = math.atan2(dy, dx) if len(places) == COURSE_STEPS and (dx or dy) else yaw
        from_middle = places.mean(axis=0) - (np.floor(places[-1]) + 0.5)
        left = from_middle @ (-math.sin(heading), math.cos(heading))
        return cls(heading, heading + math.atan2(left, AIM_CELLS), free_turn_rad)

    def turned(self, angle_rad: float) -> "Course":
        """With an error in its heading and its aim. The trail is too long to have one."""
        heading_rad, aim_rad = self.heading_rad + angle_rad, self.aim_rad + angle_rad
        setting_off = 0.0 if angle_rad else self.setting_off
        return self._replace(heading_rad=heading_rad, aim_rad=aim_rad, setting_off=setting_off)

    def along_trail(self, places: Array, first_yaw: float, steps: int) -> "Course":
        """Measures turns from the line through the last `steps` of the `places`, unless that is 0.
        Before the first of them, the agent is taken to have come straight along `first_yaw`.

        The course itself swings round while the agent crosses a street. From there, the way back
        on the other side is only a right angle. A short trail also says that it is setting off.
        """
        if not steps:
            return self
        setting_off = max(1 - len(places) / min(steps, SETTING_OFF_STEPS), 0)
        places = places[-steps:]
        before = (steps - len(places)) * np.array([math.cos(first_yaw), math.sin(first_yaw)])
        dx, dy = places[-1] - places[0] + before
        return self._replace(trail_rad=math.atan2(dy, dx), setting_off=setting_off)

    def turns_rad(self, bearings_rad: Array) -> Array:
        """The turn that the cost-to-go charges for each bearing [n]: from 0 within `free_turn_rad`
        of the course, to pi against it.

        With no charge the agent goes back and forth where the road leads away from its goal. With
        a charge for every turn, it drives past its turning. A free right angle avoids both.
        """
        from_rad = self.heading_rad if self.trail_rad is None else self.trail_rad
        excess = np.abs(wrap(bearings_rad - from_rad)) - self.free_turn_rad
        return np.maximum(excess, 0) * (self.turn_gain * math.pi / (math.pi - self.free_turn_rad))

    def departures(self) -> Array:
        """[4]: from 0 for a grid move along the aim, to 2 for one against it. More at first."""
        departures = 1 - np.cos(CHANNEL_HEADINGS["grid"] - self.aim_rad)
        return departures + SETTING_OFF_GAIN * self.setting_off * np.maximum(departures - 0.5, 0)
