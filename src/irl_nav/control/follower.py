"""Follows a path with one PID for speed and one for steering."""

import math
from dataclasses import replace

import numpy as np

from irl_nav.control.command import Command, full_brake
from irl_nav.control.pedals import Pedals
from irl_nav.control.pid import Pid
from irl_nav.control.reference import STEP_M, Reference, split_at_gear_changes
from irl_nav.control.speedometer import Speedometer
from irl_nav.control.steering_lag import SteeringLag
from irl_nav.errors import IrlNavError
from irl_nav.geometry.ego import WALKING_MPS, require_seconds
from irl_nav.geometry.pose import Array, Pose, wrap
from irl_nav.safety.braking import rolling_s, stopping_distance_m
from irl_nav.settings import Settings

PREVIEW_S = 0.3
"""The reference is read this far ahead, which is about the actuators' lag."""
STOP_DISTANCE_M = 0.15
SEARCH_AHEAD_M = 20.0
SPIN_ABOVE_RAD, SPIN_UNTIL_RAD = 0.65, 0.2
"""The first is less than the safety filter's, which counts on the spin."""
SPIN_GAIN = 2.0
CREEP_MPS = 0.3
LEAST_PACE_MPS2 = 0.1
MOST_INTEGRAL_MPS2 = 0.2
"""The pedals make up for hills. More would hold the vehicle back after each long braking."""
MANOEUVRE_GAIN = 2.5
"""At a walking pace the steering may be this much firmer."""
STEERING_TUNED_MPS = 6.0
"""Faster than this, the steering looks farther ahead, so that it answers no sooner in time."""
CORRECTING_SHARE = 0.5
"""It turns onto a path within the sideways limit. Only the path's own bend may ask for more, and
then with this share of the limit to spare for corrections."""
WRONG_WAY_MPS = 0.5
STANDING_MPS = 0.1
GEAR_CHANGE_S = 0.4
"""The brake is held this long for a change of gear, while the wheels turn to the new arc."""
NO_PATH = "there is no path to follow"
PATH_ENDS = "the path ends here"
CHANGING_GEAR = "changing gear"
FIRM_SHARE = 0.58
"""Of a full brake. More is only for a stop that nothing less would make."""
OVERRUN_M = 0.25
"""A full brake begins when it would end this far past the path's end."""
POSE_STANDS = "the odometry's pose stands still, though the vehicle is driven"
NEEDS_SPEEDS = "the path runs backward, and reversing needs the plan's speeds"


