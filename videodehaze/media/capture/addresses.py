"""What the name of a source stands for, and how it is to be read."""

import math
import os
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal
from urllib.parse import urlsplit

from videodehaze.errors import SettingsError
from videodehaze.media.capture.passwords import is_url, redact, with_quoted_password
from videodehaze.media.picture import MAX_SIDE
from videodehaze.settings.rules import Duration, Number, Rate, Switch, checked

DEFAULT_TIMEOUT = 10.0
SOURCE_SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps", "http", "https", "udp", "rtp", "tcp")
DRIVERS = ("v4l2", "avfoundation", "dshow", "x11grab", "gdigrab", "lavfi")


@dataclass(frozen=True)
class Address:
    """`location` is for FFmpeg alone. People get `str(address)`, which holds no password."""

    kind: Literal["file", "device", "stream"]
    location: str = field(repr=False)
    label: str
    driver: str | None = None  # For a device; None is the system's own camera driver.

    def __str__(self) -> str:
        return self.label

    @property
    def scheme(self) -> str:
        return self.location.partition("://")[0] if self.kind == "stream" else ""

    @classmethod
    def of(cls, source: int | str | os.PathLike[str]) -> "Address":
        if isinstance(source, os.PathLike) and not os.fspath(source).startswith("/dev/"):
            return cls("file", os.fspath(source), redact(os.fspath(source)))
        if isinstance(source, bool) or not isinstance(source, int | str | os.PathLike):
            raise SettingsError(f"a source is a camera's number, a URL or a file, not a {type(source).__name__}")
        text = str(source)
        if isinstance(source, int) and source < 0:
            raise SettingsError("cameras are numbered from 0")
        if not text.strip() or "\0" in text:
            raise SettingsError("a source is a camera's number, a URL or a file; it cannot be empty or hold a NUL")
        if is_url(text):
            return cls.of_url(text, SOURCE_SCHEMES)
        if text.isascii() and text.isdecimal():
            return cls("device", text, f"camera {text}")
        if text.startswith(("/dev/video", "/dev/v4l/")):
            return cls("device", text, text, "v4l2")
        driver, _, name = text.partition(":")
        if driver in DRIVERS and name:
            return cls("device", name, redact(text), driver)
        return cls("file", text, redact(text))

    @classmethod
    def of_url(cls, url: str, schemes: tuple[str, ...]) -> "Address":
        scheme, _, rest = url.strip().partition("://")
        location = with_quoted_password(f"{scheme.lower()}://{rest}")
        if scheme.lower() not in schemes:
            raise SettingsError(f"{redact(location)}: the protocol must be one of {', '.join(schemes)}")
        if not _has_a_place(location):
            raise SettingsError(f"{redact(location)}: not a valid URL; check its host and port")
        return cls("stream", location, redact(location))


@dataclass(frozen=True, kw_only=True)
class Capture:
    """How a source is read. Make it with `checked`."""

    address: Address
    size: tuple[int, int] | None = None
    fps: Fraction | None = None
    loop: bool = False
    timeout: float = DEFAULT_TIMEOUT
    transport: str = "tcp"
    sound: bool = True
    passthrough: bool = False

    @classmethod
    def checked(
        cls,
        source: Any,
        *,
        size: Any = None,
        fps: Any = None,
        loop: Any = False,
        timeout: Any = DEFAULT_TIMEOUT,
        transport: Any = "tcp",
        sound: Any = True,
        passthrough: Any = False,
    ) -> "Capture":
        if transport not in ("tcp", "udp"):
            raise SettingsError("transport must be tcp or udp")
        return cls(
            address=Address.of(source),
            size=None if size is None else checked("size", size, _Size()),
            fps=None if fps is None else checked("fps", fps, Rate(0.1, 1000)),
            loop=checked("loop", loop, Switch()),
            timeout=checked("timeout", timeout, Duration(0.1, 3600)),
            transport=transport,
            sound=checked("sound", sound, Switch()),
            passthrough=checked("passthrough", passthrough, Switch()),
        )


def seconds(name: str, value: Any, least: float) -> float:
    """Return a length of time that was given as an option; None is without end."""
    return math.inf if value is None else checked(name, value, Duration(least))


def _has_a_place(url: str) -> bool:
    scheme, _, rest = url.partition("://")
    try:
        parts = urlsplit("//" + re.split(r"[/?#]", rest)[0].rpartition("@")[2])
        port = parts.port
    except ValueError:
        return False
    # UDP is received on a port, so it needs no host.
    return url.isprintable() and bool(port if scheme in ("udp", "rtp", "tcp") else parts.hostname)


class _Size:
    allowed = f"WIDTHxHEIGHT, such as 1280x720, with sides from 16 to {MAX_SIDE}"

    def check(self, value: Any) -> tuple[int, int]:
        sides = value.lower().split("x") if isinstance(value, str) else value
        if not isinstance(sides, list | tuple):
            raise ValueError
        width, height = (Number(16, MAX_SIDE, whole=True).check(side) for side in sides)
        return width, height
