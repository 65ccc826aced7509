"""The closed-loop figures of docs/results.md: `irl-nav eval town` under each set of conditions.

    python benchmarks/driving.py DATA --out out/driving [CASE ...]

A case takes about ten minutes of one core. One whose figures OUT holds already is not run again.
The routes are those for validation, drawn by `irl-nav routes --count 100 --seed 2027`. Failures are
studied there. The test routes are kept for a release's figures.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

ROUTES = Path(__file__).parent / "routes"
TOWN05 = "towns/Town05.xodr", "Town05.json"
RAMPS = "towns/Town05.xodr", "Town05_hills.json"
TWO_LANES = "opendrive/multi_intersections.xodr", "multi_intersections.json"
CASES = {
    "plain": (TOWN05, ""),
    "ramps": (RAMPS, ""),
    "ramps_32": (RAMPS, "--lidar 32"),
    "hills": (TOWN05, "--hills 0.2"),
    "patches": (TOWN05, "--label-patches 0.05"),
    "patches_two_lanes": (TWO_LANES, "--label-patches 0.05"),
    "rings_16": (TOWN05, "--lidar 16"),
    "rings_32": (TOWN05, "--lidar 32"),
    "rings_64": (TOWN05, "--lidar 64"),
    "one_camera": (TOWN05, "--cameras 1"),
    "drift": (TOWN05, "--drift 0.02"),
    "parked": (TOWN05, "--parked-cars 2"),
    "pedestrians": (TOWN05, "--pedestrians 2"),
    "traffic": (TOWN05, "--traffic mixed"),
    "traffic_two_lanes": (TWO_LANES, "--traffic slower,oncoming"),
    "fast": (TOWN05, "--pace --set following.max_speed_mps=11"),
    "everything": (TOWN05, "--hills 0.2 --label-patches 0.05 --drift 0.02 --traffic mixed"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("cases", nargs="*", help=f"default: all of {', '.join(CASES)}")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--test", action="store_true", help="drive the test routes")
    passed_on = ("--limit", "--jobs", "--model")
    for option in passed_on:
        parser.add_argument(option, help="as for `irl-nav eval town`")
    args = parser.parse_intermixed_args()
    more = [f"{option}={value}" for option in passed_on if (value := vars(args)[option[2:]])]
    folder = ROUTES if args.test else ROUTES / "validation"
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.cases or CASES:
        (town, routes), options = CASES[name]
        figures = args.out / f"{name}.json"
        if not figures.exists():
            command = [sys.executable, "-m", "irl_nav", "eval", "town", "--town", args.data / town]
            command += ["--routes", folder / routes, "--runs", args.out / f"{name}_runs.json"]
            figures.write_bytes(subprocess.check_output([*command, *options.split(), *more]))
        print(name, json.loads(figures.read_text()), flush=True)


if __name__ == "__main__":
    main()
