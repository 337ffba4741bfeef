"""What `-o` takes: recordings, servers, a virtual camera and standard output."""

import logging
import math
import os
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from videodehaze.errors import MediaError, SettingsError
from videodehaze.live.feed import Backoff
from videodehaze.media.capture.addresses import Address, Capture
from videodehaze.media.capture.passwords import is_url, redact
from videodehaze.media.containers import VIDEOS
from videodehaze.media.packet_buffer import PacketCursor
from videodehaze.media.record.names import fixed_folder
from videodehaze.media.record.recording import Recording
from videodehaze.media.record.retention import Ledger, Retention
from videodehaze.media.stream import virtual_camera
from videodehaze.media.stream.chunks import Chunk
from videodehaze.media.stream.encoding import COPYING_MUXERS
from videodehaze.media.stream.live_encoder import settings_for
from videodehaze.media.stream.publisher import MUXERS, Publication
from videodehaze.settings import Settings
from videodehaze.settings.rules import Amount, checked
from videodehaze.system.whole_file import check_target

if TYPE_CHECKING:  # The server checks outputs, and has no use for the kernels that a session loads.
    from videodehaze.live.session import FrameResult

log = logging.getLogger("videodehaze")

_EXTENSIONS = [name for name, kind in VIDEOS.items() if name != ".gif" and not kind.packets_of_192]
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


@dataclass(frozen=True)
class Target:
    """A server, a file, the virtual camera, or standard output for None."""

    place: Address | Path | Literal["virtual"] | None
    muxer: str

    def __str__(self) -> str:
        return str(self.place or "standard output")

    @classmethod
    def of(cls, name: str, folder: Path = Path()) -> "Target":
        if name == "-":
            return cls(None, "yuv4mpegpipe")
        if name == "virtual":
            return cls("virtual", "rawvideo")
        if is_url(name):
            address = Address.of_url(name, tuple(MUXERS))
            return cls(address, MUXERS[address.scheme][0])
        extension = Path(name).suffix.lower()
        if extension not in _EXTENSIONS or "\0" in name or redact(name) != name:
            raise SettingsError(
                f"cannot write {redact(name)!r}: an output is a file that ends in {', '.join(_EXTENSIONS)}, "
                f"a URL of {', '.join(MUXERS)}, virtual for a virtual camera, or - for standard output"
            )
        return cls(folder / name, VIDEOS[extension].muxer)

    @property
    def identity(self) -> object:
        return os.path.realpath(self.place) if isinstance(self.place, Path) else self.place


def check_targets(
    targets: Sequence[Target],
    capture: Capture,
    settings: Settings,
    *,
    segment: float,
    may_exist: bool,
    persistent: bool = False,
) -> None:
    """Raise now what would otherwise go wrong with the first frame. A `persistent` output can wait for its folder."""
    files = [target.place for target in targets if isinstance(target.place, Path)]
    if segment < math.inf and not files:
        raise SettingsError("segment needs an output that is a file")
    identities = [target.identity for target in targets]
    for target in targets:
        if identities.count(target.identity) > 1:
            raise SettingsError(f"the output {target} is given twice")
        if target.place is None and sys.stdout.isatty():
            raise SettingsError("-o - writes video to standard output; pipe it into another program")
        if target.place == "virtual":
            virtual_camera.check_installed()
        else:
            settings_for(target.muxer, settings)
    source = capture.address.location
    for path in files:
        if capture.address.kind == "file" and os.path.exists(source) and os.path.exists(path) and path.samefile(source):
            raise SettingsError(f"{path} is the source, so it cannot be an output")
        if fixed_folder(path) != path.parent:
            if segment == math.inf:
                raise SettingsError(f"the dated folder in {path} needs segment")
            path = fixed_folder(path) / path.name
        if persistent and not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):
            continue  # It may be a disk that is mounted late.
        check_target(path, overwrite=may_exist or segment < math.inf)
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise MediaError(f"cannot write {path}: Permission denied")


class Output:
    """A sink for results. A server is connected to again after a failure; so is a file, if `persistent` or rolling."""

    def __init__(
        self,
        target: Target,
        settings: Settings,
        *,
        timeout: float,
        segment: float = math.inf,
        overwrite: bool = False,
        persistent: bool = False,
        bit_rate: int | None = None,
        retention: Retention | None = None,
        announce: Callable[[Path], object] | None = None,
    ) -> None:
        self.target, self._view = target, settings.view
        self._writer: Publication | Recording | virtual_camera.VirtualCamera
        ledger = Ledger(target.place, retention) if retention and isinstance(target.place, Path) else None
        if isinstance(target.place, Address):
            self._writer, self._retries = Publication(target.place, settings, timeout, bit_rate), True
        elif target.place == "virtual":
            self._writer, self._retries = virtual_camera.VirtualCamera(), persistent
        else:
            self._writer = Recording(
                target.place,
                target.muxer,
                settings,
                segment=segment,
                overwrite=overwrite,
                bit_rate=bit_rate,
                ledger=ledger,
                announce=announce,
            )
            self._retries = persistent or (target.place is not None and segment < math.inf)
        self._backoff = Backoff(steady=timeout + 2)  # Until then, writes may only have filled a buffer.
        self._resume = 0.0
        self._cursor: PacketCursor[Chunk] | None = None
        self._header: object = None  # What the open file or stream says of its video.
        self.copied_codecs = [codec for codec, muxers in COPYING_MUXERS.items() if target.muxer in muxers]
        self.problem: str | None = None

    def write(self, result: "FrameResult") -> None:
        if time.monotonic() < self._resume:
            return
        try:
            self._write(result)
        except MediaError as error:
            if not self._retries:
                raise
            self._recover(str(error))
        else:
            if self._backoff.working() and self.problem:
                log.info("%s: working again", self.target)
                self.problem = None

    def _write(self, result: "FrameResult") -> None:
        if result.chunks is not (self._cursor.buffer if self._cursor else None):  # No file holds both kinds.
            self._writer.close()
            self._cursor = PacketCursor(result.chunks) if result.chunks else None
        if self._cursor is None:
            return self._writer.write(result.view(self._view), result.info)
        assert not isinstance(self._writer, virtual_camera.VirtualCamera)
        for chunk in self._cursor.take():
            if chunk.is_keyframe and (header := (chunk.format.codec, chunk.format.size)) != self._header:
                self._writer.close()
                self._header = header
            self._writer.write(chunk, result.info)

    def close(self) -> None:
        try:
            self._writer.close()
        except MediaError as error:
            if not self._is_known(str(error)):
                raise

    def tidy_when_due(self) -> None:
        """Call this often, whether frames come or not: recordings age while the camera is down, too."""
        if isinstance(self._writer, Recording):
            self._writer.tidy_when_due()

    def abort(self) -> None:
        """Give up on a server that holds up the end of the run."""
        self._resume = math.inf
        if isinstance(self._writer, Publication):
            self._writer.abort()

    def _is_known(self, problem: str) -> bool:
        """Each new file has a new name, so only the cause is compared."""
        return problem.rpartition(": ")[2] == (self.problem or "").rpartition(": ")[2]

    def _recover(self, problem: str) -> None:
        if self._resume < math.inf and not self._is_known(problem):
            log.warning("%s; trying again", problem)
        self.problem, self._cursor = problem, None
        try:
            self._writer.close()
        except MediaError as error:
            log.debug("%s", error)
        self._resume = max(self._resume, time.monotonic() + self._backoff.failed())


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
