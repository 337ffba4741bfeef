"""Reading YAML files."""

from pathlib import Path
from typing import Any

import yaml

from videodehaze.errors import SettingsError
from videodehaze.settings.model import Settings


def load_mapping(path: Path) -> dict[str, Any]:
    """Return the top-level mapping of a YAML file; an empty file is an empty mapping."""
    try:
        content = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise SettingsError(f"{path} is not valid YAML: {getattr(error, 'problem', error)}") from None
    if not isinstance(content, dict | None):
        raise SettingsError(f"{path} must hold lines of the form 'key: value'")
    return {str(key): value for key, value in (content or {}).items()}


def load_settings(path: Path) -> Settings:
    values = load_mapping(path)
    try:
        return Settings().updated(**values)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
