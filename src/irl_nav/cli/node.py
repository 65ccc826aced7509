"""The `irl-nav-node NAME [--ros-args ...]` entry point: one node, or the composed ones."""

import gc
import importlib
import os
import sys
from typing import Any

from irl_nav.errors import IrlNavError, naming_the_kernel_cache, suggest
from irl_nav.launching.graph import COMPOSED, COMPOSED_NODES, OPTIONAL_NODES, STACK
from irl_nav.launching.preflight import CHECK_FLAG
from irl_nav.launching.processes import PARENT_VARIABLE
from irl_nav.ros import confinement, shutdown

NODES = (
    *STACK,
    *OPTIONAL_NODES,
    "signals",
    COMPOSED,
    "simulator",
    "recorder",
    "teleop",
    "trainer",
    "animator",
)
ON_STANDARD_EXECUTOR = ("watchdog", "recorder", "teleop", "trainer", "animator")
"""No scan waits for these. The watchdog must also outlive a fault of the experimental executor."""
STOP_SIGNALS = shutdown.STOP_SIGNALS


def _node_class(name: str) -> Any:
    module = importlib.import_module(f"irl_nav.nodes.{name}")
    return getattr(module, f"{name.title().replace('_', '')}Node")


def run(name: str, arguments: list[str]) -> int:
    stop = shutdown.StopRequest()
    if name != "trainer":  # thread pools only fight the other nodes for the cores
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    if confinement.wanted():
        confinement.limit_discovery()

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    kinds = [_node_class(member) for member in (COMPOSED_NODES if name == COMPOSED else [name])]
    gc.freeze()  # collecting torch's objects at exit can outlast ros2 launch's patience
    # rclpy's own handlers would shut DDS down before the follower could send its last brake.
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    try:
        return _spin(name, kinds, stop)
    finally:
        with shutdown.bounded_teardown():
            rclpy.try_shutdown()
            gc.collect()  # DDS says goodbye to its peers only once the nodes are collected
        gc.freeze()


def _spin(name: str, kinds: list[Any], stop: shutdown.StopRequest) -> int:
    """Runs a node of each kind until it is time to stop. Returns the exit code."""
    from rclpy.executors import SingleThreadedExecutor

    from irl_nav.ros.executors import quickest_executor
    from irl_nav.ros.health import CONFINED
    from irl_nav.ros.intra_process import IntraProcess
    from irl_nav.ros.transport import own_port

    option_names = {option for kind in kinds for option in kind.OPTIONS.model_fields}
    bus = IntraProcess(option_names) if name == COMPOSED else None
    with own_port(kinds[0].NAME):
        nodes = [kind(bus) for kind in kinds]
    if confinement.wanted():
        confinement.confine()
        for node in nodes:
            node.health.facts[CONFINED] = confinement.CURE
    executor = SingleThreadedExecutor() if name in ON_STANDARD_EXECUTOR else quickest_executor()
    parent = os.environ.get(PARENT_VARIABLE)
    for node in nodes:
        node.autostart()
        executor.add_node(node)
    while nodes[0].exit_code is None and not stop.received and parent in (None, str(os.getppid())):
        executor.spin_once(timeout_sec=0.2)
        if bus:
            bus.deliver()
    for node in nodes:
        node.on_deactivate(None)
        node.flush()
        node.destroy_node()
    return int(nodes[0].exit_code or 0)


def main() -> None:
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if name == CHECK_FLAG:
        importlib.import_module("irl_nav.cli.check").main()
        return
    try:
        if name not in NODES:
            raise IrlNavError(f"'{name}' is not a node. {suggest(name, NODES)}")
        with naming_the_kernel_cache():
            sys.exit(run(name, sys.argv))
    except IrlNavError as error:
        sys.exit(f"error: {name}: {error}")


if __name__ == "__main__":
    main()
