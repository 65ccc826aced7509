"""SDFormat's elements."""

from xml.etree.ElementTree import Element, SubElement

from irl_nav.geometry.pose import Pose


def tag(kind: str, name: str = "", /, *children: Element, **values: object) -> Element:
    """Each value becomes a child: a dict has children in turn, and a tuple is a row of numbers."""
    element = Element(kind, {"name": name} if name else {})
    for key, value in values.items():
        if isinstance(value, dict):
            element.append(tag(key, **value))
        else:
            words = value if isinstance(value, tuple) else (value,)
            SubElement(element, key).text = " ".join(map(str, words))
    element.extend(children)
    return element


def plugin(system: str, *children: Element, **values: object) -> Element:
    """One of Gazebo's own systems, by its file's name, such as `diff-drive`."""
    element = tag(
        "plugin", f"gz::sim::systems::{system.title().replace('-', '')}", *children, **values
    )
    element.set("filename", f"gz-sim-{system}-system")
    return element


def typed(kind: str, element: Element) -> Element:
    element.set("type", kind)
    return element


def pose_of(pose: Pose, z_m: float = 0.0) -> tuple[float, ...]:
    return pose.x, pose.y, z_m, 0, 0, pose.yaw
