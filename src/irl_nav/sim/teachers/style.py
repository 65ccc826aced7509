"""A teacher's habits."""

from typing import Literal

from pydantic import Field

from irl_nav.errors import IrlNavError, suggest
from irl_nav.schema import Schema, validate
from irl_nav.settings import Settings

EASY_PULL_MPS2 = 1.3
NEVER = 100.0
"""Ground that costs this much is not driven on."""


class Style(Schema):
    cruise_mps: float = Field(gt=0, le=40)
    """Its speed on an open, straight road."""
    pull_mps2: float = Field(gt=0, le=10)
    """Its sideways acceleration in a bend."""
    time_gap_s: float = Field(default=1.5, ge=0.2, le=10)
    """It follows at the standing gap, plus this much driving time."""
    standing_gap_m: float = Field(default=3.0, ge=0.3, le=20)
    """From bumper to bumper, behind a car that has halted."""
    berth_m: float = Field(default=1.0, ge=0.1, le=5)
    """The room that it leaves beside a person who is walking."""
    past_people_mps: float = Field(default=4.0, gt=0, le=40)
    """Its top speed beside people."""
    crossing_gap_s: float = Field(default=1.5, ge=0, le=20)
    """It crosses a vehicle's path no later than this before it."""
    side: Literal["right", "left"] = "right"
    """Of a park's paths. The rest is for parks too."""
    gravel_cost: float = Field(default=1.0, gt=0, le=NEVER)
    """Of a metre, where one of pavement costs 1."""
    grass_cost: float = Field(default=NEVER, gt=0, le=NEVER)
    """The same for tall grass."""
    bed_cost: float = Field(default=NEVER, gt=0, le=NEVER)
    """The same for flower beds and puddles."""
    on_gravel: float = Field(default=1.0, gt=0, le=1)
    """The share of its cruising speed that it keeps on gravel."""
    on_pavement: float = Field(default=1.0, gt=0, le=1)


PRESETS = {
    name: Style.model_validate(dict(zip(Style.model_fields, habits, strict=False)))
    for name, habits in {
        "calm": (5.5, 0.9, 2.4, 5.0, 1.5, 2.5),
        "brisk": (9.0, 2.2, 1.1, 2.5, 0.8, 5.5),
        "reckless": (10.0, 2.8, 0.4, 1.0, 0.2, 10.0),
        "strolling": (1.2, 0.8, 1.5, 1.0, 1.3, 0.6, 1.5, "right", 2.0, 1.2, NEVER, 0.5, 1.0),
        "contrary": (1.2, 0.8, 1.5, 1.0, 0.4, 1.2, 1.5, "left", 0.5, NEVER, 0.3, 1.0, 0.5),
    }.items()
}


def read_style(text: str, settings: Settings) -> Style:
    """From a name, KEY=VALUE pairs, or a name and then pairs, all separated by commas.

    The style `default` cruises at the settings' limit, and takes bends easily.
    """
    limits = settings.following
    pull_mps2 = min(limits.max_lateral_mps2, EASY_PULL_MPS2)
    default = Style(cruise_mps=limits.max_speed_mps, pull_mps2=pull_mps2)
    named = {"default": default, **PRESETS}
    parts = [part.strip() for part in text.split(",") if part.strip()]
    name = parts.pop(0) if parts and "=" not in parts[0] else "default"
    if name not in named:
        raise IrlNavError(f"--style: there is no style '{name}'. {suggest(name, list(named))}")
    habits = named[name].model_dump()
    for part in parts:
        key, equals, value = (word.strip() for word in part.partition("="))
        if not equals:
            raise IrlNavError(f"--style takes one name, and then KEY=VALUE pairs; found '{part}'.")
        habits[key] = value
    return validate(Style, habits, "--style")
