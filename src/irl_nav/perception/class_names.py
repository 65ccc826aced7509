"""What a class's name says that it is, in the wording of the usual data sets."""

import re
from collections.abc import Collection
from functools import cache
from itertools import pairwise
from typing import Literal

Kind = Literal["person", "vehicle", "structure"]

_NOUNS: dict[Kind, str] = {
    "person": """pedestrian person people ped human man men woman women adult child children kid
        baby walker jogger runner worker officer policeman crowd rider cyclist bicyclist
        motorcyclist biker scooterist skater skateboarder vru wheelchair stroller pram pushchair
        personal_mobility animal dog cat horse cow cattle sheep deer""",
    "vehicle": """vehicle car automobile auto motorcar suv taxi van minivan pickup truck lorry bus
        minibus coach trailer semitrailer caravan camper motorhome tram streetcar train on_rail
        motorcycle motorbike minibike moped scooter escooter bicycle bike ebike tricycle wheeler
        rickshaw autorickshaw ambulance firetruck fire_engine tractor forklift excavator boat""",
    "structure": "building house wall fence barrier guardrail guard_rail pole post bollard",
}
_KIND_OF = {noun: kind for kind, nouns in _NOUNS.items() for noun in nouns.split()}
_QUALIFIER = re.compile(
    r"\d+|moving|static|dynamic|parked|stopped|standing|sitting|lying|walking|group|other|"
    r"fallback|small|large|big|stuff|merged"
)
_ENDS_THE_SUBJECT = {"on", "with", "without", "in", "for", "riding", "pushing"}
_NO_ROAD_USER = {
    *("marking", "symbol", "sign", "signal", "lane", "path", "parking", "crosswalk"),
    *("traffic_light", "flat", "void", "ego", "no", "non", "not", "hot"),
}
"""After one of these, a noun only says whom the thing is for: `lane_bus`, `sign.pedestrian`."""


@cache
def kind_of(name: str) -> Kind | None:
    """The last noun decides: a `police_car` is a vehicle, and a `car_park` is not. In a hierarchy
    or a list of synonyms, such as `human.pedestrian.adult` or `car, auto`, any part may."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", name).lower()
    parts = [
        re.findall(r"[^\W_]+", part) for part in re.split(r"--|[.,;:/|(+&]| or | and ", spaced)
    ]
    words = [word for part in parts for word in part]
    if _NO_ROAD_USER & {*words, *map("_".join, pairwise(words))}:
        return None
    kinds = set(map(_kind_of_phrase, parts))
    return next((kind for kind in _NOUNS if kind in kinds), None)


def _kind_of_phrase(words: list[str]) -> Kind | None:
    words = [word for word in words if not _QUALIFIER.fullmatch(word)]
    end = next((i for i, word in enumerate(words) if i and word in _ENDS_THE_SUBJECT), len(words))
    subject = words[:end]
    for noun in ("_".join(subject[-2:]), *subject[-1:]):
        for singular in (noun, noun.removesuffix("s"), re.sub("(?<=[sh])es$", "", noun)):
            if kind := _KIND_OF.get(re.sub("ie$", "y", singular)):
                return kind
    return None


def spelt_as(name: str | None, classes: Collection[str]) -> str | None:
    """The class of this name, in whichever letter case, and with blanks or underscores."""
    if name is None or name in classes:
        return name
    return next((other for other in classes if _plain(other) == _plain(name)), None)


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def counterpart(name: str, classes: tuple[str, ...]) -> str | None:
    """The class that takes a person or a vehicle of this name: the most general of its kind."""
    kind = kind_of(name)
    alike = [other for other in classes if kind in ("person", "vehicle") and kind_of(other) == kind]
    general = re.compile(r"pedestrian|person|people|human|vehicle|\bcars?\b", re.IGNORECASE)
    return min(
        alike,
        key=lambda other: (other.lower() != name.lower(), not general.search(other), len(other)),
        default=None,
    )
