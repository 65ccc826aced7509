"""Writes the shipped files that follow from the code: RViz's layout, and the rig for teaching."""

import json
from pathlib import Path

import yaml

from irl_nav.files import PAPER_RIG
from irl_nav.perception.rig import to_spawn
from irl_nav.ros.rviz import layout
from irl_nav.settings import load_settings

ROOT = Path(__file__).parents[1]


def contents() -> dict[Path, str]:
    settings = load_settings("carla")
    view = layout(settings, settings.architecture.classes)
    rig = to_spawn(PAPER_RIG, settings.vehicle.length_m, by_hand=True, with_view=True)
    return {
        ROOT / "rviz/irl_nav.rviz": yaml.safe_dump(view, sort_keys=False),
        ROOT / "config/objects_by_hand.json": json.dumps(rig, indent=2) + "\n",
    }


if __name__ == "__main__":
    for path, text in contents().items():
        path.write_text(text, encoding="utf-8")
