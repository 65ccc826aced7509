"""Starts nodes as processes where `ros2 launch` is not installed."""

import fcntl
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from irl_nav.errors import IrlNavError
from irl_nav.launching.graph import NodeSpec, isolated_environment

PARENT_VARIABLE = "IRL_NAV_PARENT_PID"
"""If set, the node stops when that process is gone, even if it was killed outright."""
DOMAINS = range(60, 100)
STOP_TIMEOUT_S = 20.0


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """The environment of a DDS domain that no other demo or test on this host is using."""
    for domain_id in DOMAINS:
        with (Path(tempfile.gettempdir()) / f"irl_nav-{os.getuid()}-domain-{domain_id}.lock").open(
            "w"
        ) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield isolated_environment(domain_id)
            return
    raise IrlNavError(f"all {len(DOMAINS)} private DDS domains are in use by other demos.")


class Processes:
    """The nodes run for as long as the `with` block does."""

    def __init__(
        self, nodes: Sequence[NodeSpec], environment: dict[str, str], log: IO[str] | None = None
    ) -> None:
        self.nodes = {node.name: node for node in nodes}
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self._scratch = tempfile.TemporaryDirectory(prefix="irl_nav-")
        own = {PARENT_VARIABLE: str(os.getpid()), "ROS_LOG_DIR": self._scratch.name}
        self._environment = (
            os.environ
            | {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] {name}: {message}"}
            | environment
            | own
        )
        self._log = log

    def start(self, name: str) -> None:
        file = Path(self._scratch.name) / f"{name}.yaml"
        content = {"/**": {"ros__parameters": self.nodes[name].parameters}}
        file.write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")  # JSON is YAML
        command = [
            sys.executable,
            "-m",
            "irl_nav.cli.node",
            name,
            "--ros-args",
            "--params-file",
            str(file),
        ]
        command += ["--remap", f"__ns:={self.nodes[name].namespace}"]
        self.running[name] = subprocess.Popen(
            command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
        )

    def wait_for_any(self) -> str:
        """The name of the first node to end."""
        while True:
            for name, process in self.running.items():
                if process.poll() is not None:
                    return name
            time.sleep(0.2)

    def __enter__(self) -> "Processes":
        for name in self.nodes:
            self.start(name)
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.running.values():
            process.send_signal(signal.SIGINT)
        for process in self.running.values():
            try:
                process.wait(STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._scratch.cleanup()
