"""A connection's sound. It waits beside the pictures, not among them, so a dropped frame takes none of it along."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace

import av

AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350)
G711 = ("pcm_mulaw", "pcm_alaw")
_AAC_SAMPLES = 1024
_KEPT = 1024  # Packets: twenty seconds of what cameras send.
_FAR_AHEAD = 5.0

_LEARNING = 20.0  # Seconds. RTSP may still be aligning its tracks in the first half.
_SLEW = 1e-3  # The fastest drift that is followed. A poor crystal has a tenth of it.
_JUMP = 2.0


@dataclass(frozen=True)
class SoundFormat:
    codec: str
    rate: int
    channels: int
    setup: bytes = b""  # What its decoder must be told first.

    @classmethod
    def plain_aac(cls, rate: int, channels: int) -> "SoundFormat":
        return cls("aac", rate, channels, (2 << 11 | AAC_RATES.index(rate) << 7 | channels << 3).to_bytes(2))

    @classmethod
    def of(cls, track: av.AudioStream) -> "SoundFormat":
        context = track.codec_context
        found = cls(context.codec.canonical_name, context.sample_rate, context.channels, context.extradata or b"")
        if found.codec == "aac" and found.rate in AAC_RATES and found.channels <= 2:
            plain = cls.plain_aac(found.rate, found.channels)
            if found.setup[:2] == plain.setup or (not found.setup and context.profile == "LC"):
                return plain
        return replace(found, setup=b"") if found.codec in G711 else found

    @property
    def is_plain(self) -> bool:
        """Whether the codec, the rate and the channels say all about it, so that it can be copied."""
        if self.codec == "aac" and self.rate in AAC_RATES and self.channels <= 2:
            return self == self.plain_aac(self.rate, self.channels)
        return self.codec in G711 and self.channels <= 2

    def seconds_in(self, data: bytes) -> float:
        """Of a packet of a plain format."""
        return (_AAC_SAMPLES if self.codec == "aac" else len(data) / self.channels) / self.rate


@dataclass(frozen=True)
class Sound:
    format: SoundFormat
    timestamp: float
    data: bytes


class Drift:
    """Follows how far a camera's clock for sound has strayed from its clock for pictures.

    Both are sent as they are made, so the lead of one over the other, as they arrive, should stay what it was at first.
    """

    def __init__(self) -> None:
        self._correction = 0.0
        self._early: list[float] = []
        self._usual: float | None = None
        self._heard = self._astray = 0.0

    def correction(self, lead: float, seconds: float) -> float:
        """Return what to add to the time of a packet of that length, which is `lead` ahead of the picture."""
        error = lead + self._correction - (self._usual or 0.0)
        self._heard += seconds
        self._astray = self._astray + seconds if abs(error) > _JUMP else 0.0
        if self._astray > 1:  # One of the clocks has been set, or they never had anything to do with each other.
            self._correction, self._astray = self._correction - error, 0.0
        elif self._usual is not None:
            self._correction -= math.copysign(_SLEW * seconds, error)
        elif self._heard > _LEARNING / 2 and not self._astray:
            self._early.append(error)
            if self._heard > _LEARNING:
                self._usual = statistics.median(self._early)
        return self._correction


class Soundtrack:
    """One thread adds packets. Any number of listeners read them, each at its own pace."""

    def __init__(self, sound_format: SoundFormat, *, recorded: bool) -> None:
        self.format = sound_format
        self.offset = 0.0  # From the source's clock to the timestamps that its pictures are given.
        self._drift = None if recorded else Drift()
        self._packets: deque[tuple[int, float, bytes]] = deque(maxlen=_KEPT)
        self._count = 0
        self._end = 0.0
        self._picture_clock: float | None = None  # Less the clock on the wall.

    def note_picture(self, time: float, now: float) -> None:
        self._picture_clock = time - now

    def add(self, data: bytes, time: float | None, seconds: float, now: float) -> None:
        if self.format.is_plain:
            if self.format.codec == "aac" and len(data) > 9 and data[0] == 0xFF and data[1] >= 0xF0:
                data = data[7 if data[1] & 1 else 9 :]  # MPEG-TS puts a header before each packet.
            seconds = self.format.seconds_in(data)
        time = self._end if time is None else time
        self._end = time + seconds
        if self._drift and self._picture_clock is not None:
            time += self._drift.correction(time - now - self._picture_clock, seconds)
        self._count += 1
        self._packets.append((self._count, time, data))

    def after(self, number: int) -> list[tuple[int, Sound]]:
        packets = self._packets.copy()
        fresh = [packets.pop() for _ in range(min(len(packets), packets[-1][0] - number) if packets else 0)]
        return [(count, Sound(self.format, time + self.offset, data)) for count, time, data in reversed(fresh)]


class Listener:
    """Hands out each packet once, from one connection's soundtrack after another."""

    def __init__(self, since: float) -> None:
        self._since = since
        self._soundtrack: Soundtrack | None = None
        self._number = 0

    def until(self, timestamp: float, soundtrack: Soundtrack | None) -> list[Sound]:
        if soundtrack is not self._soundtrack:
            self._soundtrack, self._number = soundtrack, 0
        due = []
        for number, sound in soundtrack.after(self._number) if soundtrack else ():
            if timestamp < sound.timestamp < timestamp + _FAR_AHEAD:
                break
            self._number = number
            if self._since <= sound.timestamp <= timestamp:  # Any other is from before a jump of the clock.
                due.append(sound)
        return due
