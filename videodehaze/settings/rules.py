"""What a setting may hold. Each rule returns the value in its proper type or raises ValueError."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction
from itertools import islice
from numbers import Real
from reprlib import repr as short_repr
from typing import Any, Protocol

from videodehaze.errors import SettingsError

# A semicolon marks drop-frame timecode.
TIMECODE = re.compile(r"(\d\d?)[:;]([0-5]\d)[:;]([0-5]\d)[:;](\d{1,3})", re.ASCII)


class Rule(Protocol):
    @property
    def allowed(self) -> str:
        """The values that pass, in words that follow "must be"."""

    def check(self, value: Any) -> Any: ...


@dataclass(frozen=True)
class Number:
    low: float
    high: float
    whole: bool = False
    words: tuple[str, ...] = ()

    @property
    def allowed(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        return ", or ".join([f"{kind} from {self.low:g} to {self.high:g}", *self.words])

    def check(self, value: Any) -> Any:
        if isinstance(value, str) and value.lower() in self.words:
            return value.lower()
        # Text counts: flags arrive as text, and YAML reads 1e-3 as text.
        if isinstance(value, bool) or not isinstance(value, Real | str):
            raise ValueError
        number = float(value)
        if not self.low <= number <= self.high or (self.whole and number != math.floor(number)):
            raise ValueError
        return int(number) if self.whole else number


@dataclass(frozen=True)
class Duration:
    """Seconds, which may also be written as MINUTES:SECONDS or HOURS:MINUTES:SECONDS."""

    low: float
    high: float = 1e9

    @property
    def allowed(self) -> str:
        span = f"from {self.low:g} to {self.high:g}" if self.high < 1e9 else f"of at least {self.low:g}"
        return f"a time {span} seconds, as a number or as HOURS:MINUTES:SECONDS"

    def check(self, value: Any) -> Any:
        parts = value.split(":") if isinstance(value, str) else [value]
        if len(parts) > 3 or (len(parts) > 1 and value.lstrip().startswith("-")):
            raise ValueError
        seconds = sum(Number(0, self.high).check(part) * 60**power for power, part in enumerate(reversed(parts)))
        return Number(self.low, self.high).check(seconds)


class Time:
    """A moment of a video. Seconds are returned as a number, and a timecode as text, since it depends on the file."""

    allowed = "a time in seconds, HOURS:MINUTES:SECONDS, or a timecode such as 01:00:02:10"

    def check(self, value: Any) -> Any:
        if isinstance(value, str) and (found := TIMECODE.fullmatch(value.strip())):
            hours, minutes, seconds, frame = map(int, found.groups())
            return f"{hours:02}:{minutes:02}:{seconds:02}{';' if ';' in value else ':'}{frame:02}"
        return Duration(0).check(value)


class Rate(Number):
    """Frames a second, which may also be written as a fraction such as 30000/1001."""

    def check(self, value: Any) -> Any:
        if isinstance(value, str) and "/" in value:
            frames, seconds = (Number(1, 1e9).check(part) for part in value.split("/"))
            value = frames / seconds
        return Fraction(super().check(value)).limit_denominator(1001)


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]

    @property
    def allowed(self) -> str:
        return f"one of {', '.join(self.names)}"

    def check(self, value: Any) -> Any:
        if not isinstance(value, str) or value.lower() not in self.names:
            raise ValueError
        return value.lower()


@dataclass(frozen=True)
class Amount:
    """A number with a unit, such as 7d or 1.5 GB. `units` are in lower case."""

    units: Mapping[str, float]
    low: float
    high: float
    allowed: str

    def check(self, value: Any) -> Any:
        found = re.fullmatch(r"([\d.]+)\s*([a-z/]*)", str(value).strip().lower())
        if not found or found[2] not in self.units:
            raise ValueError
        return Number(self.low, self.high).check(float(found[1]) * self.units[found[2]])


class Switch:
    allowed = "true or false"

    def check(self, value: Any) -> Any:
        if isinstance(value, str) and value.lower() in ("true", "false"):
            return value.lower() == "true"
        if not isinstance(value, bool):
            raise ValueError
        return value


class Word:
    allowed = "a name"

    def check(self, value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
            raise ValueError
        return str(value).strip()


class FilePath:
    """The file is not looked at: settings travel to other machines, and may come from a page."""

    allowed = "the path of a file, or none"

    def check(self, value: Any) -> Any:
        path = os.fspath(value) if isinstance(value, os.PathLike) else value
        if not isinstance(path, str) or not path.strip() or "\0" in path:
            raise ValueError
        return None if path.lower() == "none" else path


class Rgb:
    allowed = "red,green,blue, each from 0 to 255"

    def check(self, value: Any) -> Any:
        parts = value.split(",") if isinstance(value, str) else value
        if not isinstance(parts, Iterable):
            parts = [parts]
        levels = tuple(Number(0, 255).check(part) for part in parts)
        if len(levels) not in (1, 3):
            raise ValueError
        return levels * (3 // len(levels))


class Region:
    """A rectangle within a picture. The whole picture is None, however it was written."""

    allowed = "left,top,width,height as fractions from 0 to 1 that stay inside the picture, or all"
    _ROUNDING = 1e-6

    def check(self, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() == "all":
            return None
        parts = value.split(",") if isinstance(value, str) else value
        if not isinstance(parts, Iterable) or isinstance(parts, Mapping | Set):
            raise ValueError
        left, top, width, height = region = tuple(Number(0, 1).check(part) for part in parts)
        if min(width, height, 1 - left, 1 - top) <= 0 or max(left + width, top + height) > 1 + self._ROUNDING:
            raise ValueError
        return None if region == (0, 0, 1, 1) else region


class Regions:
    """Several rectangles, as a list or as text with + or ; between them. None stands for no rectangle."""

    MOST = 16
    allowed = f"up to {MOST} rectangles as left,top,width,height in fractions that stay inside the picture, or none"

    def check(self, value: Any) -> Any:
        if isinstance(value, str):
            value = [] if value.strip().lower() in ("", "none") else re.split("[+;]", value)
        if not isinstance(value, Iterable) or isinstance(value, Mapping | Set):
            raise ValueError
        parts = list(islice(value, self.MOST + 1))
        if parts and isinstance(parts[0], Real):  # One rectangle, without a list around it.
            parts = [parts]
        if len(parts) > self.MOST:
            raise ValueError
        return tuple(Region().check(part) or (0.0, 0.0, 1.0, 1.0) for part in parts) or None


def checked(name: str, value: Any, rule: Rule) -> Any:
    """Return `value` in its proper type, or raise an error that names what is allowed."""
    try:
        return rule.check(value)
    except SettingsError:  # The rule has named the part that is wrong.
        raise
    except (ValueError, OverflowError):
        given = "empty" if value is None else short_repr(value)
        raise SettingsError(f"{name} must be {rule.allowed}, not {given}") from None


def refuse_unknown(keys: Iterable[object], known: Iterable[str], what: str = "setting") -> None:
    """Raise an error for the first key that is not known, naming the nearest that is."""
    names = list(known)
    for key in keys:
        if key not in names:
            nearest = get_close_matches(str(key).lower(), names, n=1, cutoff=0)[0]
            raise SettingsError(f"unknown {what} {short_repr(key)}; the nearest is {nearest!r}")
