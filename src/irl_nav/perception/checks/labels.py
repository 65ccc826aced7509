"""Whether labels make sense: buildings stand up, roads lie flat, and no one drives on a wall."""

from collections import Counter, deque
from functools import lru_cache

import numpy as np

from irl_nav.geometry.pose import Array, apply, invert
from irl_nav.perception.checks.views import FLAT, UPRIGHT, KeyScan
from irl_nav.perception.labels import UNLABELLED, LabelScheme, built_in_schemes, load_scheme

UNKNOWN, GROUND, SOLID, MOVING, IGNORED = range(5)
_KINDS = {
    GROUND: "road road_line sidewalk asphalt concrete pavement gravel dirt mud floor path track",
    SOLID: "building wall fence pole tree trunk hedge barrier",
    MOVING: "vehicle pedestrian car truck person",
}
"""By a label's name or class. Grass and bushes may be flat or tall, so they say nothing."""
MOST_POINTS = 1500
ON_PATH_M = 0.8
MIN_POINTS = 30
MIN_SHARE = 0.05
MOST_MISPLACED = 0.17
MIN_STEADY = 0.6
"""Of the ground that two scans both label, they must agree on this share."""


@lru_cache(maxsize=16)
def label_kinds(scheme: LabelScheme) -> Array:
    """What each label id stands for: GROUND, SOLID, MOVING, IGNORED or UNKNOWN."""
    words = {word: kind for kind, listed in _KINDS.items() for word in listed.split()}
    kinds = np.full(UNLABELLED + 1, UNKNOWN, np.int8)
    for label_id, label in scheme.labels.items():
        kind = words.get(label.name.lower(), words.get(label.model_class or "", UNKNOWN))
        kinds[label_id] = IGNORED if label.ignore else kind
    return kinds


@lru_cache(maxsize=16)
def is_object(scheme: LabelScheme) -> Array:
    """For each label id, whether it is known not to be ground."""
    return (label_kinds(scheme) == SOLID) | (label_kinds(scheme) == MOVING)


def _count(tally: Counter[int], labels: Array) -> None:
    counts = np.bincount(labels[labels != UNLABELLED])
    seen = np.flatnonzero(counts)
    tally.update(dict(zip(seen.tolist(), counts[seen].tolist(), strict=True)))


