"""Read back the record of a conversion, so that the run can be repeated."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from videodehaze import __version__
from videodehaze.errors import SettingsError
from videodehaze.settings.model import Settings

log = logging.getLogger("videodehaze")

VERSION_KEY = "record_version"
LUT_HASH = "lut_sha256"
FORMAT = 2
_KNOWN_FORMATS = (1, 2)  # The second adds fields and options, which a reader of the first would pass over.
OPTIONS = ("start", "duration", "at", "rate", "format", "depth16", "if_clear", "stack", "crop", "zoom")
MAX_STACK, MAX_ZOOM = 100, 16


def split_record(content: dict[str, Any], path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the settings in a file, and what only a record has: the options of `convert`, and the LUT's hash."""
    if VERSION_KEY not in content:
        return content, {}
    if content[VERSION_KEY] not in _KNOWN_FORMATS:
        raise SettingsError(f"{path} is a record in a format that videodehaze {__version__} does not know")
    settings, options = content.get("settings"), content.get("options")
    if not (isinstance(settings, dict) and isinstance(options, dict)):
        raise SettingsError(f"{path} is a record, but lacks its settings or its options")
    if (version := content.get("version")) != __version__:
        log.warning(
            "%s was made by videodehaze %s and this is %s, so the result may differ", path, version, __version__
        )
    if content[VERSION_KEY] == 1:  # It names every setting of its day, and a later default must not creep in.
        settings = {"denoise": 0} | settings
    return settings, {name: options[name] for name in OPTIONS if name in options} | {LUT_HASH: content.get(LUT_HASH)}


def with_recorded_lut(settings: Settings, sha256: object, record: Path) -> Settings:
    """Find the LUT where it was, or else beside the record, and make sure that it is the same."""
    if not settings.lut:
        return settings
    lut = Path(settings.lut)
    for path in lut, record.parent / lut.name:
        with suppress(OSError, ValueError):
            if path.is_file():
                with path.open("rb") as file:
                    if hashlib.file_digest(file, "sha256").hexdigest() == sha256:
                        return settings.updated(lut=path)
    fault = "has changed since" if lut.exists() else "is missing"
    raise SettingsError(f"{record} was made with the LUT {lut}, which {fault}; name the one to use with --lut")
