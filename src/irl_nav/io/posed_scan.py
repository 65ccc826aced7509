"""What every kind of recording yields: labelled scans with their poses."""

from dataclasses import dataclass

from irl_nav.geometry.pose import Array
from irl_nav.mapping.observation import Observation, place
from irl_nav.perception.scan import LabelledScan
from irl_nav.settings import ModelSpec, Vehicle


@dataclass(frozen=True)
class PosedScan:
    """The arguments of `Navigator.step`, as they were recorded."""

    scan: LabelledScan
    world_from_base: Array
    base_from_lidar: Array
    stamp_s: float
    jumped: bool = False
    """Whether the pose jumped since the scan before, so that the two do not fit one map."""

    def placed(self, vehicle: Vehicle, spec: ModelSpec) -> Observation:
        return place(self.scan, self.world_from_base, self.base_from_lidar, vehicle, spec)
