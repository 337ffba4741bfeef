"""What the page asks to have exported, as the arguments of `convert`."""

from dataclasses import dataclass
from typing import Any

from videodehaze.app.library import OpenFile
from videodehaze.app.looks import settings_of
from videodehaze.errors import SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.rules import Choice, Duration, checked


@dataclass(frozen=True)
class Purpose:
    video: str
    codec: str | None
    still: str


PURPOSES = {
    "sharing": Purpose(".mp4", None, ".jpg"),
    "editing": Purpose(".mov", "prores-hq", ".tif"),
    "lossless": Purpose(".mkv", "ffv1", ".png"),
}


@dataclass(frozen=True)
class Order:
    file: OpenFile
    settings: Settings
    times: dict[str, float]  # `start` and `duration`, or `at`, or none for the whole file.
    extension: str

    @classmethod
    def checked(cls, file: OpenFile, request: dict[str, Any]) -> "Order":
        purpose = PURPOSES[checked("purpose", request.get("purpose"), Choice(tuple(PURPOSES)))]
        given = () if file.is_still else (name for name in ("start", "duration", "at") if name in request)
        times: dict[str, float] = {name: round(checked(name, request[name], Duration(0)), 6) for name in given}
        if "at" in times and len(times) > 1:
            raise SettingsError("an export is one frame or a part, and cannot be both")
        settings = settings_of(request.get("look"))
        if file.is_still or "at" in times:
            return cls(file, settings, times, purpose.still)
        return cls(file, settings.updated(codec=purpose.codec), times, purpose.video)

    def name_for(self, source: str, number: int = 1) -> str:
        """Return the result's name, given that of its source. `number` tells apart those that would have the same."""
        # In the name of an image, a percent sign would stand for the number of a frame.
        stem = (source.rpartition(".")[0] or source)[:100]
        if "at" in self.times:
            stem, mark = stem.replace("%", "_"), f"-at-{self.times['at']:.2f}s"
        else:
            mark = f"-from-{self.times.get('start', 0):.0f}s" if self.times else ""
        return f"{stem}-dehazed{mark}{f'-{number}' if number > 1 else ''}{self.extension}"

    def arguments(self) -> list[str]:
        """Return the command line that does the same."""
        is_named = self.file.origin == "named"
        source = str(self.file.path) if is_named else self.file.name
        target = (
            str(self.file.path.with_name(self.name_for(self.file.path.name))) if is_named else self.name_for(source)
        )
        words = ["convert", _not_a_flag(source), "-o", _not_a_flag(target)]
        for name, value in (self.times | self.settings.changes()).items():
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
