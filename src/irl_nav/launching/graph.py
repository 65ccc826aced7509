"""The list of nodes and their parameters, written once for the launch files and for the demo."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from irl_nav.launching import preflight

STACK = ("fusion", "mapper", "cost_server", "planner", "follower", "watchdog")
COMPOSED, COMPOSED_NODES = "composed", STACK[:4]
"""One process may run these. The follower and the watchdog stay apart, to brake if it dies."""
OPTIONAL_NODES = {"segmenter": "segmenter.model", "router": "routing.map"}
"""Each joins the stack when its setting is not empty."""
SHARED_MEMORY_PROFILE = Path(__file__).parents[1] / "config" / "fastdds.xml"
FOREIGN_SENSORS = "IRL_NAV_FOREIGN_SENSORS"
"""Set where the sensors' publishers were started elsewhere, and so without that profile."""
OPEN_NETWORK = "IRL_NAV_OPEN_NETWORK"
"""Unless this is 1, a node hears nothing from other hosts."""
CYCLONE_PARTICIPANTS = (
    "<Discovery><MaxAutoParticipantIndex>60</MaxAutoParticipantIndex>"
    "<SPDPInterval>3s</SPDPInterval></Discovery>"
)


@dataclass(frozen=True)
class NodeSpec:
    name: str
    parameters: dict[str, Any]
    namespace: str = "/"


def common_parameters(
    config: Sequence[str], use_sim_time: bool, changes: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Checks the settings files here, so that a bad one stops the launch with one message."""
    checked = preflight.check(config=list(config), changes=changes)
    return {"use_sim_time": use_sim_time, **checked["parameters"]}


def bridge_parameters(
    config: Sequence[str], rig: Path | None = None, needs_carla_msgs: bool = False
) -> dict[str, Any]:
    """Connects the nodes to carla-ros-bridge, or to the embedded simulator that stands for it.

    The rig is the paper's by default.
    """
    simulator = "carla" if needs_carla_msgs else "embedded"
    checked = preflight.check(config=list(config), simulator=simulator, rig=rig)
    return {"use_sim_time": True, **checked["parameters"]}


def optional_nodes(parameters: dict[str, Any]) -> list[str]:
    """The signals node joins wherever it has a source: a road graph, or the bridge."""
    names = [name for name, setting in OPTIONAL_NODES.items() if parameters.get(setting)]
    on_bridge = str(parameters.get("topics.odometry")).startswith("/carla/")
    return names + ["signals"] * (on_bridge or "router" in names)


def stack(
    parameters: dict[str, Any],
    model: Path | None,
    goal: Sequence[float] = (),
    namespace: str = "/",
    composed: bool = False,
) -> list[NodeSpec]:
    """With no `model`, the shipped one."""
    parameters = parameters | ({"model": str(model.absolute())} if model else {})
    first_goal = {"goal": [float(number) for number in goal]} if goal else {}
    names = (COMPOSED, *STACK[len(COMPOSED_NODES) :]) if composed else STACK
    return [
        NodeSpec(
            name, parameters | (first_goal if name in ("planner", COMPOSED) else {}), namespace
        )
        for name in (*names, *optional_nodes(parameters))
    ]


def recording(
    parameters: dict[str, Any], options: dict[str, Any], namespace: str = "/"
) -> list[NodeSpec]:
    """The recorder with its `options`, and the nodes that label scans and find signals for it."""
    labellers = ["fusion", *(name for name in optional_nodes(parameters) if name != "router")]
    specs = [NodeSpec(name, parameters, namespace) for name in labellers]
    return [*specs, NodeSpec("recorder", parameters | options, namespace)]


def displays(
    parameters: dict[str, Any], model: Path | None, namespace: str = "/"
) -> list[NodeSpec]:
    """The nodes that show a model's map and costs while a person drives. They command nothing."""
    nodes = stack(parameters, model, namespace=namespace)
    return [node for node in nodes if node.name in ("mapper", "cost_server")]


def recorder(parameters: dict[str, Any], out: str, namespace: str = "/") -> list[NodeSpec]:
    """A recorder beside the running stack, for takeovers. With no `out`, none."""
    return (
        [NodeSpec("recorder", parameters | {"out": out, "start": True}, namespace)] if out else []
    )


def simulator(
    parameters: dict[str, Any], town: Path | None, routes: Path | None, route: int, **options: Any
) -> NodeSpec:
    """With no `town`, the demo town. With no `routes`, a random one."""
    place = {"routes": str(routes.absolute()) if routes else "", "route": route}
    place |= {"town": str(town.absolute())} if town else {}
    return NodeSpec("simulator", parameters | place | options | {"use_sim_time": False})


def shared_memory_environment() -> dict[str, str]:
    """Fast DDS then carries large messages through shared memory. Kilted renamed the variable."""
    old = os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")
    return {f"FAST{'RTPS' if old else 'DDS'}_DEFAULT_PROFILES_FILE": str(SHARED_MEMORY_PROFILE)}


def cyclone_environment() -> dict[str, str]:
    """Without multicast, as on loopback, Cyclone DDS allows only ten processes unless told more,
    and finds a later one only with its next announcement, by default after 30 s.

    It reads a list of configurations, in which the later wins: the user's own comes last.
    """
    own = os.environ.get("CYCLONEDDS_URI", "").removeprefix(CYCLONE_PARTICIPANTS).lstrip(",")
    return {"CYCLONEDDS_URI": ",".join(filter(None, [CYCLONE_PARTICIPANTS, own]))}


def transport_environment() -> dict[str, str]:
    """Room for whole scans, and for every node. Leaves a user's own Fast DDS profile alone."""
    has_own = any(name.endswith("_DEFAULT_PROFILES_FILE") for name in os.environ)
    return ({} if has_own else shared_memory_environment()) | cyclone_environment()


def network_environment(is_open: bool) -> dict[str, str]:
    """Closed, the nodes hear no other host, and do not announce themselves there either.

    Humble has no discovery range. Its ROS_LOCALHOST_ONLY would hide the drivers that lack it.
    """
    if is_open:
        return {OPEN_NETWORK: "1"}
    return {OPEN_NETWORK: "0", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}


def isolated_environment(domain_id: int) -> dict[str, str]:
    """Keeps a simulation on this host and in its own domain, away from any real vehicle."""
    local = network_environment(is_open=False)
    if os.environ.get("ROS_DISTRO") == "humble":
        local |= {"ROS_LOCALHOST_ONLY": "1"}
    domain = {"ROS_DOMAIN_ID": str(domain_id)}
    return domain | local | shared_memory_environment() | cyclone_environment()
