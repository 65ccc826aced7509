"""Choosing the street."""

from typing import Annotated

from pydantic import Field

from irl_nav.schema import Schema

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


class Routing(Schema):
    map: str = ""
    """A road graph: an OpenDRIVE or GeoJSON file, or `carla` for the bridge's. Empty: none."""
    origin: tuple[()] | tuple[Latitude, Longitude] = ()
    """For GeoJSON in degrees: the latitude and longitude of the origin. x is east and y north."""
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Where the graph's frame lies in the world frame: x, y and yaw."""
    nav2_actions: bool = True
    """Serve Nav2's two navigation actions, if nav2_msgs is installed."""
    memory: bool = True
    """Remember the streets seen so far, so as not to circle or try a dead end twice."""
    explore_m: float = Field(default=1000.0, ge=0, le=100_000)
    """With memory, this much more may be driven before `planning.max_detour` gives a goal up."""
    patience_s: float = Field(default=5.0, ge=0, le=3600)
    """How long to stand at a blockage before backing out or taking another street."""
    turn_around_m: float = Field(default=60.0, ge=0, le=10_000)
    """Turning around in the street counts as a detour of this length."""
