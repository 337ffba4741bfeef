"""The camera file."""

import logging
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any
from urllib.parse import quote

from videodehaze.errors import DehazeError, SettingsError
from videodehaze.live.outputs import Target, check_targets
from videodehaze.live.warming import check_available
from videodehaze.media.cameras.addresses import Address, Capture, seconds
from videodehaze.media.cameras.passwords import is_url, redact
from videodehaze.media.publishing.encoding import settings_for
from videodehaze.settings import Settings
from videodehaze.settings.rules import refuse_unknown
from videodehaze.settings.unused import unused_parameters
from videodehaze.settings.yaml_file import load_mapping

log = logging.getLogger("videodehaze")

MAX_CAMERAS = 256
_LONGEST_NAME = 64
_CAPTURE_KEYS = ("size", "fps", "loop", "timeout", "transport")
_SETTING_KEYS = tuple(setting.name for setting in fields(Settings))
_VARIABLE = re.compile(r"\$(\$?)\{([^}]*)(\}?)")


@dataclass(frozen=True)
class CameraConfig:
    name: str
    capture: Capture
    settings: Settings
    targets: tuple[Target, ...] = ()
    segment: float = math.inf


def load_cameras(path: Path) -> list[CameraConfig]:
    """Read and check the whole file. Raises SettingsError with the camera and the key."""
    content = load_mapping(path)
    try:
        if content and content.keys() <= set(_SETTING_KEYS):
            raise SettingsError("holds settings for --config, not cameras; put them under 'cameras:' and a name")
        _refuse_unknown_keys(content, ["cameras"])
        entries = content.get("cameras")
        if not isinstance(entries, dict) or not 0 < len(entries) <= MAX_CAMERAS:
            raise SettingsError(f"'cameras' must hold from 1 to {MAX_CAMERAS} names, each with a 'source' under it")
        cameras = [_camera(name, entry, path.parent) for name, entry in entries.items()]
        _refuse_shared_outputs(cameras)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    for camera in cameras:
        for name, reason in unused_parameters(camera.settings):
            log.warning("%s: %s %s", camera.name, name, reason)
    return cameras


def _camera(name: str, entry: Any, folder: Path) -> CameraConfig:
    try:
        if not (name.isprintable() and name.strip(". ") and len(name) <= _LONGEST_NAME) or set(name) & set("/\\"):
            raise SettingsError(f"a name has 1 to {_LONGEST_NAME} printable characters, no slash, and not only dots")
        if not isinstance(entry, dict):
            raise SettingsError("must hold keys, such as 'source: rtsp://camera.example/stream'")
        _refuse_unknown_keys(entry, ["source", "outputs", "segment", *_CAPTURE_KEYS, *_SETTING_KEYS])
        for key, value in entry.items():
            if key not in ("source", "outputs") and "://" in str(value):  # The usual message would quote it.
                raise SettingsError(f"{key} cannot be a URL")
        settings = Settings().updated(**{key: entry[key] for key in _SETTING_KEYS if key in entry})
        options = {"loop": True} | {key: entry[key] for key in _CAPTURE_KEYS if key in entry}
        with _about("method"):
            check_available(settings.method)
        with _about("source"):
            source = _source(entry.get("source"), folder)
        capture = Capture.checked(source, **options)
        segment = seconds("segment", entry.get("segment"), 0.1)
        with _about("outputs"):
            targets = _targets(entry.get("outputs"), folder)
            check_targets(targets, capture, settings, segment=segment, may_exist=True)
        settings_for("mpegts", settings)  # Checks codec, crf and preset, even where there is no output.
    except DehazeError as error:
        raise SettingsError(f"camera {redact(name)[: 2 * _LONGEST_NAME]!r}: {error}") from None
    return CameraConfig(name, capture, settings, targets, segment)


@contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except DehazeError as error:
        raise SettingsError(f"{key}: {error}") from None


def _refuse_unknown_keys(mapping: dict[str, Any], known: list[str]) -> None:
    refuse_unknown(map(redact, map(str, mapping)), known, "key")


def _source(value: Any, folder: Path) -> str | int | Path:
    if value is None:
        raise SettingsError("is missing")
    source = _expanded(value) if isinstance(value, str) else value
    if Address.of(source).kind != "file":
        return source
    beside = folder / source
    return Path(source) if os.path.exists(source) and not os.path.exists(beside) else beside


def _targets(value: Any, folder: Path) -> tuple[Target, ...]:
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise SettingsError("must be a list of files and URLs")
    return tuple(Target.of(_expanded(name), folder) for name in names)


def _expanded(text: str) -> str:
    """Replace ${NAME} from the environment. Before the @ of a URL, the value is percent-encoded."""

    def value_of(found: re.Match[str]) -> str:
        escaped, name, closed = found.groups()
        if escaped:
            return found[0][1:]
        if not closed or not re.fullmatch(r"[A-Za-z_]\w*", name):
            raise SettingsError("a variable is written ${NAME}; write $${ for those characters themselves")
        if name not in os.environ:
            raise SettingsError(f"the environment variable {name} is not set")
        in_login = is_url(text) and found.end() <= text.rfind("@")
        return quote(os.fsencode(os.environ[name]), safe=":") if in_login else os.environ[name]

    return _VARIABLE.sub(value_of, text)


def _refuse_shared_outputs(cameras: list[CameraConfig]) -> None:
    owners: dict[object, str] = {}
    for camera in cameras:
        for target in camera.targets:
            if (owner := owners.setdefault(target.identity, camera.name)) != camera.name:
                raise SettingsError(f"camera {camera.name!r}: outputs: {target} is already an output of {owner!r}")