class Follower:
    def __init__(self, settings: Settings) -> None:
        self.limits, self.vehicle = settings.following, settings.vehicle
        self._speed_pid = Pid(self.limits.speed_pid, MOST_INTEGRAL_MPS2)
        self._steering_pid = Pid(self.limits.steering_pid)
        self._pedals = Pedals(self.limits)
        self._reference: Reference | None = None
        self._settings = settings
        self._legs: list[tuple[Array, Array]] = []
        self._backward_yaw: float | None = None
        """Set for a path whose poses face against it, but which has no negative speeds."""
        self._gear, self._shifting_s = 1, 0.0
        self._planned_at: float | None = None
        self._index = 0
        self._last_time: float | None = None
        self._speed = self._acceleration = 0.0
        self._curvature = 0.0
        """What the wheels are to come to. A command may ask for more, to get them there."""
        self.steering_lag = SteeringLag(self.vehicle)
        self.speedometer = Speedometer(self.limits.max_speed_mps)
        self._rolls_until = -math.inf
        """A full brake that began at the last command to drive is over by then."""
        self._may_be_mps = 0.0
        """The most that the vehicle may be doing, should its pose have frozen."""
        self._pose_stood = self._spins = False

    def follow(self, path: Array, stamp: float | None = None, speeds: Array | None = None) -> None:
        """Takes a new path, [n, 3] poses, planned from a scan made at `stamp`.

        `speeds` [n] is the most that may be driven at each pose, and is negative in reverse.
        Without it the vehicle never reverses. An empty path means stop. A path with no stamp never
        goes stale.
        """
        path = np.asarray(path, float)
        most = np.full(len(path), np.inf) if speeds is None else np.asarray(speeds, float)
        self._legs, self._reference, self._planned_at = [], None, stamp
        if most.shape != (len(path),):
            raise IrlNavError(f"the path has {len(path)} poses, but {most.size} speeds.")
        is_sound = (
            np.isfinite(path).all() and math.isfinite(stamp or 0) and not np.isnan(most).any()
        )
        if len(path) > 1 and is_sound:
            self._legs = split_at_gear_changes(path, most)
            self._next_leg()

    def _next_leg(self) -> None:
        path, most = self._legs.pop(0)
        self._reference, self._index = Reference.from_path(path, most, self._settings), 0
        (dx, dy), yaw = path[1, :2] - path[0, :2], path[0, 2]
        backward = dx * math.cos(yaw) + dy * math.sin(yaw) < -0.5 * math.hypot(dx, dy)
        self._backward_yaw = yaw if backward and self._reference.gear > 0 else None

    def stop(self, reason: str, now: float | None = None) -> Command:
        """A full brake, with the wheels left as they are so that the vehicle keeps to its arc."""
        self._speed_pid.reset()
        self._steering_pid.reset()
        self._pedals.reset()
        self.steering_lag.interrupt()
        self._speed = self._acceleration = 0.0
        left_s = self._rolls_until - ((self._last_time or 0.0) if now is None else now)
        rolling = (
            0 < left_s <= rolling_s(2 * self.limits.max_speed_mps, self.limits.max_braking_mps2)
        )
        rolling &= not self.vehicle.turns_in_place
        return full_brake(self.held_steer, self._curvature, rolling, self._gear < 0, reason)

    def command(
        self, pose: Pose, speed_mps: float | None, now: float, stamp: float | None = None
    ) -> Command:
        """`pose` is that of the body's centre, at `stamp` if that is not now. `speed_mps` is
        negative in reverse. Where it is None, or the poses belie it, they give the speed."""
        if not all(map(math.isfinite, (now, now if stamp is None else stamp))):
            return self.stop("the time is not a number")
        require_seconds(now, "now")
        dt = 0.0 if self._last_time is None else min(max(now - self._last_time, 0.0), 0.2)
        self._last_time = now
        if not all(map(math.isfinite, pose)):
            return self.stop("the pose is not a number")
        stamp, jumps = now if stamp is None else stamp, self.speedometer.ego.state.jumps
        speed_mps = self.speedometer.read(pose, speed_mps, stamp)
        if self.vehicle.turns_in_place or self.speedometer.ego.state.jumps != jumps:
            self.steering_lag.interrupt()
        self.steering_lag.measure(pose.yaw, speed_mps, stamp)
        if not self.speedometer.pose_stands:
            self._may_be_mps, self._pose_stood = abs(speed_mps), False
        self._pose_stood |= self._may_be_mps > self.limits.max_speed_mps and (
            self.speedometer.pose_stands
        )
        self._pose_stood &= self._may_be_mps > 0
        command = self.stop(POSE_STANDS) if self._pose_stood else self._track(pose, speed_mps, dt)
        pedals_mps2 = command.throttle * self.limits.full_throttle_mps2
        pedals_mps2 -= command.brake * self.limits.max_braking_mps2
        self._may_be_mps = max(self._may_be_mps + pedals_mps2 * dt, 0.0)
        if not command.stop_reason:
            self._rolls_until = now + rolling_s(abs(speed_mps), self.limits.max_braking_mps2)
        return command

    def _track(self, pose: Pose, speed_mps: float, dt: float) -> Command:
        reference, now = self._reference, self._last_time or 0.0
        if reference is None:
            return self.stop(NO_PATH)
        if self._planned_at is not None and abs(now - self._planned_at) > self.limits.timeout_s:
            return self.stop("the plan is stale")
        if self._backward_yaw is not None and math.cos(pose.yaw - self._backward_yaw) > 0:
            return self.stop(NEEDS_SPEEDS)
        soon, wheels_per_m = self.steering_lag.ahead(pose, speed_mps, now)
        # In reverse, all that follows sees a vehicle that faces the other way.
        pose, soon = (
            each.moved(-reference.axle_m, 0, math.pi * (reference.gear < 0))
            for each in (pose, soon)
        )
        self._index, along, left = self._locate(reference, pose)
        if math.dist(reference.xy[self._index], pose[:2]) > self.limits.max_path_error_m:
            return self.stop("the vehicle is too far from the path")
        at_end = reference.along[-1] - along < STOP_DISTANCE_M
        held = (np.abs(reference.stops - along) < STOP_DISTANCE_M).any()
        held |= along < 0 and reference.stops[0] == 0
        if self.vehicle.turns_in_place and reference.gear == self._gear == 1 and not self._legs:
            here, ahead = (
                wrap(reference.at(reference.headings, along + m) - pose.yaw)
                for m in (0, self.limits.lookahead_m / 2)
            )
            heading_error = here if abs(here) > max(SPIN_ABOVE_RAD, abs(ahead)) else ahead
            heading_error = wrap(reference.final_yaw - pose.yaw) if at_end else heading_error
            most_rad = 0.1 if at_end else SPIN_UNTIL_RAD if self._spins else SPIN_ABOVE_RAD
            self._spins = abs(heading_error) > most_rad
            if self._spins:
                return self._spin(heading_error, dt)
        if at_end and self._legs and abs(speed_mps) < STANDING_MPS:
            self._next_leg()
        if at_end or held or reference.at(reference.speeds, along + STEP_M / 2) == 0:
            return self.stop(PATH_ENDS)
        if reference.gear != self._gear:
            if abs(speed_mps) >= STANDING_MPS:
                return self.stop(CHANGING_GEAR)
            self._gear, self._shifting_s = reference.gear, GEAR_CHANGE_S
        speed = self._gear * speed_mps
        if self._gear < 0 and speed < -WRONG_WAY_MPS:  # or a speed with no sign would run away
            return self.stop("the speed is positive in reverse gear; it must have a sign")
        place = (along, left) if soon == pose else self._locate(reference, soon)[1:]
        self._curvature = self._gear * self._steering(reference, *place, soon.yaw, speed, dt)
        room_m = reference.stops[reference.stops > along].min() - along + OVERRUN_M
        if stopping_distance_m(max(speed, 0), self.limits.max_braking_mps2) > room_m:
            return self.stop(PATH_ENDS)
        if self._shifting_s > 0:
            self._shifting_s -= dt
            return self.stop(CHANGING_GEAR)
        curvature = self.steering_lag.lead(self._curvature, wheels_per_m)
        self.steering_lag.note(curvature, now)
        command = self._drive(reference, along, speed, curvature, dt)
        if self._gear > 0:
            return command
        speed, yaw_rate = -command.speed_mps, -command.yaw_rate_radps
        return replace(command, speed_mps=speed, yaw_rate_radps=yaw_rate, reverse=True)

    def _locate(self, reference: Reference, pose: Pose) -> tuple[int, float, float]:
        """The path's nearest point, how far along the path the pose is, and how far to its left."""
        nearby = reference.xy[self._index : self._index + round(SEARCH_AHEAD_M / STEP_M)]
        index = self._index + int(np.hypot(*(nearby - pose[:2]).T).argmin())
        dx, dy = np.subtract(pose[:2], reference.xy[index])
        cos, sin = math.cos(reference.headings[index]), math.sin(reference.headings[index])
        return index, reference.along[index] + dx * cos + dy * sin, dy * cos - dx * sin

    def _steering(
        self, reference: Reference, along: float, left: float, yaw: float, speed: float, dt: float
    ) -> float:
        # In a bend a car's centre travels inward of its heading, by the slip angle.
        rear_m = self.vehicle.wheelbase_m / 2 - reference.axle_m
        tightest = 1 / self.vehicle.min_turn_radius_m
        settled = reference.at(reference.curvatures, along - rear_m)
        slip = math.atan(rear_m * min(max(settled, -tightest), tightest))
        heading_error = wrap(reference.at(reference.headings, along) - slip - yaw)
        stretch = max(speed / STEERING_TUNED_MPS, 1.0)
        lookahead_m = stretch * self.limits.lookahead_m
        error = (lookahead_m * math.sin(min(max(heading_error, -1.5), 1.5)) - left) / stretch**2
        error *= MANOEUVRE_GAIN if reference.axle_m and speed < WALKING_MPS else 1
        bend = reference.at(reference.curvatures, along - rear_m + speed * PREVIEW_S)
        limit_mps2 = self.limits.max_lateral_mps2
        most_mps2 = max(limit_mps2, abs(bend) * speed**2 + CORRECTING_SHARE * limit_mps2)
        most = min(tightest, most_mps2 / max(speed**2, 1e-6))
        return self._steering_pid.update(error, dt, bend, -most, most)

    def _drive(
        self, reference: Reference, along: float, speed: float, curvature: float, dt: float
    ) -> Command:
        limits = self.limits
        speed += self._pedals.acceleration_mps2 * self.speedometer.lag_s
        here, ahead = (
            reference.at(reference.speeds, along + max(speed, 0) * preview_s)
            for preview_s in (0, PREVIEW_S)
        )
        wanted = min(here, max(ahead, CREEP_MPS))
        turn_limit = limits.max_yaw_rate_radps / max(abs(self._curvature), 1e-6)
        wanted = min(wanted, turn_limit, limits.max_speed_mps)
        low = -max(FIRM_SHARE * limits.max_braking_mps2, limits.comfort_braking_mps2)
        high = limits.max_acceleration_mps2
        # A base with a speed loop of its own is led there no faster than the pedals would be.
        pace_mps2 = limits.speed_pid[0] * abs(wanted - speed) + LEAST_PACE_MPS2
        slowest, fastest = max(low, -pace_mps2), min(high, pace_mps2)
        self._speed = min(max(wanted, self._speed + slowest * dt), self._speed + fastest * dt)
        acceleration = self._speed_pid.update(wanted - speed, dt, 0.0, low, high)
        if acceleration > -limits.comfort_braking_mps2:  # a harder brake is never eased in
            change = limits.max_jerk_mps3 * dt
            acceleration = min(
                max(acceleration, self._acceleration - change), self._acceleration + change
            )
        if speed >= limits.max_speed_mps:
            acceleration = min(acceleration, 0.0)
        self._acceleration = acceleration
        throttle, brake = self._pedals.press(acceleration, speed, dt, self.speedometer.lag_s)
        yaw_rate = self._speed * curvature
        return Command(
            speed_mps=self._speed,
            yaw_rate_radps=min(
                max(yaw_rate, -limits.max_yaw_rate_radps), limits.max_yaw_rate_radps
            ),
            throttle=throttle,
            brake=brake,
            steer=self._steer(curvature),
        )

    def _spin(self, heading_error: float, dt: float) -> Command:
        self._speed = max(0.0, self._speed - self.limits.max_braking_mps2 * dt)
        limit = self.limits.max_yaw_rate_radps
        return Command(self._speed, min(max(SPIN_GAIN * heading_error, -limit), limit))

    @property
    def held_steer(self) -> float:
        """What a brake holds, so that the vehicle keeps to its arc."""
        return self._steer(self._curvature)

    def _steer(self, curvature_per_m: float) -> float:
        angle = math.atan(self.vehicle.wheelbase_m * curvature_per_m)
        return min(max(-angle / self.vehicle.max_steer_rad, -1.0), 1.0)
