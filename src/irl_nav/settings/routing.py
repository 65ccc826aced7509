"""Choosing the street."""

from typing import Annotated, Literal

from pydantic import Field

from irl_nav.schema import Schema
from irl_nav.settings.vehicle import Vehicle

FOOTWAY_ROBOT_M = (1.5, 1.0)
"""The greatest length and width that fit among people on foot."""
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


class Routing(Schema):
    map: str = ""
    """A road graph: an OpenDRIVE or GeoJSON file, or `carla` for the bridge's. Empty: none."""
    origin: tuple[()] | tuple[Latitude, Longitude] = ()
    """For GeoJSON in degrees: the latitude and longitude of the origin. x is east and y north."""
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Where the graph's frame lies in the world frame: x, y and yaw."""
    ways: Literal["auto", "roads", "roads_and_footways"] = "auto"
    """Which of OpenStreetMap's ways to use. `auto`: footways too, for up to 1.5 by 1 m."""
    nav2_actions: bool = True
    """Serve Nav2's navigation actions and its panel's buttons, if nav2_msgs is installed."""
    memory: bool = True
    """Remember the streets seen so far, so as not to circle or try a dead end twice."""
    explore_m: float = Field(default=1000.0, ge=0, le=100_000)
    """With memory, this much more may be driven before `planning.max_detour` gives a goal up."""
    patience_s: float = Field(default=5.0, ge=0, le=3600)
    """How long to stand at a blockage before backing out or taking another street."""
    turn_around_m: float = Field(default=60.0, ge=0, le=10_000)
    """Turning around in the street counts as a detour of this length."""

    def uses_footways(self, vehicle: Vehicle) -> bool:
        fits = vehicle.length_m <= FOOTWAY_ROBOT_M[0] and vehicle.width_m <= FOOTWAY_ROBOT_M[1]
        return fits if self.ways == "auto" else self.ways == "roads_and_footways"
