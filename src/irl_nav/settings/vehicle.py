"""The vehicle's measurements."""

from pydantic import Field

from irl_nav.schema import Schema

CAR_WIDTH_M = 1.5
"""Of the narrowest ordinary car."""


class Vehicle(Schema):
    length_m: float = Field(default=4.7, gt=0, le=30)
    """Length of the body."""
    width_m: float = Field(default=1.85, gt=0, le=5)
    """Width of the body."""
    height_m: float = Field(default=2.35, gt=0, le=10)
    """Height with all that it carries. What hangs lower, or up to 0.15 m above, blocks the way."""
    centre_x_m: float = Field(default=0.0, ge=-15, le=15)
    """How far the body's centre lies ahead of the base frame."""
    ground_z_m: float = Field(default=0.0, ge=-5, le=5)
    """Height of the ground in the base frame."""
    wheelbase_m: float = Field(default=2.9, ge=0, le=20)
    """Distance between the axles. 0: a robot that turns in place."""
    min_turn_radius_m: float = Field(default=4.0, gt=0, le=30)
    """The tightest arc that is ever planned or commanded while rolling."""
    max_steer_rad: float = Field(default=1.22, gt=0, le=1.57)
    """The wheel angle at CarlaEgoVehicleControl's full lock."""

    @property
    def turns_in_place(self) -> bool:
        return self.wheelbase_m == 0

    @property
    def smallness(self) -> float:
        """Its width as a share of a car's, up to 1."""
        return max(min(self.width_m / CAR_WIDTH_M, 1), 0.1)

    @property
    def is_small(self) -> bool:
        """Whether it is a robot among people, and not kept to lanes."""
        return self.width_m < CAR_WIDTH_M