class LabelTally:
    """Counts each label id by where its points lie."""

    def __init__(self) -> None:
        self.flat = Counter[int]()
        self.upright = Counter[int]()
        self.driven = Counter[int]()
        self._recent: deque[tuple[Array, Array, Array]] = deque(maxlen=3)
        self._seen_twice = self._steady = 0

    def add(self, scan: KeyScan, follows: bool) -> None:
        """`follows` says that the poses put it in one map with the scans before."""
        some = slice(None, None, 1 + len(scan.points) // MOST_POINTS)
        points, labels, shapes = scan.points[some], scan.labels[some], scan.shapes[some]
        labelled = labels != UNLABELLED
        flat = labelled & (shapes == FLAT) & (points[:, 2] < min(0.5, scan.sensor[2]))
        _count(self.flat, labels[flat])
        _count(self.upright, labels[labelled & (shapes == UPRIGHT)])
        if not follows:
            self._recent.clear()
        base_from_world = invert(scan.world_from_base)
        for age, (pose, ground, earlier) in enumerate(reversed(self._recent)):
            here = apply(base_from_world @ pose, ground)
            _count(self.driven, earlier[here[:, 0] ** 2 + here[:, 1] ** 2 < ON_PATH_M**2])
            if age == 0:
                self._compare(here, earlier, points[flat], labels[flat])
        self._recent.append((scan.world_from_base, points[flat], labels[flat]))

    def _compare(self, first: Array, before: Array, second: Array, after: Array) -> None:
        cells = np.full((128, 128), UNLABELLED, np.uint16)
        (a, b), (c, d) = ((2 * p[:, :2] + 64).astype(int).clip(0, 127).T for p in (first, second))
        cells[a, b] = before
        self._seen_twice += int((cells[c, d] != UNLABELLED).sum())
        self._steady += int((cells[c, d] == after).sum())

    def inconsistency(self) -> str:
        if self._seen_twice < 3 * MIN_POINTS or self._steady >= MIN_STEADY * self._seen_twice:
            return ""
        return (
            f"successive scans give only {self._steady / self._seen_twice:.0%} of the ground the "
            "same label. Check that the labels are classes and not instances, each camera's mount "
            "and clock, and the poses' frames"
        )

    def implausibility(self, scheme: LabelScheme) -> str:
        """What makes no sense in this scheme, and a built-in one in which all does."""
        if not (faults := self._faults(scheme)):
            return self.misplaced(scheme)
        fits = [name for name in self.fitting_schemes() if name != scheme.name]
        advice = f"They would in {' or '.join(fits)}" if fits else "Check the scheme and the labels"
        return (
            f"the labels make no sense in the scheme '{scheme.name}': {'; '.join(faults[:2])}. "
            f"{advice}. Name it with --labels or fusion.labels"
        )

    def misplaced(self, scheme: LabelScheme) -> str:
        """Labels that are right in kind but lie on the wrong points."""
        kinds = label_kinds(scheme)
        sky = [label_id for label_id, label in scheme.labels.items() if label.name == "sky"]
        objects = sum(n for label, n in self.flat.items() if kinds[label] in (SOLID, MOVING))
        ground = sum(
            n for label, n in self.upright.items() if kinds[label] == GROUND or label in sky
        )
        for count, total, text in (
            (objects, self.flat.total(), "the ground is labelled as objects"),
            (ground, self.upright.total(), "what stands upright is labelled as ground or sky"),
        ):
            if count >= max(MIN_POINTS, MOST_MISPLACED * total):
                return (
                    f"{count / total:.0%} of {text}. Check each camera's mount, lens and clock, "
                    "and the label scheme"
                )
        return ""

    def fitting_schemes(self) -> list[str]:
        """The built-in schemes that know these ids, in which the commonest ground is road."""
        seen, ground = self.flat + self.upright, self.driven or self.flat
        fits = []
        for scheme in map(load_scheme, built_in_schemes() if ground else ()):
            unknown = sum(count for label, count in seen.items() if label not in scheme.labels)
            label = scheme.labels.get(ground.most_common(1)[0][0])
            on_road = label and "road" in (label.name, label.model_class)
            if on_road and unknown < 0.02 * seen.total() and not self._faults(scheme):
                fits.append(scheme.name)
        return fits

    def _faults(self, scheme: LabelScheme) -> list[str]:
        kinds, seen, faults = label_kinds(scheme), self.flat + self.upright, []
        names = {label_id: label.name for label_id, label in scheme.labels.items()}
        for label, count in self.driven.most_common(1):
            mostly = count >= max(MIN_POINTS / 3, self.driven.total() / 2)
            if mostly and (kinds[label] in (SOLID, MOVING, IGNORED)):
                faults.append(f"the vehicle drives on '{names[label]}'")
        for label, count in seen.most_common():
            flat, upright = self.flat[label], self.upright[label]
            much_ground = flat >= max(MIN_POINTS, 2 * MIN_SHARE * self.flat.total())
            if kinds[label] in (SOLID, MOVING) and much_ground and flat > 0.9 * count:
                faults.append(f"'{names[label]}' lies flat on the ground")
            much_upright = upright >= max(MIN_POINTS, MIN_SHARE * self.upright.total())
            if kinds[label] == GROUND and much_upright and upright > 0.6 * count:
                faults.append(f"'{names[label]}' stands upright")
        both = min(self.flat.total(), self.upright.total()) >= MIN_POINTS
        if both and len(seen) == 1:
            faults.append(f"the ground and all that stands on it are '{names.get(min(seen))}'")
        return faults
