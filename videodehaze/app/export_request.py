"""What the page asks to have exported, as the arguments of `convert`."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from videodehaze.app.library import OpenFile
from videodehaze.app.looks import Luts
from videodehaze.errors import SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.records import MAX_STACK, MAX_ZOOM
from videodehaze.settings.rules import Choice, Duration, Number, Region, checked
from videodehaze.system.whole_file import fitted

LOOK_FILE = "look.yaml"

# The extension and the codec of a video, and the extension of a picture.
_PURPOSES = {
    "sharing": (".mp4", None, ".jpg"),
    "editing": (".mov", "prores-hq", ".tif"),
    "lossless": (".mkv", "ffv1", ".png"),
}
_STILLS = Choice(("still", "original", "comparison"))
_STILL_OPTIONS = {"stack": Number(1, MAX_STACK, whole=True), "zoom": Number(1, MAX_ZOOM, whole=True)}


@dataclass(frozen=True)
class ExportRequest:
    file: OpenFile
    settings: Settings
    options: dict[str, Any]  # `start` and `duration`, or `at` and what a best still needs. Empty for the whole file.
    extension: str
    still: str | None = None  # Which of a best still's pictures this is.

    @classmethod
    def checked(cls, file: OpenFile, sent: dict[str, Any], luts: Luts) -> "ExportRequest":
        video, codec, image = _PURPOSES[checked("purpose", sent.get("purpose"), Choice(tuple(_PURPOSES)))]
        given = () if file.is_still else (name for name in ("start", "duration", "at") if name in sent)
        options: dict[str, Any] = {name: round(checked(name, sent[name], Duration(0)), 6) for name in given}
        if "at" in options and len(options) > 1:
            raise SettingsError("an export is one frame or a part, and cannot be both")
        settings = luts.resolved(sent.get("look"))
        if not file.is_still and "at" not in options:
            return cls(file, settings.updated(codec=codec), options, video)
        if "still" not in sent:
            return cls(file, settings, options, image)
        still = checked("still", sent["still"], _STILLS)
        options |= {name: checked(name, sent.get(name), rule) for name, rule in _STILL_OPTIONS.items()}
        if crop := checked("crop", sent.get("crop"), Region()):
            options["crop"] = crop
        if still == "original":
            settings = Settings(lut=settings.lut, strength=0)
            del options["stack"]
        return cls(
            file, settings.updated(view="side-by-side") if still == "comparison" else settings, options, image, still
        )

    def names(self) -> Iterator[str]:
        """Yield the result's name, and then the same with ever higher numbers."""
        source = self.file.path.name if self.file.origin == "named" else self.file.name
        stem, mark = source.rpartition(".")[0] or source, ""
        if "at" in self.options:
            # In the name of an image, a percent sign would stand for the number of a frame.
            stem, mark = stem.replace("%", "_"), f"-at-{self.options['at']:.2f}s{f'-{self.still}' * bool(self.still)}"
        elif self.options and not self.file.is_still:
            mark = f"-from-{self.options.get('start', 0):.0f}s"
        for number in itertools.count(1):
            yield fitted(stem, f"-dehazed{mark}{f'-{number}' * (number > 1)}{self.extension}")

    def arguments(self, target: Path, lut: str | None) -> list[str]:
        """Return the command line that does the same. Shots have no flag, and come from the saved look."""
        source = self.file.name if self.file.origin == "dropped" else str(self.file.path)
        words = ["convert", _not_a_flag(source), "-o", _not_a_flag(str(target))]
        flags = self.settings.updated(lut=lut and _not_a_flag(lut)).changes()
        if flags.pop("shots", None):
            flags = {"config": LOOK_FILE} | flags
        for name, value in (self.options | flags).items():
            flag = name.replace("_", "-")
            words += (
                [f"--{flag}" if value else f"--no-{flag}"] if isinstance(value, bool) else [f"--{flag}", _word(value)]
            )
        return words


def _not_a_flag(name: str) -> str:
    return f"./{name}" if name.startswith("-") else name


def _word(value: object) -> str:
    if isinstance(value, tuple):
        return ("+" if isinstance(value[0], tuple) else ",").join(map(_word, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
