"""The names of recordings: dates and numbers in a file's name, and dates in its folders."""

import itertools
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

_NUMBER = re.compile(r"%(0\d)?d")
_DATE = re.compile(r"%[YFHT]")
_DIRECTIVE = re.compile(r"%[-_0^#]?[EO]?.")


def fixed_folder(pattern: Path) -> Path:
    """Return the folder above the first dated one. A folder that exists under the very name is no pattern."""
    dated = [folder for folder in pattern.parents if _DATE.search(folder.name) and not os.path.isdir(folder)]
    return dated[-1].parent if dated else pattern.parent


def make_dated_folder(pattern: Path) -> Path:
    """Return the folder for a file that begins now. The fixed one is never made: it may be a disk that is missing."""
    folder, now = fixed_folder(pattern), time.localtime()
    for part in pattern.parent.relative_to(folder).parts:
        folder /= _with_date(part, now)
        folder.mkdir(exist_ok=True)
    return folder


def candidates(pattern: Path, numbers: Iterator[int] | None) -> Iterator[str]:
    """Yield names for a new file, the best first. `numbers` is None unless it is one of a series."""
    dated = f"{pattern.stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    if numbers is None:
        yield pattern.name
    elif _DATE.search(pattern.stem):
        dated = _with_date(pattern.stem, time.localtime())
    elif mark := _NUMBER.search(pattern.name):
        for number in numbers:
            yield pattern.name.replace(mark[0], mark[0] % number, 1)
    yield dated + pattern.suffix
    yield from (f"{dated}_{number}{pattern.suffix}" for number in itertools.count(2))


def _with_date(pattern: str, now: time.struct_time) -> str:
    """Fill in a strftime pattern. Windows and memory cards refuse the colons of %T, so they become hyphens."""

    def filled(directive: re.Match[str]) -> str:
        try:
            return re.sub("[:/]", "-", time.strftime(directive[0], now))
        except ValueError:  # Windows does not know this one.
            return directive[0]

    return _DIRECTIVE.sub(filled, pattern)
