import json
import re
from pathlib import Path

import pytest

import irl_nav
from irl_nav import IrlNavError, Settings, load_settings
from irl_nav.files import CONFIG_DIR, PAPER_RIG
from irl_nav.perception.rig import load_rig

TEXT = "following:\n  max_speed_mps: 2\nframes:\n  base: véhicule\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_read_the_same_however_they_were_saved(tmp_path, rig, encoding, newline):
    (tmp_path / "a.yaml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    settings = load_settings(tmp_path / "a.yaml")
    assert (settings.following.max_speed_mps, settings.frames.base) == (2.0, "véhicule")
    text = re.sub(r"(\d)\.0\b", r"\1", PAPER_RIG.read_text()).replace("\n", newline)
    (tmp_path / "rig.json").write_bytes(text.encode(encoding))
    assert load_rig(tmp_path / "rig.json") == rig


def test_a_ros_params_file_is_a_settings_file(tmp_path):
    (tmp_path / "a.yaml").write_text("/**:\n  ros__parameters:\n    planning.motion: grid\n")
    assert load_settings(tmp_path / "a.yaml").planning.motion == "grid"


@pytest.mark.parametrize(
    "content, complaint",
    [
        (b"following:\n  max_sped_mps: 2", "Did you mean 'following.max_speed_mps'"),
        (b"folowing:\n  max_speed_mps: 2", "Did you mean 'following.max_speed_mps'"),
        (
            b"following:\n  max_speed_mps: -2",
            "following.max_speed_mps: Input should be greater than 0",
        ),
        (b"following:\n  max_speed_mps: .nan", "finite"),
        (b"following:\n  max_speed_mps: 2\n  max_speed_mps: 9", "'max_speed_mps' is given twice"),
        (b"format_version: 2", "newer than this irl_nav"),
        (b"frames:\n  base: v\xe9hicule", "line 2 is not UTF-8"),
        (b"- a list", "expected keys and values"),
        (b"a: [", "cannot be parsed"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_the_cause(tmp_path, content, complaint):
    (tmp_path / "a.yaml").write_bytes(content)
    with pytest.raises(IrlNavError, match=re.escape(complaint)) as error:
        load_settings(tmp_path / "a.yaml")
    assert "\n" not in str(error.value)


def test_a_misspelt_mount_is_not_read_as_zero(tmp_path):
    (tmp_path / "rig.json").write_text(
        json.dumps(json.loads(PAPER_RIG.read_text())).replace('"yaw"', '"yaww"')
    )
    with pytest.raises(IrlNavError, match="Did you mean 'yaw'"):
        load_rig(tmp_path / "rig.json")


@pytest.mark.parametrize("file", sorted(CONFIG_DIR.glob("*.yaml")), ids=lambda file: file.stem)
def test_each_built_in_config_loads_by_name(file):
    assert load_settings(file.stem) != Settings()


def test_the_reference_lists_every_setting_and_public_name():
    docs = Path(__file__).parents[1] / "docs"
    listed = (docs / "settings.md").read_text()
    for name, field, value in Settings().entries():
        assert f"| `{name}` | `{json.dumps(value)}` " in listed, "run tools/write_settings_page.py"
        assert field.description in listed
    for name in irl_nav.__all__:
        assert getattr(irl_nav, name).__name__ == name
        assert f"`{name}" in (docs / "reference.md").read_text()


@pytest.mark.parametrize(
    "section, key, value",
    [
        ("safety", "memory_scans", 30),
        ("safety", "hidden_classes", "[vehicle]"),
        ("planning", "inertia_s", 2.5),
        ("tracking", "prediction_s", 4),
    ],
)
def test_a_key_that_was_removed_is_dropped_and_named(tmp_path, caplog, section, key, value):
    text = f"{section}: {{{key}: {value}}}\nvehicle: {{width_m: 1.6}}"
    (path := tmp_path / "old.yaml").write_text(text)
    assert load_settings(path).vehicle.width_m == 1.6
    assert f"dropped '{section}.{key}'" in caplog.text
