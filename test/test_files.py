import json
import time
from contextlib import suppress

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from irl_nav import IrlNavError, Settings, load_scheme, load_settings
from irl_nav.cli.options import settings_from
from irl_nav.files import parse, read_mapping

WORDS = st.text("abcXYZ_/é ", max_size=6)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
)
TOKENS = [*"[]{}:,-?#'\"\n\t ", ": ", "&a ", "*a", "<<", "!!int ", "!x ", "010", "0x", "1e", "k"]


@given(VALUES)
def test_what_yaml_and_json_write_reads_back(value):
    assert parse(yaml.safe_dump(value), "text") == value
    assert parse(json.dumps(value), "text", as_json=True) == value


@given(st.lists(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join), min_size=20))
def test_any_text_is_read_or_refused_in_one_line(texts):
    for text in texts:
        for as_json in (False, True):
            try:
                parse(text, "a.file", as_json)
            except IrlNavError as error:
                assert str(error).startswith("a.file: cannot be parsed") and "\n" not in str(error)


@given(st.sampled_from([name for name, _, _ in Settings().entries()]), VALUES)
def test_any_value_of_any_setting_is_valid_or_refused(key, value):
    with suppress(IrlNavError):
        settings = Settings().changed({key: value})
        assert Settings.model_validate(settings.model_dump()) == settings


@pytest.mark.parametrize(
    "key, typed, meant",
    [
        ("training.seed", "010", 10),
        ("training.seed", "089", 89),
        ("training.seed", '"7"', 7),
        ("training.max_steps", "1e3", 1000),
        ("training.max_steps", "10_000", 10_000),
        ("training.learning_rate", "1e-3", 0.001),
        ("vehicle.length_m", "04.50", 4.5),
        ("safety.enabled", "off", False),
        ("frames.base", "no", "no"),
        ("frames.base", "007", "007"),
        ("frames.world", "2024-05-01", "2024-05-01"),
        ("topics.cameras", "/mask", ("/mask",)),
        ("architecture.classes", "[free, on, off]", ("free", "on", "off")),
    ],
)
def test_what_people_type_is_read_as_meant(tmp_path, key, typed, meant):
    (tmp_path / "a.yaml").write_text(f'format_version: "1.0"\n{key}: {typed}')
    section, name = key.split(".")
    for settings in (load_settings(tmp_path / "a.yaml"), settings_from([], [f"{key}={typed}"])):
        assert getattr(getattr(settings, section), name) == meant


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("training.max_steps: 1:30", "found '1:30'"),
        ("vehicle.length_m: 4,5", "found '4,5'"),
        ("vehicle.length_m: true", "expected a number"),
        ("frames.base: 1.10", "Put it in quotes"),
        ("format_version: true", "not a format version"),
        ("format_version: .inf", "not a format version"),
        ("format_version: '2'", "newer than"),
        ("vehicle:\n\tlength_m: 4", "not tabs"),
        ("vehicle: &a {x: *a}", "contains itself"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_cause(tmp_path, text, complaint):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(IrlNavError, match=complaint):
        load_settings(tmp_path / "a.yaml")


def test_padded_and_quoted_label_ids_are_decimal_and_may_not_repeat(tmp_path):
    file = tmp_path / "a.yaml"
    file.write_text("labels:\n  010: {name: no}\n  '9': {name: road}\n  0x20: {name: pole}")
    assert {i: label.name for i, label in load_scheme(file).labels.items()} == {
        10: "no", 9: "road", 32: "pole",
    }  # fmt: skip
    file.write_text("labels:\n  010: {name: pole}\n  10: {name: road}")
    with pytest.raises(IrlNavError, match="given twice"):
        load_scheme(file)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}, *a{i - 1}]\n" for i in range(1, 25)
)


@pytest.mark.parametrize(
    "name, text",
    [
        ("a.yaml", "a: " + "[" * 100_000),
        ("a.json", '{"a":' * 100_000),
        ("a.json", '{"a":' * 40 + "1" + "}" * 40),
        ("a.yaml", LAUGHS),
        ("a.yaml", "#" * 5_000_000),
    ],
    ids=["deep yaml", "deep json", "json past the limit", "aliases", "long"],
)
def test_a_file_past_a_limit_is_refused_at_once(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    began = time.process_time()
    with pytest.raises(IrlNavError, match="the limit"):
        read_mapping(tmp_path / name)
    assert time.process_time() - began < 5


def test_a_list_of_lidars_names_the_leader_and_the_others():
    assert settings_from([], ["topics.lidar=[/a, /b]"]).topics.clouds == ("/a", "/b")
