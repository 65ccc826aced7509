"""CPU time to read a bag into placed scans, with all checks, and to read ten times as much.

irl-nav record --episodes 1 --out bags          # add --raw for the sensors themselves
python benchmarks/reading.py bags/demo_town_000
"""

import sys
import tempfile
import time
from pathlib import Path

from irl_nav import Settings
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.bag_writer import BagWriter
from irl_nav.io.recordings import Recording

RUNS = 3


def repeated(source: Path, out: Path, times: int) -> Path:
    """The drive again and again. The pose jumps back to the start each time."""
    lasts_s = int(max(record.time_s for record in Bag(source).records())) + 1
    with BagWriter(out) as bag:
        for lap in range(times):
            for record in Bag(source).records():
                message = record.message()
                for part in getattr(message, "transforms", [message]):
                    part.header.stamp.sec += lap * lasts_s
                bag.write(record.topic, record.time_s + lap * lasts_s, message)
    return out


def read(path: Path) -> tuple[float, int]:
    began, settings = time.process_time(), Settings()
    stretches = Recording(path, settings).stretches(settings.architecture)
    scans = sum(1 for stretch in stretches for _ in stretch)
    return time.process_time() - began, scans


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for times in (1, 10):
            bag = repeated(Path(sys.argv[1]), Path(scratch) / str(times), times)
            seconds, scans = min(read(bag) for _ in range(RUNS))
            print(f"{scans} scans: {seconds:.2f} s, {1000 * seconds / scans:.2f} ms each")


if __name__ == "__main__":
    main()
