"""Dehaze a camera or a stream as it comes."""

import atexit
import os
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from videodehaze.core.estimate import Estimate
from videodehaze.engine.pipeline import Channel
from videodehaze.engine.processor import Processor
from videodehaze.engine.timecodes import seconds_in
from videodehaze.engine.views import lay_out
from videodehaze.errors import SettingsError
from videodehaze.live.session import FrameResult, Session
from videodehaze.media.capture.addresses import DEFAULT_TIMEOUT, Capture, seconds
from videodehaze.media.picture import Picture
from videodehaze.media.read.inputs import open_input, reading
from videodehaze.settings import Settings
from videodehaze.settings.rules import Switch, Time, checked

_RELEASE = 2.0


@dataclass(frozen=True, eq=False)
class DehazedFrame:
    """One dehazed frame.

    Attributes:
        bgr: uint8, of shape (height, width, 3). It is yours to keep and to draw on.
        timestamp: seconds since the first frame. It always rises, also across reconnects. With `realtime=False`,
            it is the frame's time in the file.
        haze_level: 0 for a clear scene, 1 for one that is hidden.
        dropped: how many frames have been dropped so far, because a newer one was there.
    """

    bgr: np.ndarray
    timestamp: float
    haze_level: float
    dropped: int
    _original: Picture = field(repr=False)

    @cached_property
    def original_bgr(self) -> np.ndarray:
        """The same frame with its haze, as `bgr` is laid out. It is converted when first read."""
        return _bgr(self._original)

    @cached_property
    def rgb(self) -> np.ndarray:
        """The picture in the order that Pillow and most detectors take. It is copied from `bgr` when first read."""
        return np.ascontiguousarray(self.bgr[..., ::-1])

    def __getstate__(self) -> dict[str, Any]:
        """A decoder's frame cannot be pickled."""
        return vars(self) | {"original_bgr": self.original_bgr, "_original": None}


def frames(
    source: int | str | os.PathLike[str],
    *,
    realtime: bool = True,
    start: float | str = 0.0,
    duration: float | str | None = None,
    size: tuple[int, int] | str | None = None,
    fps: float | None = None,
    loop: bool = False,
    wait: bool = False,
    timeout: float = DEFAULT_TIMEOUT,
    transport: str = "tcp",
    settings: Settings | None = None,
    **changes: Any,
) -> Generator[DehazedFrame, None, None]:
    """Yield the newest dehazed frame of a camera, a stream, or a file played at its own pace.

    A source that is lost is connected to again. Leaving the loop, or calling `close()`, releases it.

    Args:
        source: a camera's number or device, a URL, or a file.
        realtime: if false, yield every frame of a file, as fast or as slowly as the loop takes them.
        start: where to begin in a file, in seconds, as "HOURS:MINUTES:SECONDS" or as a timecode. It needs
            `realtime=False`.
        duration: end after this much video.
        size, fps: what to ask of a camera. Other sources are scaled to this size, and thinned to this rate.
            A snapshot URL is fetched `fps` times a second, or else 5.
        loop: play a file again when it ends.
        wait: keep trying a source that cannot be opened at the start.
        timeout: seconds without video after which a source counts as lost.
        transport: "tcp" or "udp": which of them an RTSP camera is asked for first.
        settings: the Settings to start from.
        **changes: any setting by name, such as `method="gf"` or `strength=1.2`.

    Raises:
        SettingsError: an argument is unknown or out of range.
        DehazeError: from the first step of the loop, if the source cannot be opened; later, if a file cannot be
            read to its end.

    Example:
        for frame in frames("rtsp://camera.example/stream", strength=1.2):
            detect(frame.bgr, frame.timestamp)

        for frame in frames("foggy.mp4", realtime=False, start=2):
            detect(frame.rgb, frame.timestamp)
    """
    capture = Capture.checked(source, size=size, fps=fps, loop=loop, timeout=timeout, transport=transport, sound=False)
    settings = (settings or Settings()).updated(**changes)
    begin, length = checked("start", start, Time()), seconds("duration", duration, 0.001)
    if checked("realtime", realtime, Switch()):
        if begin:
            raise SettingsError("start needs realtime=False")
        newest = _Newest()
        return _run(Session(capture, settings, [newest], wait=wait, duration=length), newest)
    if capture.address.kind != "file" or isinstance(source, int):
        raise SettingsError("realtime=False needs a file, since a camera or a stream does not wait")
    if capture.fps or capture.loop or wait:
        raise SettingsError("realtime=False yields every frame once, and cannot go with fps, loop or wait")
    return _every_frame(Path(source), settings, begin, None if duration is None else length, capture.size)


def _every_frame(
    path: Path, settings: Settings, begin: float | str, duration: float | None, size: tuple[int, int] | None
) -> Generator[DehazedFrame, None, None]:
    processor, start = Processor(settings, path), seconds_in(path, begin)
    with reading(path):
        reader = open_input(path, start=start, duration=duration)
    with reader:
        for _ in processor.preroll(start, upright=True):
            pass
        with reading(path):
            for picture in reader.pictures():
                done = processor.process(replace(picture, timestamp=start + picture.timestamp))
                before, after = done.before, done.after
                if size:
                    before, after = (each.converted(each.frame.format.name, size) for each in (before, after))
                yield _frame(lay_out(settings.view, before, after, done.estimate), before, done.estimate, 0)


def _frame(picture: Picture, original: Picture, estimate: Estimate, dropped: int) -> DehazedFrame:
    return DehazedFrame(_bgr(picture), picture.timestamp, float(estimate.haze_level), dropped, original)


def _bgr(picture: Picture) -> np.ndarray:
    return np.array(picture.to_bgr(), order="C")


class _Newest(Channel[FrameResult]):
    def __init__(self) -> None:
        super().__init__(1, lossy=True)

    def write(self, result: FrameResult) -> None:
        self.put(result)


def _run(session: Session, newest: _Newest) -> Generator[DehazedFrame, None, None]:
    def release() -> None:
        atexit.unregister(release)
        session.stop()
        session.wait(_RELEASE)

    atexit.register(release)  # The interpreter must not end under threads that are inside FFmpeg.
    session.start()
    try:
        while True:
            try:
                result = newest.get(0.25)  # An endless wait would hold back Ctrl-C on Windows.
            except TimeoutError:
                continue
            except EOFError:
                if error := session.broke_off:
                    raise error from None
                return
            dropped = session.status().dropped + sum(session.dropped_by_sinks) + newest.dropped
            yield _frame(result.view(session.settings.view), result.before, result.estimate, dropped)
    finally:
        release()
