"""The `irl-nav-node NAME [--ros-args ...]` entry point: one node in one process."""

import gc
import importlib
import os
import signal
import sys
import threading

from irl_nav.errors import IrlNavError, suggest
from irl_nav.launching.graph import OPTIONAL_NODES, STACK
from irl_nav.launching.preflight import CHECK_FLAG
from irl_nav.launching.processes import PARENT_VARIABLE

NODES = (*STACK, *OPTIONAL_NODES, "simulator", "recorder", "trainer", "animator")
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run(name: str, arguments: list[str]) -> int:
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    if name != "trainer":  # thread pools only fight the other nodes for the cores
        os.environ.setdefault("OMP_NUM_THREADS", "1")

    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from irl_nav.ros.transport import own_port

    module = importlib.import_module(f"irl_nav.nodes.{name}")
    # rclpy's own handlers would shut DDS down before the follower could send its last brake.
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    try:
        with own_port(name):
            node = getattr(module, f"{name.title().replace('_', '')}Node")()
        node.autostart()
        executor, parent = SingleThreadedExecutor(), os.environ.get(PARENT_VARIABLE)
        executor.add_node(node)
        while node.exit_code is None and not stop.is_set() and parent in (None, str(os.getppid())):
            executor.spin_once(timeout_sec=0.2)
        node.on_deactivate(None)
        node.flush()
        node.destroy_node()
        return int(node.exit_code or 0)
    finally:
        rclpy.try_shutdown()
        gc.freeze()  # collecting torch's objects at exit can outlast ros2 launch's patience
        for number in STOP_SIGNALS:  # a late one would turn a clean exit into a failure
            signal.signal(number, signal.SIG_IGN)


def main() -> None:
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if name == CHECK_FLAG:
        importlib.import_module("irl_nav.cli.check").main()
        return
    try:
        if name not in NODES:
            raise IrlNavError(f"'{name}' is not a node. {suggest(name, NODES)}")
        sys.exit(run(name, sys.argv))
    except IrlNavError as error:
        sys.exit(f"error: {name}: {error}")


if __name__ == "__main__":
    main()
