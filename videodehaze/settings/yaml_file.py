"""Write settings as YAML, and read YAML however an editor saved it, within limits that keep a bad file cheap."""

import codecs
import os
import re
import textwrap
from dataclasses import fields
from pathlib import Path
from typing import Any

import yaml

from videodehaze.errors import SettingsError
from videodehaze.settings.model import FILE_SETTINGS, Settings

MAX_BYTES = 256 * 1024
_WIDTH = 100
MAX_DEPTH = 16
MAX_VALUES = 50_000  # With every alias expanded.

# UTF-32 first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PASTED_SPACES = re.compile(r"^[ \xa0]+|:\xa0+", re.MULTILINE)  # Web pages lay YAML out with no-break spaces.
_MERGE = "tag:yaml.org,2002:merge"


class _Loader(yaml.SafeLoader):
    """Checks the document while it is a graph of nodes, before any alias is expanded."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._undecodable = "\ufffd" in text
        self._depth = 0
        self._extents: dict[yaml.Node, tuple[int, int]] = {}  # The values in each finished node, and its height.

    def fetch_flow_collection_start(self, token: Any) -> None:
        if self.flow_level >= MAX_DEPTH:  # The scanner runs ahead of the composer, in quadratic time.
            raise _refusal(f"nested more than {MAX_DEPTH} levels deep", self.get_mark())
        super().fetch_flow_collection_start(token)

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark, is_alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise _refusal(f"nested more than {MAX_DEPTH} levels deep", mark)
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if not is_alias:
            self._measure(node)
        elif node not in self._extents:
            raise _refusal("an alias refers to itself", mark)
        elif self._depth + self._extents[node][1] > MAX_DEPTH:
            raise _refusal(f"nested more than {MAX_DEPTH} levels deep", mark)
        return node

    def _measure(self, node: yaml.Node) -> None:
        children = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.ScalarNode) and self._undecodable and "\ufffd" in node.value:
            raise _refusal("not UTF-8 or UTF-16 text; save the file as UTF-8", node.start_mark)
        if isinstance(node, yaml.MappingNode):
            _refuse_duplicates(node)
            children = [part for pair in node.value for part in pair]
        extents = [self._extents[child] for child in children]
        values = 1 + sum(values for values, _ in extents)
        if values > MAX_VALUES:
            raise _refusal(f"more than {MAX_VALUES} values, counting what aliases stand for", node.start_mark)
        self._extents[node] = values, 1 + max((height for _, height in extents), default=0)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
                key.tag = self.DEFAULT_SCALAR_TAG  # A key such as `off` or `01` is a name, and stays as it is typed.
        return super().construct_mapping(node, deep)

    def construct_decimal(self, node: Any) -> Any:
        """YAML 1.1 reads 020 as sixteen and 1:30 as ninety. As text, each reaches its rule the way it was typed."""
        digits = node.value.lstrip("+-")
        plain = digits.isdecimal() and len(digits) < 20 and (digits == "0" or digits[0] != "0")
        return int(node.value) if plain else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_decimal)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def load_mapping(path: Path) -> dict[str, Any]:
    """Return the top-level mapping of a YAML file; an empty file is an empty mapping. Keys are always text."""
    text = _read(path)
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = "YAML does not allow a tab here; use spaces" if "'\\t'" in str(error.problem) else error.problem
        raise SettingsError(f"{path}{line}: {'' if error.note else 'not valid YAML: '}{problem}") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, IndexError) as error:  # Such as `!!float x`.
        raise SettingsError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict | None):
        raise SettingsError(f"{path} must hold lines of the form 'key: value'")
    return content or {}


def load_settings(path: Path) -> Settings:
    return settings_from(load_mapping(path), path)


def settings_from(values: dict[str, Any], path: Path) -> Settings:
    try:
        return Settings().updated(**with_paths_from(values, path.parent))
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def with_paths_from(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A relative path in a file counts from that file's folder, so that the two can be moved together."""
    paths = {name: path for name in FILE_SETTINGS if isinstance(path := values.get(name), str)}
    named = {name: path for name, path in paths.items() if path.strip() and path.lower() != "none"}
    return values | {name: os.path.join(folder, os.path.expanduser(path)) for name, path in named.items()}


def decoded(data: bytes) -> str:
    """A comment in a legacy code page does no harm. DOS tools end a file with Ctrl-Z."""
    return data.decode(_encoding(data), errors="replace").rstrip("\x1a")


def is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4096)
    return bool(re.search("[\0-\b]", start.decode(_encoding(start), errors="replace")))


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:  # YAML begins with ASCII, so this is UTF-16 with no mark.
        return "utf-16-le" if data[0] else "utf-16-be"
    return encoding


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise SettingsError(f"{path} is larger than the limit of {MAX_BYTES // 1024} KiB")
    return _PASTED_SPACES.sub(lambda match: match[0].replace("\xa0", " "), decoded(data))


def _refuse_duplicates(node: yaml.MappingNode) -> None:
    lines: dict[str, int] = {}
    for key, _ in node.value:
        if isinstance(key, yaml.ScalarNode):
            if key.value in lines:
                raise _refusal(f"{key.value[:40]!r} was already given on line {lines[key.value]}", key.start_mark)
            lines[key.value] = key.start_mark.line + 1


def _refusal(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark, note="well formed, but refused")


def commented_yaml(settings: Settings) -> str:
    """Return text that loads back to the same settings."""
    groups: dict[str, list[str]] = {}
    for setting in fields(settings):
        allowed = setting.metadata["rule"].allowed
        comment = f"{setting.metadata['help']} {allowed[0].upper()}{allowed[1:]}."
        if setting.default is not None:
            comment += f" Default: {_scalar(setting.default)}."
        lines = textwrap.wrap(comment, _WIDTH, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)
        if setting.name == "shots" and settings.shots:
            lines += ["shots:", *(f"  - {_scalar(dict(shot))}" for shot in settings.shots)]
        else:
            lines.append(f"{setting.name}: {_scalar(getattr(settings, setting.name))}")
        groups.setdefault(setting.metadata["group"], []).append("\n".join(lines))
    blocks = ["# Settings for videodehaze --config. Any line may be left out; null means not set."]
    for group, entries in groups.items():
        blocks += [f"# ---- {group} ----", *entries]
    return "\n\n".join(blocks) + "\n"


def _scalar(value: object) -> str:
    """Dumped inside a list, since YAML ends a bare scalar with a document marker."""
    return yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=float("inf")).strip()[1:-1]
