"""SMPTE timecode, as FFmpeg writes it in tags."""

import re
from fractions import Fraction

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")


def later_timecode(timecode: str, frames: int, rate: Fraction) -> str:
    """Return the timecode that comes `frames` later. Text that is no timecode is returned as it is."""
    if not frames or not (match := _TIMECODE.fullmatch(timecode)):
        return timecode
    hours, minutes, seconds, frame = map(int, match.group(1, 2, 3, 5))
    fps = max(1, round(rate))
    # Drop-frame timecode leaves out the first numbers of each minute, except in every tenth.
    dropped = fps // 15 if match[4] != ":" and fps % 30 == 0 else 0
    minutes += 60 * hours
    count = (60 * minutes + seconds) * fps + frame - dropped * (minutes - minutes // 10) + frames
    tens, count = divmod(count, 600 * fps - 9 * dropped)
    ones = max(0, count - dropped) // (60 * fps - dropped)
    seconds, frame = divmod(count - ones * (60 * fps - dropped), fps)
    hours, minutes = divmod(10 * tens + ones, 60)
    return f"{hours % 24:02}:{minutes:02}:{seconds:02}{match[4]}{frame:0{len(match[5])}}"
