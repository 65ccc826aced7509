"""What makes a simulated drive harder. The commands and the simulator node take these by name."""

from pydantic import Field, model_validator

from irl_nav.errors import suggest
from irl_nav.schema import Schema

MIXED_KINDS = ("slower", "cyclist", "cutting_in", "stepping_out", "crossing", "oncoming")
TRAFFIC_KINDS = ("stop_and_go", "hard_braking", "stream", *MIXED_KINDS)
HAZARD_KINDS = (
    *("lying_person", "block", "post", "boom", "low_bar"),
    *("drop", "trench", "stairs", "puddle"),
)
FAULT_KINDS = (
    *("frozen_cloud", "empty_cloud", "covered_lidar"),
    *("frozen_odometry", "slow_odometry", "nan_pose", "zero_twist", "frozen_twist"),
)


class Conditions(Schema):
    hills: float = Field(default=0.0, ge=0, le=0.3)
    """Rolling hills under the whole town, beside its own elevation: their steepest grade."""
    rotation_deg: float = Field(default=0.0, ge=-360, le=360)
    """The town is turned by this much in the frame that the stack sees."""
    label_noise: float = Field(default=0.0, ge=0, le=1)
    """Share of image pixels that get another class's colour, each by itself."""
    label_patches: float = Field(default=0.0, ge=0, le=1)
    """Share of all surfaces that have a wrong label, in 1.5 m patches that last half a second."""
    label_bleed_px: int = Field(default=0, ge=0, le=100)
    """Pixels by which an object's label spreads past its edges."""
    range_noise_m: float = Field(default=0.0, ge=0, le=10)
    """Standard deviation of each LiDAR range."""
    pose_noise_m: float = Field(default=0.0, ge=0, le=10)
    """Standard deviation of each reported x and y, drawn anew for every scan."""
    drift: float = Field(default=0.0, ge=0, le=0.5)
    """The pose's error as a share of the distance driven. A jump corrects it every 30 m."""
    moving_body: bool = True
    """Whether the body pitches and rolls on its springs."""
    late_commands: bool = True
    """Whether a command takes effect a tick late."""
    steering_lag_s: float = Field(default=0.12, ge=0.05, le=3)
    """The time constant with which the wheels follow a command."""
    steering_delay_s: float = Field(default=0.0, ge=0, le=3)
    """They only begin to after this long."""
    parked_cars: int = Field(default=0, ge=0, le=100)
    """Cars parked in the route's lane."""
    kerbside_cars: int = Field(default=0, ge=0, le=100)
    """At most this many cars parked along the street's edges."""
    pedestrians: int = Field(default=0, ge=0, le=100)
    """People who cross the route."""
    traffic: str = ""
    """Road users that move, separated by commas: slower, oncoming, crossing, cutting_in, cyclist,
    stepping_out. Or mixed, for some of those by chance. Also stop_and_go, hard_braking and stream.
    Or city: SUMO drives the whole town, by its lights and signs. That needs the `sumo` extra."""
    hazards: str = ""
    """Things on the route, separated by commas: lying_person, block, post, boom, low_bar, drop,
    trench, stairs, puddle."""
    rain: int = Field(default=0, ge=0, le=10_000)
    """Rays of each scan that end on a drop, 1 to 6 m away."""
    fault: str = ""
    """A sensor's fault: frozen_cloud, empty_cloud, covered_lidar, frozen_odometry, slow_odometry,
    nan_pose, zero_twist or frozen_twist."""
    fault_from_s: float = Field(default=5.0, ge=0)
    """When that fault begins."""
    fault_for_s: float = Field(default=5.0, gt=0)
    """How long it lasts."""
    seed: int = Field(default=0, ge=0, le=2**31 - 1)
    """Fixes the actors and the errors. Each route adds its index."""

    @property
    def traffic_kinds(self) -> list[str]:
        return _listed(self.traffic)

    @property
    def hazard_kinds(self) -> list[str]:
        return _listed(self.hazards)

    @model_validator(mode="after")
    def _kinds_are_known(self) -> "Conditions":
        for what, given, known in (
            ("traffic", self.traffic_kinds, (*TRAFFIC_KINDS, "mixed", "city")),
            ("hazard", self.hazard_kinds, HAZARD_KINDS),
            ("fault", [self.fault] if self.fault else [], FAULT_KINDS),
        ):
            for kind in set(given) - set(known):
                raise ValueError(f"there is no {what} '{kind}'. {suggest(kind, known)}")
        return self

    def for_route(self, index: int) -> "Conditions":
        return self.model_copy(update={"seed": self.seed + index})


def _listed(text: str) -> list[str]:
    return [kind.strip() for kind in text.split(",") if kind.strip()]
