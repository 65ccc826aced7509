"""What a model is."""

from typing import Any, Literal

from pydantic import Field, model_validator

from irl_nav.schema import Schema

Motion = Literal["grid", "vehicle"]
PLAIN_POLICY: dict[str, Any] = {"course_prior": False, "sum_paths": False, "fit_temperature": False}
"""The paper's policy, which is also that of every model file of version 1."""


class ModelSpec(Schema):
    """What a model is. Training stores it in the model file; driving reads it from there."""

    classes: tuple[str, ...] = Field(
        default=(
            *("free", "road", "road_line", "sidewalk", "terrain"),
            *("building", "vegetation", "pole", "vehicle", "pedestrian"),
        ),
        min_length=2,
        max_length=100,
    )
    """The map's classes. Log-odds are taken against the first."""
    resolution_m: float = Field(default=0.5, ge=0.02, le=10)
    """Width of a cell."""
    max_range_m: float = Field(default=30.0, gt=0, le=200)
    """Points farther than this are not mapped."""
    max_height_m: float = Field(default=2.5, gt=0, le=20)
    """Points higher than this, such as canopies and bridges, are not mapped."""
    retention: float = Field(default=0.8, gt=0, le=1)
    """Share of a cell's evidence that survives each 0.1 s of looking at it."""
    observation: Literal["endpoint", "linear", "network"] = "endpoint"
    """The inverse observation model."""
    encoder: Literal["pyramid", "segnet", "classes"] = "pyramid"
    """The cost encoder: ours, the paper's, or one cost for each class."""
    width: int = Field(default=16, ge=4, le=128)
    """Channels of the pyramid's finest scale."""
    depth: int = Field(default=4, ge=0, le=12)
    """Convolutions at the pyramid's coarsest scale. Each sees four cells farther."""
    motions: tuple[Motion, ...] = Field(default=("grid", "vehicle"), min_length=1)
    """The motion models that costs are learned for."""
    class_costs: bool = False
    """Add a learned cost for each class. One that no demonstration entered starts high."""
    control_prior: bool = False
    """Learn an offset to each grid control's Q. No cost map can say how an expert breaks ties."""
    course_prior: bool = True
    """Learn what it costs the `grid` agent, which has no heading, to turn from its course."""
    free_turn_rad: float = Field(default=0.0, ge=0, le=3)
    """The `grid` agent's cost-to-go charges only for turning farther than this from its course."""
    trail_steps: int = Field(default=0, ge=0, le=1000)
    """If not 0, that turn is from the line through this many poses, and it sets off straight."""
    sum_paths: bool = True
    """The `grid` agent's Q is a soft minimum over all good paths, not the cost of the best."""
    temperature: float = Field(default=1.0, gt=0, le=100)
    """Temperature of the Boltzmann policy."""
    fit_temperature: bool = True
    """Learn a factor on the temperature, for each motion model."""

    def path_temperature(self, motion: Motion) -> float:
        """That of the soft minimum over paths; 0 where the best path alone counts."""
        return self.temperature if self.sum_paths and motion == "grid" else 0.0

    @model_validator(mode="after")
    def _names_are_unique(self) -> "ModelSpec":
        for names in (self.classes, self.motions):
            if len(set(names)) < len(names):
                raise ValueError(f"a name is repeated in {list(names)}.")
        return self
