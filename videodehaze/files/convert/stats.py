"""How much of a file was dehazed, and how hazy it was."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Stats:
    """Of one frame, or the sum of many."""

    frames: int = 0
    hazy: int = 0
    changed: int = 0
    level_sum: float = 0.0
    peak: float = 0.0

    @classmethod
    def of_frame(cls, haze_level: float, *, is_hazy: bool, is_changed: bool) -> "Stats":
        return cls(1, int(is_hazy), int(is_changed), haze_level, haze_level)

    def __add__(self, other: "Stats") -> "Stats":
        return Stats(
            self.frames + other.frames,
            self.hazy + other.hazy,
            self.changed + other.changed,
            self.level_sum + other.level_sum,
            max(self.peak, other.peak),
        )

    def findings(self) -> dict[str, Any]:
        """Return the fields that it fills in a report."""
        return {
            "changed_frames": self.changed,
            "mean_haze_level": round(self.level_sum / max(1, self.frames), 3),
            "peak_haze_level": round(self.peak, 3),
            "clear": not self.hazy,
        }
