"""What a piece tells of itself, and whether it follows another without a seam that shows."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from videodehaze.files.convert.job import HazeStats
from videodehaze.media.picture import Picture
from videodehaze.media.write.pieces import read_note

_SAMPLES = 32  # Along each side of a plane.
_PATCH = np.arange(-2, 3)
_MOST_ERROR = 10 ** (-45 / 20)  # As a share of white, which is 45 dB.
_MOST_SHIFT = 0.5 / 255  # Of the mean.


@dataclass(frozen=True)
class FrameSample:
    """One frame, as two neighbouring pieces both make it: it is the last of one, and ends the preroll of the next."""

    time: float
    decoded: str
    planes: list[str]  # Samples of the result, as hexadecimal 16-bit numbers.
    peak: int

    @classmethod
    def of(cls, decoded: Picture, result: Picture) -> "FrameSample":
        planes = [_sample(plane).astype("<u2").tobytes().hex() for plane in result.planes]
        return cls(decoded.timestamp, f"{checksum_of(decoded)} {decoded.field_order}", planes, int(result.color.peak))

    def matches(self, other: "FrameSample") -> bool:
        if (self.time, self.decoded) != (other.time, other.decoded):
            return False
        errors = ((_values(a) - _values(b)) / self.peak for a, b in zip(self.planes, other.planes, strict=True))
        return all(np.mean(error**2) <= _MOST_ERROR**2 and abs(error.mean()) <= _MOST_SHIFT for error in errors)


@dataclass(frozen=True)
class PieceInfo:
    stats: HazeStats
    damaged: int  # Packets.
    warnings: list[str]
    header: str  # The encoder's.
    preroll_from: int  # The piece from whose keyframe the dehazer ran without a break.
    before: FrameSample | None
    last: FrameSample | None

    @classmethod
    def read(cls, file: BinaryIO) -> "PieceInfo":
        fields = read_note(file)
        for name in ("before", "last"):
            fields[name] = fields[name] and FrameSample(**fields[name])
        fields["stats"] = HazeStats(**fields["stats"])
        return cls(**fields)

    @classmethod
    def of(cls, path: Path) -> "PieceInfo":
        with path.open("rb") as file:
            return cls.read(file)

    def begins_after(self, mark: FrameSample | None) -> bool:
        return bool(self.before and mark and self.before.matches(mark))

    def follows(self, other: "PieceInfo") -> bool:
        """Pieces that were read in the same way belong together, though a decoder may hide damage differently."""
        is_next = bool(self.before and other.last and self.before.time == other.last.time)
        return (is_next and self.preroll_from == other.preroll_from) or self.begins_after(other.last)


def checksum_of(picture: Picture) -> int:
    checksum = 0
    for plane in picture.planes:
        checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
    return checksum


def _sample(plane: np.ndarray) -> np.ndarray:
    """Return the means of small patches. The grain that `denoise` leaves differs between runs, but shows no seam."""
    centres = ((2 * np.arange(_SAMPLES) + 1) * side // (2 * _SAMPLES) for side in plane.shape[:2])
    rows, columns = (
        (middle[:, None] + _PATCH).clip(0, side - 1) for middle, side in zip(centres, plane.shape, strict=False)
    )
    return plane[rows[:, None, :, None], columns[None, :, None, :]].mean(axis=(2, 3)).round()


def _values(samples: str) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(samples), "<u2").astype(float)
