"""No command replaces the user's files."""

from pathlib import Path

import pytest

from irl_nav import load_model
from irl_nav.io.outputs import CHECKSUMS
from support.command import run
from support.scenes import drive_messages, write_bag

MINE = b"A week of work\n"


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_bag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bag(tmp_path / "bag", drive_messages(range(40)))


def files():
    found = (path for path in Path().rglob("*") if path.is_file() and path.name != CHECKSUMS)
    return {path: path.read_bytes() for path in found}


@pytest.mark.parametrize(
    "command, name",
    [
        ("demo --out o", "o/runs.json"),
        ("demo --out o", "o/drive.gif"),
        ("demo --out o --lidar 16", "o/simulated_objects.json"),
        ("eval town --runs r.json", "r.json"),
        ("eval town --pictures o", "o/route_001.png"),
        ("figures --out o", "o/maxent_policy.png"),
        ("replay bag --out o", "o/report.md"),
        ("replay bag --out o", "o/places/scan_000007.png"),
        ("train bag --out m.safetensors", "m.safetensors"),
        ("train bag --out m.safetensors", "m.png"),
    ],
)
def test_a_long_command_refuses_before_it_starts(command, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(MINE)
    before, message = files(), run(*command.split())
    assert name in message and "--overwrite" in message and files() == before


@pytest.mark.parametrize(
    "first, command",
    [
        ("", "inspect bag"),
        ("", "map bag --out o"),
        ("map bag --out o", "plan o --start 2 -1.5 --goal 20 -1.5"),
        ("", "roads bag --out site.geojson"),
        ("", "routes --count 1 --out routes.json"),
        ("", "minigrid --count 1 --out maps.npz"),
        ("minigrid --count 2 --out m.npz", "eval minigrid --maps m.npz --jobs 1 --runs r.json"),
    ],
)
def test_a_command_runs_twice_but_spares_each_output_that_was_edited(first, command):
    assert not first or run(*first.split()) is None
    inputs, words = files(), command.split()
    assert run(*words) is None and run(*words) is None
    written = {path: content for path, content in files().items() if path not in inputs}
    assert written
    for path, content in written.items():
        path.write_bytes(MINE)
        assert f"{path} exists already" in run(*words) and path.read_bytes() == MINE
        path.write_bytes(content)
    path.write_bytes(MINE)
    assert run(*words, "--overwrite") is None and path.read_bytes() != MINE


def test_a_model_is_never_replaced_unasked_and_resuming_spares_an_edited_picture(capsys):
    train = "train", "bag", "--out", "m.safetensors", "--max-steps"
    assert run(*train, 1) is None
    assert "--resume" in run(*train, 1)
    drawn = Path("m.png").read_bytes()
    assert run(*train, 2, "--resume") is None and Path("m.png").read_bytes() != drawn
    Path("m.png").write_bytes(MINE)
    assert run(*train, 3, "--resume") is None and Path("m.png").read_bytes() == MINE
    assert "The curves were not drawn: m.png" in capsys.readouterr().out
    assert load_model(Path("m.safetensors")).provenance["steps"] == 3
