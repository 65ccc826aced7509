"""The markers that the nodes show in RViz."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from irl_nav.geometry.pose import Array, Goal, Pose, apply
from irl_nav.io import messages
from irl_nav.perception.signals import SIGNAL_COLOURS, Signal
from irl_nav.planning.plan import Plan
from irl_nav.ros import conversions
from irl_nav.settings import Vehicle
from irl_nav.tracking.objects import TrackedObject

_ARROW = np.array([(-2, 0), (2, 0), (1, 1), (2, 0), (1, -1), (2, 0)]) / 4
_CROSS = np.array([(-1, -1), (1, 1), (-1, 1), (1, -1)]) / 4


class _Line(NamedTuple):
    namespace: str
    xy: Array
    width_m: float
    rgb: tuple[float, ...]
    text: str = ""


def policy_markers(header: Any, plan: Plan) -> Any:
    """Each control's first move, thicker and greener the likelier it is."""
    moves = (move[[0, *range(len(move))]] for move in plan.moves)
    return _markers(header, _by_chance("policy", moves, plan.policy))


def proposal_markers(header: Any, lines: Array, chances: Array) -> Any:
    """See `Choice.marks`."""
    return _markers(header, _by_chance("proposals", lines, chances))


def read_proposals(message: Any) -> tuple[Array, Array]:
    marks = message.markers[1:]
    lines = [[(point.x, point.y) for point in mark.points] for mark in marks]
    return np.reshape(lines, (-1, 2, 2)), np.array([float(mark.text) for mark in marks])


def object_markers(header: Any, objects: Sequence[TrackedObject], futures: Iterable[Array]) -> Any:
    """An outline for each object, and a line along each predicted path."""
    lines = [_Line("objects", each.corners()[[0, 1, 2, 3, 0]], 0.15, (1, 1, 0)) for each in objects]
    lines += [_Line("predictions", future[:, :2], 0.15, (1, 0, 0)) for future in futures]
    return _markers(header, lines)


def signal_markers(header: Any, signals: Iterable[Signal]) -> Any:
    """Each stop line in its state's colour. An unknown one is thin: a known one may lie on it."""
    lines = []
    for line, _, state in signals:
        width_m, rgb = 0.2 if state == "unknown" else 0.6, np.divide(SIGNAL_COLOURS[state], 255)
        lines.append(_Line("signals", np.array(line), width_m, tuple(rgb), state))
    return _markers(header, lines)


def vehicle_markers(
    header: Any, owner: str, pose: Pose, vehicle: Vehicle, text: str, goals: Sequence[Goal] = ()
) -> Any:
    """The body, a line of text above it, and the goals. Several nodes may each show their own:
    `owner` keeps them apart."""
    kind, length_m = conversions.message_type("visualization_msgs/Marker"), vehicle.length_m

    def marker(name: str, shape: int, at: Pose, size: Iterable[float], rgba: Array) -> Any:
        made = kind(header=header, ns=f"{owner}/{name}", type=shape)
        made.pose = messages.write_pose(conversions.make, at)
        made.pose.position.z = vehicle.height_m / 2
        made.scale.x, made.scale.y, made.scale.z = map(float, size)
        made.color.r, made.color.g, made.color.b, made.color.a = map(float, rgba)
        return made

    size = length_m, vehicle.width_m, vehicle.height_m
    body = marker("body", kind.CUBE, pose, size, np.array([0.3, 0.6, 1.0, 0.6]))
    above = Pose(pose.x, pose.y + length_m * (1 if owner == "planner" else -1))
    words = marker("status", kind.TEXT_VIEW_FACING, above, [length_m / 4] * 3, np.ones(4))
    words.text = text
    flags = marker(
        "goals", kind.LINE_LIST, Pose(0, 0), (length_m / 12, 0, 0), np.array([0, 1, 0, 1])
    )
    for goal in goals:
        shape = _CROSS if goal.yaw is None else _ARROW
        ends = apply(Pose(goal.x, goal.y, goal.yaw or 0).matrix(), shape * length_m)
        flags.points += [
            messages.write_vector(conversions.make, x, y, 0.0, "Point") for x, y in ends
        ]
    flags.action = kind.ADD if goals else kind.DELETE
    return conversions.make("visualization_msgs/MarkerArray", markers=[body, words, flags])


def _by_chance(namespace: str, lines: Iterable[Array], chances: Array) -> list[_Line]:
    return [
        _Line(namespace, xy, 0.05 + 0.3 * chance, (1 - chance, chance, 0), f"{chance:.3f}")
        for xy, chance in zip(lines, chances.tolist(), strict=True)
    ]


def _markers(header: Any, lines: Iterable[_Line]) -> Any:
    kind = conversions.message_type("visualization_msgs/Marker")
    markers = [kind(header=header, action=kind.DELETEALL)]
    for number, line in enumerate(lines):
        marker = kind(
            header=header, ns=line.namespace, id=number, type=kind.LINE_STRIP, text=line.text
        )
        marker.points = [
            messages.write_vector(conversions.make, x, y, 0.25, "Point") for x, y in line.xy
        ]
        marker.scale.x = line.width_m
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = map(float, (*line.rgb, 1))
        markers.append(marker)
    return conversions.make("visualization_msgs/MarkerArray", markers=markers)
