"""The map and the safety layer."""

from pydantic import Field

from irl_nav.schema import Schema


class MapSettings(Schema):
    keep_radius_m: float = Field(default=120.0, ge=10, le=100_000)
    """Map tiles farther than this from the vehicle are forgotten."""


class Safety(Schema):
    enabled: bool = True
    """Whether the hard layer lies under the learned cost."""
    obstacle_height_m: float = Field(default=0.0, ge=0, le=5)
    """What stands this far above the ground is an obstacle. 0: 11% of the vehicle's width."""
    max_slope: float = Field(default=0.04, ge=0, le=1)
    """Metres added to that height for each metre of range beyond 12 m."""
    lethal_classes: tuple[str, ...] = ("vehicle", "pedestrian")
    """These block the body at any height. `pedestrian` and `vehicle` stand for their kinds."""
    yield_classes: tuple[str, ...] = ("pedestrian",)
    """People: classes to wait for, and not to steer around, while one is in the way."""
    yield_zone_m: tuple[float, float] = (11.0, 1.5)
    """The vehicle slows for a person this far ahead of its body, or this far to a side."""
    margin_m: float = Field(default=0.4, ge=0, le=3)
    """Added to each side of the footprint."""
    keep_to_driven_classes: bool = True
    """Never plan across a class that no demonstration drove on; stop instead."""


class Tracking(Schema):
    enabled: bool = True
    """Whether to track what moves. If not, each vehicle and person is a standing obstacle."""
    time_gap_s: float = Field(default=0.5, gt=0, le=10)
    """The least driving time to what goes ahead. Above it, the model chooses."""
    gap_m: float = Field(default=1.0, ge=0, le=30)
    """The least gap to what stands ahead. Above it, the model chooses."""
    patience_s: float = Field(default=20.0, ge=0, le=3600)
    """A vehicle that has halted, or a person, is waited for this long, and then driven around."""
