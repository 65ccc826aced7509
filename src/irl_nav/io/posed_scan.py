"""What every kind of recording yields: labelled scans with their poses, and notes on them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from irl_nav.geometry.pose import Array
from irl_nav.perception.observation import Observation, place
from irl_nav.perception.scan import LabelledScan
from irl_nav.perception.signals import Signal
from irl_nav.settings import ModelSpec, Settings


@dataclass(frozen=True)
class PosedScan:
    """The arguments of `Navigator.step`, as they were recorded."""

    scan: LabelledScan
    world_from_base: Array
    base_from_lidar: Array
    stamp_s: float
    jumped: bool = False
    """Whether the pose jumped since the scan before, so that the two do not fit one map."""
    demonstrated: bool = True
    """False while the stack itself was driving."""
    touched: bool = False
    """Whether a collision sensor or a bumper reported a contact at about this scan."""
    signals: tuple[Signal, ...] = ()

    def placed(self, settings: Settings, spec: ModelSpec, sight_m: float = 0.0) -> Observation:
        poses = self.world_from_base, self.base_from_lidar
        observation = place(self.scan, *poses, settings, spec, self.stamp_s, sight_m)
        return replace(observation, demonstrated=self.demonstrated, signals=self.signals)


class Choice(NamedTuple):
    chosen: str
    why: str


@dataclass
class Notes:
    """What a reader chose, by subject, and what the user should know."""

    choices: dict[str, Choice] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def choose(self, subject: str, chosen: str, why: str) -> None:
        self.choices[subject] = Choice(chosen, why)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
