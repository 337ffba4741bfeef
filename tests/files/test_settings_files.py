"""Settings in YAML: however they were saved, however wrong they are, and as `videodehaze config` prints them."""

import codecs
from dataclasses import fields
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tests.files.media import cli
from videodehaze import Settings, SettingsError
from videodehaze.settings.yaml_file import commented_yaml, load_mapping, load_settings

EXAMPLES = sorted(path for path in (Path(__file__).parents[2] / "configs").glob("*.yaml") if path.stem != "cameras")
TEXT = "# Brume épaisse\nmethod: gf\nstrength: 1.5\nairlight: [200, 210, 220]\n"
BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9))
MERGE_BOMB = "a0: &a0 {x: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: [{f'*a{n},' * 9}]}}\n" for n in range(9))
ALIAS_CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("yaml") / "settings.yaml"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def test_there_are_examples():
    assert len(EXAMPLES) >= 3


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_each_example_loads_and_changes_something(path):
    assert load_settings(path) != Settings()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_any_editor_gives_the_same_settings(saved, mark, encoding, newline):
    path = saved(mark + TEXT.replace("\n", newline).encode(encoding))
    assert load_settings(path) == Settings(method="gf", strength=1.5, airlight=(200, 210, 220))


def test_harmless_accidents_are_forgiven(saved):
    for content in (TEXT.encode("cp1252"), TEXT.replace(": ", ":\xa0"), TEXT.replace("gf", "GF")):
        assert load_settings(saved(content)) == load_settings(saved(TEXT))


REFUSALS = {
    "unknown setting 'strenght'; the nearest is 'strength'": "strenght: 1",
    "strength must be a number from 0 to 2, not 7": "strength: 7",
    "crf must be a number": "crf: " + "9" * 5000,
    "line 3: 'strength' was already given on line 1": "strength: 1\nmethod: gf\n'strength': 2",
    "line 1: not valid YAML: could not determine a constructor": "method: !!python/object/apply:os.getcwd []",
    "line 2: .*use spaces": "a:\n\tb: 1",
    "line 2: not UTF-8": "crf: 1\npreset: épais".encode("cp1252"),
    "must hold lines of the form": "- strength",
    "larger than the limit of 256 KiB": "# " + "x" * 300_000,
    "line 1: nested more than 16": "a: " + "[" * 100_000,
    "nested more than 16": "".join(f"{' ' * depth}a:\n" for depth in range(500)),
    "line 15: nested more than 16": ALIAS_CHAIN,
    "more than 50000 values": BOMB,
    "more than 50000 values,": MERGE_BOMB,
    "an alias refers to itself": "a: &a [*a]",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_wrong_file_is_explained(saved, message):
    with pytest.raises(SettingsError, match=f"settings.yaml.*{message}"):
        load_settings(saved(REFUSALS[message]))


def test_anchors_and_merges_work(saved):
    loaded = load_mapping(saved("a: &both {x: 1, y: 2}\nb: {<<: *both, y: 3}"))
    assert loaded == {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}}


def test_names_and_numbers_stay_as_they_are_typed(saved):
    assert load_mapping(saved("a: {off: 1, 01: 2, 2024-13-45: 3}")) == {"a": {"off": 1, "01": 2, "2024-13-45": 3}}
    assert load_settings(saved("crf: 020")).crf == 20


@given(
    st.binary(max_size=30) | st.lists(st.sampled_from([*"a1:-[]{}&*!?,' \n", "!!int ", "!!bool ", "<<"])).map("".join)
)
def test_no_file_gives_a_traceback(saved, content):
    try:
        assert isinstance(load_mapping(saved(content)), dict)
    except SettingsError as error:
        assert "\n" not in str(error)


@given(st.floats(0, 2), st.floats(1e-6, 1), st.text(min_size=1).filter(str.strip), st.none() | st.floats(0, 255))
def test_printed_settings_load_back(saved, strength, epsilon, codec, airlight):
    settings = Settings(strength=strength, epsilon=epsilon, codec=codec, airlight=airlight)
    assert load_settings(saved(commented_yaml(settings))) == settings


def test_defaults_yield_to_the_file_and_the_file_to_flags(saved):
    printed = yaml.safe_load(cli("config", "--config", saved(TEXT), "--strength", "0.5").stdout)
    assert set(printed) == {setting.name for setting in fields(Settings)}
    assert (printed["threads"], printed["method"], printed["strength"]) == (1, "gf", 0.5)
