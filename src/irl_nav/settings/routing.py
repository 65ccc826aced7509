"""Choosing the street."""

from pydantic import Field

from irl_nav.schema import Schema


class Routing(Schema):
    memory: bool = True
    """Remember the streets seen so far, so as not to circle or try a dead end twice."""
    explore_m: float = Field(default=400.0, ge=0, le=100_000)
    """With memory, this much more may be driven before `planning.max_detour` gives a goal up."""
    patience_s: float = Field(default=5.0, ge=0, le=3600)
    """How long to stand at a blockage before backing out or taking another street."""
    turn_around_m: float = Field(default=60.0, ge=0, le=10_000)
    """Turning around in the street counts as a detour of this length."""
