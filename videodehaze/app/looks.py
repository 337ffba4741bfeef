"""A look is the settings that shape the picture. Those for the encoder belong to an export."""

import filecmp
import itertools
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

from videodehaze.app.scratch import renamed
from videodehaze.engine.lut import load_lut
from videodehaze.errors import SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.model import OUTPUT
from videodehaze.settings.records import split_record
from videodehaze.settings.yaml_file import load_mapping, load_settings, settings_from

# setup.py copies the examples into an installed package. A checkout has them at its top.
_INSTALLED = Path(__file__).with_name("examples")
_EXAMPLES = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).resolve().parents[2]
SAMPLE = _EXAMPLES / "sample_videos" / "foggy.mp4"

# The examples' own comments also speak of views and encoders, which a look does not have.
_PRESETS = {
    "gentle": "A light touch, for landscapes whose distance should still look distant.",
    "surveillance": "As much visibility as there is, for a fixed camera.",
    "published": "The dark channel prior with a guided filter. It also changes clear scenes.",
}
_NOT_OF_A_LOOK = {"threads", *(setting.name for setting in fields(Settings) if setting.metadata["group"] == OUTPUT)}

Look = dict[str, Any]  # The settings that differ from their defaults. Its `lut` is a name in `Luts`, never a path.


@dataclass(frozen=True)
class Preset:
    name: str
    summary: str
    look: Look


@cache
def presets() -> list[Preset]:
    examples = (
        Preset(name, summary, look_of(load_settings(_EXAMPLES / "configs" / f"{name}.yaml")))
        for name, summary in _PRESETS.items()
    )
    return [Preset("standard", "The default, which adapts to the haze and leaves clear scenes alone.", {}), *examples]


def look_of(settings: Settings) -> Look:
    return {name: value for name, value in settings.changes().items() if name not in _NOT_OF_A_LOOK}


def checked_look(look: object) -> Settings:
    """Check a look that a page has sent. Only `Luts.resolved` makes it fit for use."""
    if not isinstance(look, dict) or _NOT_OF_A_LOOK & look.keys():
        raise SettingsError("a look is a JSON object of the settings that shape the picture")
    return Settings().updated(**look)


def load_look(path: Path) -> tuple[Look, list[str]]:
    """Return the look in a file of settings or a record, and the settings that were left out. `lut` is a path."""
    settings = settings_from(split_record(load_mapping(path), path)[0], path)
    return look_of(settings), [name for name in settings.changes() if name in _NOT_OF_A_LOOK]


class Luts:
    """The LUTs that were dropped or named. A page knows each by its name, and can reach no other file."""

    def __init__(self) -> None:
        self._paths: dict[str, Path] = {}
        self._dropped: set[Path] = set()

    def add(self, path: Path, name: str | None = None) -> str:
        """Return its name, which has a number if another LUT has the same. Give `name` for a dropped one."""
        load_lut(path)
        if name:  # An export's tags name the LUT.
            self._dropped.add(path := renamed(path, name))
        stem = Path(name or path.name).stem
        names = itertools.chain([name or path.name], (f"{stem}-{number}.cube" for number in itertools.count(2)))
        return next(name for name in names if filecmp.cmp(self._paths.setdefault(name, path.absolute()), path, False))

    def find(self, path: str) -> str | None:
        """Return the name of the LUT that a dropped look means, which may come from another system."""
        return name if (name := PureWindowsPath(path).name) in self._paths else None

    def resolved(self, look: object) -> Settings:
        settings = checked_look(look)
        if settings.lut and settings.lut not in self._paths:
            raise SettingsError("no such LUT is open")
        return settings.updated(lut=str(self._paths[settings.lut])) if settings.lut else settings

    def for_saving(self, look: object) -> Settings:
        """A dropped LUT is named without a folder, since the app's own copy will not last."""
        settings = self.resolved(look)
        return checked_look(look) if settings.lut and Path(settings.lut) in self._dropped else settings
