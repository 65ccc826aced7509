"""RViz's layout, for the frames, the classes and the camera in use."""

from collections.abc import Sequence
from typing import Any

from irl_nav.ros import topics
from irl_nav.settings import Settings

PLUGINS = "rviz_default_plugins"
SHOWN_AT_FIRST = "road"


def _topic(
    name: str, latched: bool = False, reliable: bool = True, depth: int = 1
) -> dict[str, Any]:
    return {
        "Value": name,
        "Depth": depth,
        "History Policy": "Keep Last",
        "Reliability Policy": "Reliable" if reliable else "Best Effort",
        "Durability Policy": "Transient Local" if latched else "Volatile",
    }


def _display(kind: str, name: str, options: dict[str, Any], on: bool = True) -> dict[str, Any]:
    return {"Class": f"{PLUGINS}/{kind}", "Name": name, "Enabled": on, "Value": on} | options


def _grid(name: str, topic: str, scheme: str, on: bool) -> dict[str, Any]:
    options = {"Topic": _topic(topic, latched=True), "Color Scheme": scheme, "Alpha": 0.7}
    return _display("Map", name, options | {"Draw Behind": scheme == "map"}, on)


def _path(name: str, topic: dict[str, Any], colour: str, width_m: float) -> dict[str, Any]:
    style = {"Color": colour, "Line Style": "Billboards", "Line Width": round(width_m, 3)}
    return _display("Path", name, {"Topic": topic} | style)


def layout(settings: Settings, classes: Sequence[str], camera: str = "") -> dict[str, Any]:
    """The content of an .rviz file. The camera is the first of `topics.cameras` by default."""
    width_m, camera = settings.vehicle.width_m, camera or "".join(settings.topics.cameras[:1])
    first = classes.index(SHOWN_AT_FIRST) if SHOWN_AT_FIRST in classes else 1
    grids = enumerate(zip(classes, topics.class_grids(classes), strict=True))
    scan: dict[str, Any] = {
        "Topic": _topic(topics.LABELLED, reliable=False),
        "Style": "Flat Squares",
    }
    scan |= {"Size (m)": 0.2, "Position Transformer": "XYZ", "Color Transformer": "RGB8"}
    markers = {
        "Vehicle, goals and status": _topic(topics.VEHICLE_MARKERS, depth=5),
        "Policy": _topic(topics.POLICY),
        "Proposals by probability": _topic(topics.PROPOSALS),
        "Objects and predictions": _topic(topics.OBJECT_MARKERS),
        "Lights and signs": _topic(topics.SIGNAL_MARKERS),
    }
    displays = [
        _grid("Learned cost", topics.COST, "costmap", on=True),
        *(_grid(f"Class: {name}", topic, "map", i == first) for i, (name, topic) in grids),
        _display("PointCloud2", "Labelled scan", scan),
        _path("Route", _topic(topics.ROUTE, latched=True), "80; 160; 255", width_m / 4),
        _path("Plan", _topic(topics.PATH), "255; 255; 255", width_m / 8),
        *(_display("MarkerArray", name, {"Topic": topic}) for name, topic in markers.items()),
        *[_display("Image", "Camera", {"Topic": _topic(camera, reliable=False)})] * bool(camera),
        _display("TF", "Frames", {"Show Names": False, "Marker Scale": 2 * width_m}),
    ]
    view: dict[str, Any] = {"Class": f"{PLUGINS}/TopDownOrtho", "Name": "Current View"}
    view |= {"Target Frame": settings.frames.base or "base_link"}
    goal_tool = {"Class": f"{PLUGINS}/SetGoal", "Topic": _topic(topics.GOAL)}
    return {
        "Panels": [{"Class": "rviz_common/Displays", "Name": "Displays"}],
        "Visualization Manager": {
            "Class": "",
            "Name": "root",
            "Enabled": True,
            "Global Options": {
                "Fixed Frame": settings.frames.world,
                "Background Color": "24; 24; 28",
            },
            "Displays": displays,
            "Tools": [{"Class": f"{PLUGINS}/MoveCamera"}, goal_tool],
            "Views": {"Current": view | {"Scale": round(280 / settings.planning.horizon_m)}},
        },
        "Window Geometry": {"Width": 1400, "Height": 900},
    }
