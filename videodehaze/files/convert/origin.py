"""Note on an output what it was made from, in extended attributes where the file system has them."""

import hashlib
import json
import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from videodehaze.files.convert.job import Job, Options

_SOURCE = "user.videodehaze.source"
_PART = "user.videodehaze.part"
_VERSION = 1


@dataclass(frozen=True)
class Part:
    """A stretch of an input, in seconds."""

    start: float = 0.0
    end: float = math.inf

    @classmethod
    def of(cls, options: Options) -> "Part":
        return cls(options.start, options.start + (options.duration or math.inf))

    def covers(self, other: "Part") -> bool:
        return self.start <= other.start and other.end <= self.end

    def __str__(self) -> str:
        return f"the part from {self.start:g} s" + (f" to {self.end:g} s" if self.end < math.inf else " on")


def note_origin(job: Job, part: Part) -> None:
    if not (os.path.isfile(job.source) and os.path.isfile(job.target)):
        return
    with suppress(OSError, AttributeError):
        end = part.end if part.end < math.inf else None
        note = {"version": _VERSION, "start": part.start, "end": end, "bytes": job.target.stat().st_size}
        os.setxattr(job.target, _SOURCE, _fingerprint(job.source))
        os.setxattr(job.target, _PART, json.dumps(note).encode())


def is_from_another_source(job: Job) -> bool:
    with suppress(OSError, AttributeError):
        return os.getxattr(job.target, _SOURCE) != _fingerprint(job.source)
    return False


def part_in(target: Path) -> Part | None:
    """Return what an output holds. None if that is not noted, or if the file has been edited since."""
    with suppress(OSError, AttributeError, ValueError, KeyError, TypeError):
        note = json.loads(os.getxattr(target, _PART))
        if (note["version"], note["bytes"]) == (_VERSION, target.stat().st_size):
            return Part(float(note["start"]), float(note["end"] or math.inf))
    return None


def _fingerprint(source: Path) -> bytes:
    with source.open("rb") as file:
        return f"{source.stat().st_size}-{hashlib.sha256(file.read(1 << 16)).hexdigest()[:16]}".encode()
