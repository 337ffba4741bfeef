"""Names such as frames/%04d.png, which stand for numbered images."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from videodehaze.media.containers import STILLS

_PATTERN = re.compile(r"(.*)%(0\d)?d(.*)", re.DOTALL)


@dataclass(frozen=True)
class Pattern:
    folder: Path
    prefix: str
    digits: int
    suffix: str

    @classmethod
    def of(cls, path: Path) -> "Pattern | None":
        match = _PATTERN.fullmatch(path.name)
        if not match or path.suffix.lower() not in STILLS:
            return None
        return cls(path.parent, match[1], int(match[2] or 0), match[3])

    def path(self, number: int) -> Path:
        return self.folder / f"{self.prefix}{number:0{self.digits}d}{self.suffix}"

    def numbers(self) -> list[int]:
        """Return the numbers of the images that exist, in order."""
        names = set(os.listdir(self.folder)) if self.folder.is_dir() else set()
        middles = (name.removeprefix(self.prefix).removesuffix(self.suffix) for name in names)
        numbers = {int(middle) for middle in middles if middle.isdecimal()}
        return sorted(number for number in numbers if self.path(number).name in names)
