"""How much an output may take, as users write it: bits a second, an age and a size."""

import math
from typing import Any

from videodehaze.errors import SettingsError
from videodehaze.media.record.retention import Retention
from videodehaze.settings import Settings
from videodehaze.settings.rules import Amount, checked

_PREFIXES = {"k": 1, "m": 2, "g": 3, "t": 4}
_BITS = {"": 1.0} | {
    prefix + unit: 1e3**power for prefix, power in _PREFIXES.items() for unit in ("", "bps", "bit", "bit/s")
}
_BYTES = {
    prefix + unit: base**power
    for prefix, power in _PREFIXES.items()
    for unit, base in {"": 1e3, "b": 1e3, "ib": 1024.0}.items()
}
# No bare number, and no "m", which could be months: a misreading would delete recordings.
_SECONDS = {
    name: seconds
    for names, seconds in {"s": 1, "min": 60, "h hour hours": 3600, "d day days": 86400, "w week weeks": 604800}.items()
    for name in names.split()
}

_BIT_RATE = Amount(_BITS, 16e3, 1e9, "bits a second from 16k to 1000M, such as 2M or 800k")
_AGE = Amount(_SECONDS, 1, 1e10, "a time with its unit (s, min, h, d or w), such as 7d")
_SIZE = Amount(_BYTES, 1e3, 1e18, "a size with its unit (kB, MB, GB or TB), such as 50GB")


def bit_rate_of(value: Any, settings: Settings) -> int | None:
    if value is None:
        return None
    if settings.crf is not None:
        raise SettingsError("bitrate and crf both decide the size of the video; give one of them")
    return round(checked("bitrate", value, _BIT_RATE))


def retention_of(age: Any, size: Any, segment: float) -> Retention | None:
    if age is None and size is None:
        return None
    if segment == math.inf:
        raise SettingsError("keep_for and keep_size delete whole files, so they need segment")
    return Retention(
        math.inf if age is None else checked("keep_for", age, _AGE),
        math.inf if size is None else checked("keep_size", size, _SIZE),
    )
