"""A look is the settings that shape the picture. Those for the encoder belong to an export."""

import itertools
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

from videodehaze.errors import SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.model import OUTPUT
from videodehaze.settings.yaml_file import load_mapping, settings_from

# setup.py copies the examples into an installed package. A checkout has them at its top.
_INSTALLED = Path(__file__).with_name("examples")
_EXAMPLES = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).resolve().parents[2]
SAMPLE = _EXAMPLES / "sample_videos" / "foggy.mp4"

_NOT_OF_A_LOOK = {"threads", *(setting.name for setting in fields(Settings) if setting.metadata["group"] == OUTPUT)}

Look = dict[str, Any]  # The settings that differ from their defaults.


@dataclass(frozen=True)
class Preset:
    name: str
    summary: str
    look: Look


def look_of(settings: Settings) -> Look:
    return {name: value for name, value in settings.changes().items() if name not in _NOT_OF_A_LOOK}


def settings_of(look: object) -> Settings:
    """Check a look that a page has sent."""
    if not isinstance(look, dict) or _NOT_OF_A_LOOK & look.keys():
        raise SettingsError("a look is a JSON object of the settings that shape the picture")
    return Settings().updated(**look)


@cache
def presets() -> list[Preset]:
    """Return the default look, and each example in configs/ that has another. Its first comment says what it is for."""
    found = [Preset("standard", "The default, which adapts to the haze and leaves clear scenes alone.", {})]
    for path in sorted((_EXAMPLES / "configs").glob("*.yaml")):
        values = load_mapping(path)
        if "cameras" not in values and (look := look_of(settings_from(values, path))):
            comments = itertools.takewhile(lambda line: line.startswith("#"), path.read_text("utf-8").splitlines())
            sentence = " ".join(line.lstrip("# ") for line in comments).partition(". ")[0].removesuffix(".")
            found.append(Preset(path.stem, sentence and f"{sentence}.", look))
    return found
