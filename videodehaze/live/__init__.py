"""Dehaze a camera or a stream as it comes."""

import atexit
import os
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from videodehaze.live.session import Session, Shot
from videodehaze.media.cameras.addresses import DEFAULT_TIMEOUT, Capture
from videodehaze.pipeline import Channel
from videodehaze.settings import Settings

_RELEASE = 2.0


@dataclass(frozen=True, eq=False)
class Frame:
    """One dehazed frame.

    Attributes:
        bgr: uint8, of shape (height, width, 3). It is yours to keep and to draw on.
        timestamp: seconds since the first frame. It always rises, also across reconnects.
        haze_level: 0 for a clear scene, 1 for one that is hidden.
        dropped: how many frames have been dropped so far, because a newer one was there.
    """

    bgr: np.ndarray
    timestamp: float
    haze_level: float
    dropped: int


def frames(
    source: int | str | os.PathLike[str],
    *,
    size: tuple[int, int] | str | None = None,
    fps: float | None = None,
    loop: bool = False,
    wait: bool = False,
    timeout: float = DEFAULT_TIMEOUT,
    transport: str = "tcp",
    settings: Settings | None = None,
    **changes: Any,
) -> Generator[Frame, None, None]:
    """Yield the newest dehazed frame of a camera, a stream, or a file played at its own pace.

    A source that is lost is connected to again. Leaving the loop, or calling `close()`, releases it.

    Args:
        source: a camera's number or device, a URL, or a file.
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
    """
    capture = Capture.checked(source, size=size, fps=fps, loop=loop, timeout=timeout, transport=transport, sound=False)
    newest = _Newest()
    return _run(Session(capture, (settings or Settings()).updated(**changes), [newest], wait=wait), newest)


class _Newest(Channel[Shot]):
    def __init__(self) -> None:
        super().__init__(1, lossy=True)

    def write(self, shot: Shot) -> None:
        self.put(shot)


def _run(session: Session, newest: _Newest) -> Generator[Frame, None, None]:
    def release() -> None:
        atexit.unregister(release)
        session.stop()
        session.wait(_RELEASE)

    atexit.register(release)  # The interpreter must not end under threads that are inside FFmpeg.
    session.start()
    try:
        while True:
            try:
                shot = newest.get(0.25)  # An endless wait would hold back Ctrl-C on Windows.
            except TimeoutError:
                continue
            except EOFError:
                if error := session.broke_off:
                    raise error from None
                return
            dropped = session.status().dropped + sum(session.dropped_by_sinks) + newest.dropped
            image = np.array(shot.view(session.settings.view).to_bgr(), order="C")
            yield Frame(image, shot.after.timestamp, float(shot.estimate.haze_level), dropped)
    finally:
        release()
