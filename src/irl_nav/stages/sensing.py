"""From a placed scan to the vehicle's state, the sensors' health and the traffic.

Driving and training both see their scans through this.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.ego import EgoEstimator, EgoState
from irl_nav.geometry.pose import Array
from irl_nav.perception.observation import Observation
from irl_nav.perception.roles import class_roles
from irl_nav.perception.weather import WeatherFilter
from irl_nav.safety.health import Fault, SensorHealth
from irl_nav.safety.rays import Rays
from irl_nav.safety.soft import soft_heights_m
from irl_nav.settings import ModelSpec, Settings
from irl_nav.tracking.tracker import Tracker, Traffic


class Sensed(NamedTuple):
    ego: EgoState
    new_from_old: Array | None
    """Set if a localiser has moved the world frame since the last sound scan."""
    fault: Fault
    rays: Rays
    traffic: Traffic
    """With a fault, it has no objects, and its scan must not be mapped."""


class Sensing:
    def __init__(
        self,
        spec: ModelSpec,
        driven: Collection[str],
        settings: Settings,
        checks: bool = True,
        soft: Mapping[str, float] | None = None,
    ) -> None:
        """`driven` names the classes that the demonstrations drove on, and `soft` those that they
        drove through."""
        soft_m = soft_heights_m(spec.classes, soft or {})
        has_body = not settings.is_paper_agent
        self._ego = EgoEstimator(settings.following.max_speed_mps if has_body else None)
        self._weather = WeatherFilter(settings.step_m) if settings.safety.enabled else None
        is_fixed = ~class_roles(spec.classes, settings.safety).movable
        is_fixed[-1] = False  # what has no label may be traffic
        is_fixed &= soft_m == 0  # from each place, rays end at another depth in it
        self._health = SensorHealth(is_fixed) if has_body and checks else None
        self._tracker, self._fault = Tracker(spec, driven, settings, soft_m.max()), Fault.NONE

    def update(self, observation: Observation) -> Sensed:
        ego = self._ego.update(observation.pose, observation.stamp_s)
        # A pose that was wrong leaps to its right place, and the world stays where it is.
        new_from_old = None if self._fault.is_of_pose else self._ego.new_from_old
        cleared = self._weather.apply(observation) if self._weather else observation
        rays = Rays.of(cleared)
        if self._health:
            self._fault = self._health.check(observation, rays, ego)
        if self._fault:
            traffic = Traffic(cleared, np.zeros(len(cleared.points), bool))
        else:
            traffic = self._tracker.update(replace(cleared, far=observation.far), ego, new_from_old)
        return Sensed(ego, new_from_old, self._fault, rays, traffic)


def without_traffic(
    observations: Iterable[Observation], spec: ModelSpec, settings: Settings
) -> Iterator[Observation]:
    """A drive's scans as the map gets them on the vehicle, each with its objects."""
    sensing = Sensing(spec, (), settings, checks=False)
    for observation in observations:
        traffic = sensing.update(observation).traffic
        yield replace(traffic.static, objects=traffic.objects)
