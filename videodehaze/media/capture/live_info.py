"""What the outputs of a live source learn about it while it runs."""

from dataclasses import dataclass, field

from videodehaze.media.capture.soundtrack import Soundtrack
from videodehaze.media.stream_info import StreamInfo

_USUAL_KEYFRAME_SECONDS = 2.0
_MEMORY = 20.0  # Seconds.


class BitRate:
    """The mean bit rate of a source's video of late."""

    def __init__(self, stated: float | None = None) -> None:
        self._stated = stated
        self._bits = self._seconds = 0.0

    def note(self, size: int, seconds: float) -> None:
        fading = max(0.0, 1 - seconds / _MEMORY)
        self._bits, self._seconds = self._bits * fading + 8 * size, self._seconds * fading + seconds

    def read(self) -> float:
        """Return bits a second, or 0 if nothing is known. A first keyframe must not pass for a usual frame."""
        return self._stated or self._bits / max(self._seconds, _USUAL_KEYFRAME_SECONDS)


@dataclass(frozen=True)
class LiveInfo(StreamInfo):
    soundtrack: Soundtrack | None = None
    bit_rate: BitRate = field(default_factory=BitRate)


def soundtrack_of(info: StreamInfo) -> Soundtrack | None:
    return info.soundtrack if isinstance(info, LiveInfo) else None
