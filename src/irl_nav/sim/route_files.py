"""Routes, and the files that list routes and runs."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat

from irl_nav.errors import IrlNavError
from irl_nav.files import read_mapping, write_json
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Goal
from irl_nav.schema import check_version, validate

FORMAT_VERSION = 1
Triple = tuple[FiniteFloat, FiniteFloat, FiniteFloat]


class Route(BaseModel):
    start: Triple
    goal: Triple
    expert: list[tuple[FiniteFloat, FiniteFloat]] = Field(min_length=2)
    waypoints: list[Triple] = []
    """Poses to pass on the way, for a long drive."""
    start_z: FiniteFloat = 0.0
    """About how high the road is at the start. It tells a bridge from the street beneath."""

    def goals(self) -> list[Goal]:
        return [Goal(*pose) for pose in (*self.waypoints, self.goal)]

    def expert_poses(self) -> Array:
        xy = paths.resample(np.array(self.expert), 0.5)
        return np.column_stack([xy, paths.headings(xy)])

    def length_m(self) -> float:
        return float(paths.arc_length(np.array(self.expert))[-1])

    def taxicab_m(self) -> float:
        return float(np.abs(np.diff(self.expert, axis=0)).sum())


class _RouteFile(BaseModel):
    routes: list[Route] = Field(min_length=1)


def load_routes(path: Path) -> list[Route]:
    content = read_mapping(path)
    check_version(content.get("format_version", 1), FORMAT_VERSION, path)
    return validate(_RouteFile, content, path).routes


def pick_route(path: Path, index: int) -> Route:
    routes = load_routes(path)
    if not 0 <= index < len(routes):
        raise IrlNavError(f"{path} has routes 0 to {len(routes) - 1}; there is no route {index}.")
    return routes[index]


def save_routes(path: Path, town: str, routes: list[Route]) -> None:
    listed = [route.model_dump(exclude_defaults=True) for route in routes]
    write_json(path, {"format_version": FORMAT_VERSION, "town": town, "routes": listed})


def save_runs(path: Path, runs: list[dict[str, Any]]) -> None:
    write_json(path, {"format_version": FORMAT_VERSION, "runs": runs})
