"""The camera file."""

import logging
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from videodehaze.engine.lut import load_lut
from videodehaze.errors import DehazeError, SettingsError
from videodehaze.live.outputs import Target, bit_rate_of, check_targets, retention_of
from videodehaze.media.capture.addresses import Address, Capture, seconds
from videodehaze.media.capture.passwords import is_url, redact
from videodehaze.media.record.retention import Retention
from videodehaze.media.stream.live_encoder import settings_for
from videodehaze.server.alerts import FogRule
from videodehaze.settings import Settings
from videodehaze.settings.methods import check_available
from videodehaze.settings.rules import Duration, Number, checked, refuse_unknown
from videodehaze.settings.unused import unused_parameters
from videodehaze.settings.yaml_file import load_mapping, with_paths_from

log = logging.getLogger("videodehaze")

MAX_CAMERAS = 256
_LONGEST_NAME = 64
_ONLY_NAME = "camera"
_CAPTURE_KEYS = ("size", "fps", "loop", "timeout", "transport", "sound", "passthrough")
_RECORDING_KEYS = ("segment", "keep_for", "keep_size")
_FOG_KEYS = ("fog_level", "fog_for", "fog_webhook")
_NAME_VARIABLE = "camera"
_SETTING_KEYS = tuple(setting.name for setting in fields(Settings) if setting.name != "shots")
_VARIABLE = re.compile(r"\$(\$?)\{([^}]*)(\}?)")
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TOPIC = re.compile(r"[\w.-]+(/[\w.-]+)*", re.ASCII)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    is_secure: bool
    user: str | None
    password: str | None = field(repr=False)
    topic: str
    discovery: str

    def __str__(self) -> str:
        return f"the MQTT broker {self.host} port {self.port}"

    @classmethod
    def checked(cls, url: str, topic: Any = "videodehaze", discovery: Any = "homeassistant") -> "Broker":
        if "://" not in url:
            raise SettingsError("broker must be a URL such as mqtt://broker.example")
        address = Address.of_url(url, tuple(_PORTS))
        try:
            parts = urlsplit(address.location)
            host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError:
            raise SettingsError(f"{address}: not a valid URL; percent-encode the password") from None
        for key, value in {"topic": topic, "discovery": discovery}.items():
            if not isinstance(value, str) or len(value) > 128 or not _TOPIC.fullmatch(value):
                raise SettingsError(
                    f"{key} must be up to 128 letters, digits, dots, hyphens and underscores, or slashes"
                )
        if not find_spec("paho"):
            raise SettingsError('needs paho-mqtt: pip install "videodehaze[mqtt]"')
        user, password = (None if part is None else unquote(part) for part in (parts.username, parts.password))
        return cls(host, port or _PORTS[address.scheme], address.scheme == "mqtts", user, password, topic, discovery)


@dataclass(frozen=True)
class CameraConfig:
    name: str
    capture: Capture
    settings: Settings
    targets: tuple[Target, ...] = ()
    segment: float = math.inf
    bit_rate: int | None = None
    retention: Retention | None = None
    fog: FogRule = field(default_factory=FogRule)


@dataclass(frozen=True)
class CameraFile:
    cameras: list[CameraConfig]
    broker: Broker | None


def load_camera_file(path: Path, data_folder: Path | None = None) -> CameraFile:
    """Read and check the whole file. Raises SettingsError with the camera and the key."""
    content = load_mapping(path)
    try:
        if content and content.keys() <= {*_SETTING_KEYS, "shots"}:
            raise SettingsError("holds settings for --config, not cameras; put them under 'cameras:' and a name")
        _refuse_unknown_keys(content, ["cameras", "defaults", "mqtt"])
        entries = content.get("cameras")
        if not isinstance(entries, dict) or not 0 < len(entries) <= MAX_CAMERAS:
            raise SettingsError(f"'cameras' must hold from 1 to {MAX_CAMERAS} names, each with a 'source' under it")
        with _about("defaults"):
            defaults = _defaults(content.get("defaults"))
        folders = path.parent, data_folder or path.parent
        cameras = [_camera(name, entry, defaults, *folders) for name, entry in entries.items()]
        _refuse_shared_outputs(cameras)
        with _about("mqtt"):
            broker = _broker(content.get("mqtt"))
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    for camera in cameras:
        for name, reason in unused_parameters(camera.settings):
            log.warning("%s: %s %s", camera.name, name, reason)
    return CameraFile(cameras, broker)


def one_camera(source: str) -> CameraFile:
    """Return what a camera file with this source alone would hold."""
    capture = Capture.checked(source, loop=True)
    if capture.address.kind == "file" and not os.path.exists(source):
        raise SettingsError(f"{capture.address}: no such file")
    return CameraFile([CameraConfig(_ONLY_NAME, capture, Settings())], None)


def _defaults(entry: Any) -> dict[str, Any]:
    if not isinstance(entry, dict | None):
        raise SettingsError("must hold the keys that cameras share, such as 'strength: 1.2'")
    _check_keys(entry := entry or {})
    Settings().updated(**_among(entry, _SETTING_KEYS))
    return entry


