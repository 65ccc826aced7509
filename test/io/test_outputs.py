import shutil

import pytest

from irl_nav.io.outputs import OutputExistsError, writing


def write(path, text, writer="map", overwrite=False):
    with writing(writer, [path], overwrite):
        path.write_text(text)


def test_a_command_replaces_its_own_output_also_after_the_folder_is_copied(tmp_path):
    (tmp_path / "a").mkdir()
    write(tmp_path / "a/map.yaml", "first")
    write(tmp_path / "a/map.yaml", "second")
    copy = shutil.copytree(tmp_path / "a", tmp_path / "b") / "map.yaml"
    write(copy, "third")
    assert copy.read_text() == "third"


@pytest.mark.parametrize("how", ["edited", "kept under a new name", "of another command", "link"])
def test_anything_else_is_replaced_only_with_overwrite(tmp_path, how):
    path = tmp_path / "map.yaml"
    write(path, "first", "roads" if how == "of another command" else "map")
    if how == "edited":
        path.write_text("First")
    elif how == "kept under a new name":
        path = path.rename(tmp_path / "best.yaml")
    elif how == "link":
        path.symlink_to(path.rename(tmp_path / "best.yaml"))
    before = path.read_text()
    with pytest.raises(OutputExistsError, match=rf"{path.name} exists already.*--overwrite"):
        write(path, "second")
    assert path.read_text() == before
    write(path, "second", overwrite=True)
    assert path.read_text() == "second"


def test_a_failed_run_owns_what_it_wrote_and_nothing_else(tmp_path):
    written, mine = tmp_path / "map.npz", tmp_path / "map.yaml"
    mine.write_text("mine")
    with pytest.raises(KeyboardInterrupt), writing("map", [written, mine], overwrite=True):
        written.write_text("first")
        raise KeyboardInterrupt
    write(written, "second")
    with pytest.raises(OutputExistsError):
        write(mine, "second")


def test_a_folder_is_never_replaced(tmp_path):
    with pytest.raises(OutputExistsError, match="is no file"):
        write(tmp_path, "text", overwrite=True)
