"""A node's process must end on Ctrl-C, whatever the timing."""

import os
import re
import subprocess
import sys

import psutil
import pytest

from irl_nav.launching.processes import private_domain

pytestmark = pytest.mark.xdist_group("ros")
INTERRUPTED_HANDLER = """
import signal, sys
from irl_nav.ros.shutdown import StopRequest

def interrupt_each_line(frame, event, argument):
    if event == "line":
        signal.raise_signal(signal.SIGINT)
    return interrupt_each_line

stop = StopRequest()
assert not stop.received
handler = signal.getsignal(signal.SIGINT)
sys.settrace(interrupt_each_line)
handler(signal.SIGINT, None)
sys.settrace(None)
print(stop.received)
"""
NODE = """
import ctypes, sys, time
import rclpy
from irl_nav.ros.shutdown import bounded_teardown
rclpy.init()
node = rclpy.create_node("leaving")
print("ready", flush=True)
hangs = input() == "hang"
with bounded_teardown(timeout_s=1.0):
    if hangs:
        ctypes.PyDLL(None).sleep(60)  # with the GIL held, as in Fast DDS's hang
time.sleep(1.5)
"""


def start_node(environment):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [sys.executable, "-c", NODE], env=os.environ | environment, text=True, **pipes
    )


def segments_of(node):
    assert node.stdout.readline() == "ready\n"
    mapped = (region.path for region in psutil.Process(node.pid).memory_maps())
    return {path for path in mapped if re.fullmatch(r"/dev/shm/fast\w+_[0-9a-f]{16}", path)}


def test_a_second_ctrl_c_may_interrupt_the_handler_of_the_first_at_any_line():
    printed = subprocess.check_output([sys.executable, "-c", INTERRUPTED_HANDLER], timeout=30)
    assert printed == b"True\n"


def test_a_teardown_that_hangs_ends_and_frees_its_own_shared_memory_only():
    with private_domain() as environment, start_node(environment) as other:
        kept = segments_of(other)
        with start_node(environment) as hanging:
            freed = segments_of(hanging) - kept
            _, errors = hanging.communicate("hang\n", timeout=30)
        assert hanging.returncode == 1 and "Timeout" in errors
        assert freed and not any(map(os.path.exists, freed))
        assert kept and all(map(os.path.exists, kept))
        other.communicate("\n", timeout=30)
    assert other.returncode == 0, "the time limit must end with the block"
