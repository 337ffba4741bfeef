"""Read back the record of a conversion, so that the run can be repeated."""

import logging
from pathlib import Path
from typing import Any

from videodehaze import __version__
from videodehaze.errors import SettingsError

log = logging.getLogger("videodehaze")

VERSION_KEY = "record_version"
FORMAT = 1
OPTIONS = ("start", "duration", "at", "rate", "format", "depth16", "if_clear")


def split_record(content: dict[str, Any], path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the settings in a file, and the options of `convert`, which only a record has."""
    if VERSION_KEY not in content:
        return content, {}
    if content[VERSION_KEY] != FORMAT:
        raise SettingsError(f"{path} is a record in a format that videodehaze {__version__} does not know")
    settings, options = content.get("settings"), content.get("options")
    if not (isinstance(settings, dict) and isinstance(options, dict)):
        raise SettingsError(f"{path} is a record, but lacks its settings or its options")
    if (version := content.get("version")) != __version__:
        log.warning(
            "%s was made by videodehaze %s and this is %s, so the result may differ", path, version, __version__
        )
    return settings, {name: options[name] for name in OPTIONS if name in options}
