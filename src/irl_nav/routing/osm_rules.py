"""Who may use a way, and in which direction, by OpenStreetMap's rules. Doubt closes it."""

from enum import IntEnum

from irl_nav.routing.osm_tags import Tags


class Access(IntEnum):
    OPEN = 0
    PRIVATE = 1
    """Only for a drive that begins or ends there."""
    CLOSED = 2


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


FAST_ROADS = _words("motorway motorway_link")
ROADS = FAST_ROADS | _words(
    """trunk trunk_link primary primary_link secondary secondary_link tertiary tertiary_link road
    unclassified residential living_street service track track_grade1 track_grade2 track_grade3
    track_grade4 track_grade5"""
)
FOOTWAYS = _words("footway path pedestrian corridor")
CARS_IF_SIGNED, FEET_IF_SIGNED = _words("pedestrian busway"), _words("cycleway bridleway")
NO_WAYS = _words(
    """steps platform construction proposed planned abandoned disused razed elevator bus_stop
    bus_guideway raceway escape via_ferrata rest_area services emergency_bay no"""
)
OTHER_LINES = _words("railway waterway aerialway power barrier building boundary natural landuse")
CAR_KEYS, FOOT_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access"), ("foot", "access")
"""The first of them that a way has decides."""
ACCESS = {
    word: access
    for access, words in {
        Access.OPEN: "yes 1 permissive designated official public",
        Access.PRIVATE: "private destination customers delivery permit residents discouraged",
        Access.CLOSED: "no 0 agricultural forestry military emergency psv bus use_sidepath",
    }.items()
    for word in words.split()
}
DIRECTIONS = {
    word: ways
    for ways, words in {
        (True, True): "no 0",
        (True, False): "yes 1 forward",
        (False, True): "-1 reverse backward",
    }.items()
    for word in words.split()
}
GEOFABRIK_DIRECTIONS = {"b": "no", "f": "yes", "t": "-1"}
"""Its files have a `code` column. Elsewhere `T` and `F` might be true and false."""
SHUT = {"impassable": "yes", "smoothness": "impassable", "disused": "yes", "area": "yes"}
GATES = _words(
    """gate lift_gate swing_gate sliding_gate toll_booth border_control cattle_grid entrance
    sally_port height_restrictor kerb no"""
)
NARROW_GAPS = _words("bollard block cycle_barrier")


class Rules:
    def __init__(self, uses_footways: bool, names_highways: bool) -> None:
        """In a file that `names_highways`, a line without that tag is no road."""
        self._uses_footways, self._names_highways = uses_footways, names_highways
        self.doubts = set[str]()
        """The tags that closed something because their value is unknown, or changes with time."""

    def along(self, tags: Tags) -> tuple[Access, Access]:
        """In the direction that the way is drawn in, and against it."""
        options = [(Access.CLOSED, Access.CLOSED)]
        if not any(value in tags.get(key, ()) for key, value in SHUT.items()):
            options = [self._as(kind, tags) for kind in tags.get("highway") or [""]]
        return max(forward for forward, _ in options), max(backward for _, backward in options)

    def through(self, tags: Tags) -> Access:
        """Of a point on a way: a barrier that is no gate closes it, unless its tags say more."""
        if not tags.get("barrier"):
            return Access.OPEN
        passable = tags["barrier"] <= (GATES | NARROW_GAPS if self._uses_footways else GATES)
        usual = Access.OPEN if passable else Access.CLOSED
        usual = max(usual, Access.PRIVATE) if "yes" in tags.get("locked", ()) else usual
        keys = FOOT_KEYS if self._uses_footways else CAR_KEYS
        return self._access(tags, keys, "", usual)

    def _as(self, kind: str, tags: Tags) -> tuple[Access, Access]:
        on_foot = self._uses_footways and kind in FOOTWAYS | FEET_IF_SIGNED
        keys = FOOT_KEYS if on_foot else CAR_KEYS
        if not self._is_a_way(kind, tags, on_foot):
            return Access.CLOSED, Access.CLOSED
        if_signed = kind in (FEET_IF_SIGNED if on_foot else CARS_IF_SIGNED)
        reserved = if_signed or "emergency_access" in tags.get("service", ())
        usual = Access.CLOSED if reserved else Access.OPEN
        forward, backward = (
            self._access(tags, keys, side, usual) if allowed else Access.CLOSED
            for side, allowed in zip(
                ("_forward", "_backward"), self._directions(kind, tags, keys), strict=True
            )
        )
        return forward, backward

    def _is_a_way(self, kind: str, tags: Tags, on_foot: bool) -> bool:
        if not kind:
            return not self._names_highways and not any(map(tags.get, OTHER_LINES))
        if on_foot:
            return "no" not in tags.get("wheelchair", ())
        if self._uses_footways and (kind in FAST_ROADS or "yes" in tags.get("motorroad", ())):
            return False
        if kind in ROADS or kind in CARS_IF_SIGNED:
            return True
        if kind not in FOOTWAYS | FEET_IF_SIGNED | NO_WAYS:
            self.doubts.add(f"highway={kind}")
        return False

    def _access(self, tags: Tags, keys: tuple[str, ...], side: str, usual: Access) -> Access:
        """The router knows no times, so a conditional restriction always holds. The general
        `access=yes` does not open what its kind closes."""
        if not any(key.startswith(keys) for key in tags):  # most ways of a large file
            return usual
        worst = Access.OPEN
        for key in dict.fromkeys(key + suffix for key in keys for suffix in (side, "")):
            for value in tags.get(f"{key}_conditional", ()):
                worst = max(worst, access := ACCESS.get(value, Access.CLOSED))
                if access != Access.OPEN:
                    self.doubts.add(f"{key}:conditional={value}")
            for value in tags.get(key, ()):
                worst = max(worst, ACCESS.get(value, Access.CLOSED))
                if value not in ACCESS:
                    self.doubts.add(f"{key}={value}")
            if tags.get(key):
                return max(worst, usual) if key.startswith("access") else worst
        return max(worst, usual)

    def _directions(self, kind: str, tags: Tags, keys: tuple[str, ...]) -> tuple[bool, bool]:
        implied = kind == "motorway" or tags.get("junction", set()) & {"roundabout", "circular"}
        found: list[tuple[str, str]] = []
        for key in (*(f"oneway_{mode}" for mode in keys[:-1]), "oneway"):
            found += [(f"{key}:conditional", v) for v in tags.get(f"{key}_conditional", ())]
            found += [(key, value) for value in tags.get(key, ())]
            if tags.get(key):
                break
        else:
            found.append(("oneway", "yes" if implied else "no"))
        # OSMnx writes `oneway: false` where the tag is missing, and adds a copy that is `reversed`.
        if implied and tags.get("reversed") and tags.get("oneway") == {"no"}:
            found += [("oneway", "-1" if copy == "yes" else "yes") for copy in tags["reversed"]]
        forward = backward = True
        for key, value in found:
            word = GEOFABRIK_DIRECTIONS.get(value, value) if "code" in tags else value
            ways = DIRECTIONS.get(word, (False, False))
            if not any(ways) or (key.endswith(":conditional") and not all(ways)):
                self.doubts.add(f"{key}={value}")
            forward, backward = forward and ways[0], backward and ways[1]
        return forward, backward