def _broker(entry: Any) -> Broker | None:
    if entry is None:
        return None
    if isinstance(entry, dict):
        _refuse_unknown_keys(entry, ["broker", "topic", "discovery"])
    if not isinstance(entry, dict) or not isinstance(entry.get("broker"), str):
        raise SettingsError("must hold a key such as 'broker: mqtt://broker.example'")
    return Broker.checked(_expanded(entry["broker"]), **_among(entry, ("topic", "discovery")))


def _check_keys(entry: dict[str, Any]) -> None:
    _refuse_unknown_keys(
        entry, ["source", "outputs", "bitrate", *_RECORDING_KEYS, *_FOG_KEYS, *_CAPTURE_KEYS, *_SETTING_KEYS]
    )
    for key, value in entry.items():
        if key not in ("source", "outputs", "fog_webhook") and "://" in str(value):  # The usual message would quote it.
            raise SettingsError(f"{key} cannot be a URL")


def _among(entry: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: entry[key] for key in keys if key in entry}


def _camera(name: str, entry: Any, defaults: dict[str, Any], folder: Path, data_folder: Path) -> CameraConfig:
    try:
        if not (name.isprintable() and name.strip(". ") and len(name) <= _LONGEST_NAME) or set(name) & set("/\\"):
            raise SettingsError(f"a name has 1 to {_LONGEST_NAME} printable characters, no slash, and not only dots")
        if not isinstance(own := {} if entry is None and defaults else entry, dict):
            raise SettingsError("must hold keys, such as 'source: rtsp://camera.example/stream'")
        _check_keys(own)
        if own.keys() & {"crf", "bitrate"}:  # Either takes the place of both.
            defaults = defaults | {"crf": None, "bitrate": None}
        entry = defaults | own
        settings = Settings().updated(**with_paths_from(_among(entry, _SETTING_KEYS), folder))
        if settings.lut:
            load_lut(Path(settings.lut))
        with _about("method"):
            check_available(settings.method)
        with _about("source"):
            source = _source(entry.get("source"), folder, name)
        capture = Capture.checked(source, **{"loop": True} | _among(entry, _CAPTURE_KEYS))
        with _about("outputs"):
            targets = _targets(entry.get("outputs"), data_folder, name)
        # What the cameras share about recordings is no fault in one that makes none.
        recording = entry if any(isinstance(target.place, Path) for target in targets) else own
        segment = seconds("segment", recording.get("segment"), 0.1)
        retention = retention_of(recording.get("keep_for"), recording.get("keep_size"), segment)
        bit_rate = bit_rate_of(entry.get("bitrate"), settings)
        with _about("outputs"):
            check_targets(targets, capture, settings, segment=segment, may_exist=True, persistent=True)
        settings_for("mpegts", settings)  # Checks codec, crf and preset, even where there is no output.
        fog = _fog_rule(entry, name)
    except DehazeError as error:
        raise SettingsError(f"camera {redact(name)[: 2 * _LONGEST_NAME]!r}: {error}") from None
    return CameraConfig(name, capture, settings, targets, segment, bit_rate, retention, fog)


def _fog_rule(entry: dict[str, Any], camera: str) -> FogRule:
    level, lasting, url = map(entry.get, _FOG_KEYS)
    with _about("fog_webhook"):
        webhook = None if url is None else _webhook(url, camera)
    return FogRule(
        None if level is None else checked("fog_level", level, Number(0.01, 1)),
        FogRule.seconds if lasting is None else checked("fog_for", lasting, Duration(0, 86_400)),
        webhook,
    )


def _webhook(value: Any, camera: str) -> str:
    """The error does not quote it, since any part of it may be a secret."""
    url = _expanded(value, camera) if isinstance(value, str) else ""
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and url.isprintable():
            return url
    raise SettingsError("must be a URL such as https://alerts.example/fog")


@contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except DehazeError as error:
        raise SettingsError(f"{key}: {error}") from None


def _refuse_unknown_keys(mapping: dict[str, Any], known: list[str]) -> None:
    refuse_unknown(map(redact, map(str, mapping)), known, "key")


def _source(value: Any, folder: Path, camera: str) -> str | int | Path:
    if value is None:
        raise SettingsError("is missing")
    source = _expanded(value, camera) if isinstance(value, str) else value
    if Address.of(source).kind != "file":
        return source
    beside = folder / source
    return Path(source) if os.path.exists(source) and not os.path.exists(beside) else beside


def _targets(value: Any, folder: Path, camera: str) -> tuple[Target, ...]:
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise SettingsError("must be a list of files and URLs")
    return tuple(Target.of(_expanded(name, camera), folder) for name in names)


def _expanded(text: str, camera: str | None = None) -> str:
    """Replace ${NAME} from the environment, and ${camera}. Before the @ of a URL, the value is percent-encoded."""

    def value_of(found: re.Match[str]) -> str:
        escaped, name, closed = found.groups()
        if escaped:
            return found[0][1:]
        if not closed or not re.fullmatch(r"[A-Za-z_]\w*", name):
            raise SettingsError("a variable is written ${NAME}; write $${ for those characters themselves")
        if name == _NAME_VARIABLE and name not in os.environ and camera:
            return quote(camera, safe="") if is_url(text) else camera.replace("%", "_")  # It would begin a date.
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
