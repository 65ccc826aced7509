import shutil

from irl_nav import Settings, load_demonstrations
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.bag_writer import BagWriter
from support.command import inspect_bag
from support.scenes import drive_messages


def test_all_that_was_flushed_is_read_wherever_the_file_is_cut(tmp_path):
    file, flushed = tmp_path / "bag/bag.mcap", {}
    with BagWriter(file.parent) as bag:
        for entry in drive_messages():
            bag.write(*entry)
            if bag.count % 5 == 1:
                bag.flush()
                flushed[file.stat().st_size] = bag.count
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    report = inspect_bag(killed, Settings())
    assert report["messages"] == 41 and report["trainable"]
    assert any("killed, or whose disk fills" in warning for warning in report["warnings"])
    assert load_demonstrations([killed])[0].path[-1, 0] == 19

    content, (_, start, end, *_) = file.read_bytes(), flushed
    for size in {*range(start, start + 80), *range(start, end, 97), *range(end - 200, end)}:
        for tail in (b"", bytes(4096)):  # a power cut can leave zeros
            (killed / "bag.mcap").write_bytes(content[:size] + tail)
            records = list(Bag(killed).records())
            assert len(records) >= flushed[start] and all(r.message() for r in records)
