"""The files of a data folder: what each one shows, and which part of the split it is in."""

import csv
import hashlib
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import cv2
import numpy as np

PARTS = "training", "validation", "test"
_FOLDERS = "clear/*", "open/*", "fog/*", "photos", "pairs/*/hazy", "clips/clear", "clips/hazy"
PICTURES, _CLIPS = {".jpg", ".jpeg", ".png", ".webp", ".bmp"}, {".mp4", ".mkv"}


class DataError(Exception):
    """The data folder or the work folder cannot be used."""


@dataclass(frozen=True)
class Item:
    path: Path
    kind: str  # Its folder, such as "clear/snow", "pairs/dense" or "clips/hazy".
    part: str  # One of PARTS.

    @property
    def is_hazy(self) -> bool:
        return not self.kind.startswith(("clear", "open", "clips/clear"))

    @property
    def is_clip(self) -> bool:
        return self.kind.startswith("clips")

    @property
    def truth(self) -> Path | None:
        """The same view without haze."""
        if not self.kind.startswith("pairs"):
            return None
        for path in (self.path.parent.parent / "clear").iterdir():
            if path.stem == self.path.stem:
                return path
        raise DataError(f"{self.path} has no picture of the same name in the folder 'clear' beside its own")


def list_items(data: Path) -> list[Item]:
    split = tomllib.loads(Path(__file__).with_name("split.toml").read_text("utf-8"))
    licences, items = _read_licences(data), []
    for path in sorted(path for folder in _FOLDERS for path in data.glob(f"{folder}/*")):
        name = path.relative_to(data).as_posix()
        if path.suffix.lower() in PICTURES | _CLIPS:
            if name not in licences:
                raise DataError(f"{name} is not in SOURCES.tsv, so its licence is not known")
            items.append(Item(path, "/".join(name.split("/")[:-1][:2]), _part_of(name, licences[name], split)))
    return items


def _part_of(name: str, licence: str, split: dict[str, Any]) -> str:
    for part in "test", "validation":
        if any(fnmatchcase(name, pattern) for pattern in split[part]["patterns"]):
            return part
    # Without the suffix, so that a file stays in its part when it is stored in another format.
    lot = int.from_bytes(hashlib.sha256(name.rpartition(".")[0].encode()).digest()[:4]) / 2**32
    if re.search(split["non_commercial"], licence):
        return "test" if lot < 0.5 else "validation"
    if any(fnmatchcase(name, pattern) for pattern in split["by_pattern_alone"]):
        return "training"
    if lot < split["test"]["share"]:
        return "test"
    return "validation" if 1 - lot < split["validation"]["share"] else "training"


def _read_licences(data: Path) -> dict[str, str]:
    try:
        with (data / "SOURCES.tsv").open(encoding="utf-8", newline="") as file:
            return {row[0]: row[-1] for row in csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE) if row}
    except OSError as error:
        raise DataError(f"cannot read {data / 'SOURCES.tsv'}: {error.strerror}") from None


def read_picture(path: Path, long_side: int) -> np.ndarray:
    picture = cv2.imread(str(path))
    if picture is None:
        raise DataError(f"cannot read {path} as a picture")
    return reduced(picture, long_side)


def read_clip(path: Path, long_side: int) -> Iterator[tuple[float, np.ndarray]]:
    """Yield each frame's time and picture."""
    capture, count = cv2.VideoCapture(str(path)), 0
    while (frame := capture.read()[1]) is not None:
        yield count / capture.get(cv2.CAP_PROP_FPS), reduced(frame, long_side)
        count += 1
    if not count:
        raise DataError(f"cannot read {path} as a video")


def reduced(picture: np.ndarray, long_side: int) -> np.ndarray:
    factor = long_side / max(picture.shape[:2])
    return picture if factor >= 1 else cv2.resize(picture, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
