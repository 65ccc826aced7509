"""How a node's process ends: on a signal, within a bounded time, and with no shared memory left."""

import faulthandler
import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
TEARDOWN_TIMEOUT_S = 8.0
"""`ros2 launch` kills a node 10 s after Ctrl-C."""
SEGMENT_LOCK = re.compile(r"/dev/shm/fast(dds|rtps)_[0-9a-f]{16}_el")
"""Only the owner of a Fast DDS segment keeps this file open. The segment's name lacks the `_el`."""
STDERR = 2


class StopRequest:
    """Notes SIGINT and SIGTERM in `received`, from the moment that it is made.

    Ctrl-C arrives twice, from the terminal and from the launcher, and the second may interrupt the
    first one's handler. So the handler must take no lock, which rules out `threading.Event`.
    """

    def __init__(self) -> None:
        self.received = False
        for number in STOP_SIGNALS:
            signal.signal(number, self._note)

    def _note(self, *_: object) -> None:
        self.received = True


@contextmanager
def bounded_teardown(timeout_s: float = TEARDOWN_TIMEOUT_S) -> Iterator[None]:
    """Shut DDS down in this block. If that hangs, the process prints where, and exits with 1.

    Fast DDS (seen in 3.2.2) can spin for ever if another node leaves just as a participant is
    deleted: https://github.com/eProsima/Fast-DDS/issues/6513. It holds the GIL meanwhile, so no
    Python code can run then. Hence faulthandler's timer, and segments that are unlinked first.
    """
    for number in STOP_SIGNALS:  # a late one would turn a clean exit into a failure
        signal.signal(number, signal.SIG_IGN)
    faulthandler.dump_traceback_later(timeout_s, exit=True, file=STDERR)
    _unlink_own_segments()
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def _unlink_own_segments() -> None:
    """Readers that have mapped a segment keep it until they let go."""
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):  # another thread has closed it
            path = str(descriptor.readlink())
            if SEGMENT_LOCK.fullmatch(path):
                Path(path.removesuffix("_el")).unlink()
                Path(path).unlink()
