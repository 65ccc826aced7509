"""Which of rclpy's executors spins a process that a scan waits for."""

from typing import Any

from rclpy.executors import SingleThreadedExecutor


def quickest_executor() -> Any:
    """The standard executor rebuilds its wait set in Python before every callback. With four nodes
    that takes as long as their own work. The events executor, which Humble lacks, does not."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()
