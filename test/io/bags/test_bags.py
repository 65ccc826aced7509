import shutil
import sqlite3

import pytest
import yaml
import zstandard
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags.convert import convert

from irl_nav import IrlNavError, Settings
from irl_nav.io.bags.bag import Bag, find_bags
from irl_nav.io.messages.typestore import TYPES
from support.command import inspect_bag
from support.scenes import drive_messages, write_bag

STORAGES = ["mcap", "sqlite3"]
TOPICS = {"/odom": 20, "/points": 20, "/tf_static": 1}


def inspect(path):
    """Also checks that reading changes nothing."""
    folder = path if path.is_dir() else path.parent
    before = {file: file.read_bytes() for file in folder.iterdir() if file.is_file()}
    report = inspect_bag(path, Settings())
    assert {file: file.read_bytes() for file in folder.iterdir() if file.is_file()} == before
    return report


def storage_file(bag):
    return next(file for file in bag.iterdir() if file.suffix != ".yaml")


@pytest.mark.parametrize("storage", STORAGES)
def test_a_folder_a_bare_file_and_a_folder_without_metadata(tmp_path, storage):
    bag = write_bag(tmp_path / "a", storage=storage).rename(tmp_path / "mon trajet d'été #1 100%?")
    for path in (bag, storage_file(bag)):
        report = inspect(path)
        assert (report["topics"], report["trainable"], report["warnings"]) == (TOPICS, True, [])
    (bag / "metadata.yaml").unlink()
    assert (
        inspect(bag)["topics"] == TOPICS
        and "metadata.yaml is missing" in inspect(bag)["warnings"][0]
    )


@pytest.mark.parametrize("storage", STORAGES)
def test_more_than_ten_parts_are_read_in_order(tmp_path, storage):
    (tmp_path / "split").mkdir()
    entries = list(drive_messages())
    for part in range(14):
        file = storage_file(
            write_bag(tmp_path / f"p{part}", entries[3 * part : 3 * part + 3], storage)
        )
        file.rename(tmp_path / "split" / f"split_{part}{file.suffix}")
    assert [record.time_s for record in Bag(tmp_path / "split").records()] == pytest.approx(
        [entry[1] for entry in entries]
    )
    assert find_bags([tmp_path / "split"]) == [tmp_path / "split"]


@pytest.mark.parametrize("mode", ["file", "message"])
def test_zstd(tmp_path, mode):
    file = storage_file(write_bag(tmp_path / "a", storage="sqlite3"))
    if mode == "file":
        file.with_suffix(".db3.zstd").write_bytes(zstandard.compress(file.read_bytes()))
        file.unlink()
    else:
        with sqlite3.connect(file) as database:
            database.create_function("zstd", 1, zstandard.compress)
            database.execute("UPDATE messages SET data = zstd(data)")
    report = inspect(tmp_path / "a")
    assert (report["topics"], report["trainable"], report["warnings"]) == (TOPICS, True, [])


def test_ros_1(tmp_path):
    convert(
        [write_bag(tmp_path / "a")],
        tmp_path / "old.bag",
        "sqlite3",
        8,
        None,
        "file",
        None,
        None,
        (),
        (),
        (),
        (),
    )
    report = inspect(tmp_path / "old.bag")
    assert (report["topics"], report["trainable"]) == (TOPICS, True)
    (tmp_path / "cut.bag").write_bytes((tmp_path / "old.bag").read_bytes()[:-3000])
    with pytest.raises(IrlNavError, match="rosbag reindex"):
        inspect(tmp_path / "cut.bag")


def write_mcap(path, **options):
    with path.open("wb") as file:
        writer, channels = McapWriter(file, **options), {}
        writer.start()
        for topic, stamp, message in drive_messages():
            kind = message.__msgtype__
            if topic not in channels:
                channels[topic] = writer.register_channel(
                    topic, "cdr", writer.register_schema(kind, "ros2msg", b"")
                )
            writer.add_message(
                channels[topic], round(stamp * 1e9), bytes(TYPES.serialize_cdr(message, kind)), 0
            )
        writer.finish()
    return path


@pytest.mark.parametrize("kind", ["sqlite3", "chunks", "zstd chunks", "unchunked"])
@pytest.mark.parametrize("share", [0.613, 0.75])
def test_a_file_cut_short_gives_what_is_whole_and_a_warning(tmp_path, kind, share):
    if kind == "sqlite3":
        file = storage_file(write_bag(tmp_path / "a", storage="sqlite3"))
    else:
        packing = CompressionType.ZSTD if "zstd" in kind else CompressionType.NONE
        file = write_mcap(
            tmp_path / "a.mcap",
            chunk_size=20_000,
            compression=packing,
            use_chunking=kind != "unchunked",
        )
    whole = [record.message() for record in Bag(file).records()]
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * share)])
    report = inspect(file)
    assert 12 < report["messages"] < 41 and "cut short" in report["warnings"][0]
    for record, original in zip(Bag(file).records(), whole, strict=False):
        assert TYPES.serialize_cdr(record.message(), record.type_name) == TYPES.serialize_cdr(
            original, record.type_name
        )


def test_messages_that_a_crash_left_in_sqlites_log_are_read(tmp_path):
    file = storage_file(write_bag(tmp_path / "a", storage="sqlite3"))
    recorder = sqlite3.connect(file, isolation_level=None)
    recorder.execute("PRAGMA journal_mode = WAL")
    recorder.execute("INSERT INTO topics VALUES (9, '/odd', 'our_msgs/msg/Odd', 'cdr', '', '')")
    recorder.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (9, 1, x'00')")
    shutil.copytree(tmp_path / "a", tmp_path / "crashed")
    recorder.close()
    report = inspect(tmp_path / "crashed")
    assert report["topics"] == TOPICS | {"/odd": 1} and report["trainable"]


def test_a_shortfall_against_the_metadata_is_reported_and_a_newer_recording_refused(tmp_path):
    file = write_bag(tmp_path / "a") / "metadata.yaml"
    content = yaml.safe_load(file.read_text())
    content["rosbag2_bagfile_information"] |= {
        "message_count": 90,
        "relative_file_paths": ["a.mcap", "a_1.mcap"],
    }
    file.write_text(yaml.safe_dump(content))
    assert inspect(file.parent)["warnings"] == [
        "metadata.yaml lists a_1.mcap, which is missing",
        "read 41 messages, but metadata.yaml declares 90",
    ]
    file.write_text(
        file.read_text().replace("irl_nav_format_version: '1'", "irl_nav_format_version: '2'")
    )
    with pytest.raises(IrlNavError, match="newer than"):
        Bag(file.parent)


@pytest.mark.parametrize("name", ["a.db3", "a.mcap", "a.bag", "a.db3.zstd", "a.txt"])
@pytest.mark.parametrize("content", [b"", b"not a bag" * 999])
def test_what_is_no_bag_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(IrlNavError, match=r"nothing can be read|not a bag"):
        inspect(tmp_path / name)


def test_real_bags_have_their_known_counts(data):
    counts = {
        path.name: inspect_bag(path, Settings())["messages"]
        for path in (data / "rosbag2").iterdir()
    }
    assert counts == {
        **dict.fromkeys(("mcap_talker", "sqlite3_talker"), 20),
        **dict.fromkeys(("mcap_wbag", "sqlite3_wbag"), 6074),
        "mcap_split_no_metadata": 3177,
        "zstd_file_split": 775,
        "zstd_message_split": 1127,
        "mcap_bag_with_topics_and_service_events": 10,
        "empty_bag": 0,
        "nav2_turtlebot.mcap": 8197,
    }
