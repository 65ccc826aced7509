"""What the heading of a pose file says of its columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from irl_nav.geometry.pose import Array

_ROLES = {
    "time": r"(\w*_)?(t|ts|time|times|stamp|timestamp|secs?|seconds)(_[mun]?s(ec)?)?",
    "nanoseconds": r"(\w*_)?(nsecs?|nanosec)",
    **{f"q{c}": rf"(\w*_)?(q|quat(ernion)?|orientation|rot(ation)?)(_\w*)?_?{c}" for c in "xyzw"},
    **{c: rf"((\w*_)?(t|p|pos|position|trans|translation)(_\w*)?_?)?{c}(_m)?" for c in "xyz"},
    **{angle: rf"{angle}(_deg|_rad)?" for angle in ("roll", "pitch", "yaw")},
}  # fmt: skip
_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9}
QUATERNION, ANGLES = ("qx", "qy", "qz", "qw"), ("roll", "pitch", "yaw")


class Columns(NamedTuple):
    places: dict[str, int]
    """By the names of _ROLES."""
    names: list[str]
    """Each with its unit, after an underscore."""

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def unit_s(self) -> float | None:
        return _UNITS_S.get(self.names[self.places["time"]].rpartition("_")[2].removesuffix("ec"))

    def times(self, rows: Array) -> Array | None:
        if "time" not in self.places:
            return None
        more = rows[:, self.places["nanoseconds"]] / 1e9 if "nanoseconds" in self.places else 0
        return np.asarray(rows[:, self.places["time"]] + more)

    def poses(self, rows: Array) -> Array:
        """[n, 7]: x, y, z and a quaternion. Angles with no unit are degrees if any is too large."""
        xyz = rows[:, [self.places[axis] for axis in "xyz"]]
        if self.places.keys() >= {*QUATERNION}:
            return np.column_stack([xyz, rows[:, [self.places[name] for name in QUATERNION]]])
        angles, name = rows[:, [self.places[a] for a in ANGLES]], self.names[self.places["yaw"]]
        degrees = name.endswith("deg") or (not name.endswith("rad") and np.abs(angles).max() > 7)
        turns = Rotation.from_euler("xyz", np.nan_to_num(angles), degrees).as_quat()
        return np.column_stack([xyz, turns * np.isfinite(angles).all(axis=1, keepdims=True)])


def named_columns(heading: Sequence[str]) -> Columns | None:
    """From the last of these lines that names a position and an orientation."""
    for line in reversed(heading):
        line = re.sub(r"\s*[\[(]\s*(\w*)[^\])]*[\])]", r"_\1", line.casefold().replace(".", "_"))
        line = line.rpartition(":")[2].replace('"', "").strip("#% \t\xa0;,")
        words = re.split(r"\s*[;,\t]\s*" if re.search("[;,\t]", line) else r"\s+", line)
        names = [re.sub(r"\s+", "_", word).strip("_") for word in words]
        places: dict[str, int] = {}
        for index, name in enumerate(names):
            plain = name.removesuffix("_m")
            role = next((role for role in _ROLES if re.fullmatch(_ROLES[role], plain)), "")
            if role:
                places.setdefault(role, index)
        if any(places.keys() >= {*"xyz", *turn} for turn in (QUATERNION, ANGLES)):
            return Columns(places, names)
    return None
