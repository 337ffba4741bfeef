"""A whole run of `videodehaze live`: outputs, the window, and a prompt end."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Protocol

from videodehaze.engine.pipeline import Sink
from videodehaze.live.outputs import Output
from videodehaze.live.session import FrameResult, Session
from videodehaze.live.status import Status
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.record.recording import ReaderLeftError
from videodehaze.settings import Settings

log = logging.getLogger("videodehaze")

_CLOSING = 1.0  # Seconds that outputs get to finish by themselves.
_ABORTING = 0.3
_SLOW_DISK = 10.0
_POLL = 0.03
_REPORT_INTERVAL = 0.25


class Watcher(Sink[FrameResult], Protocol):
    """The window, as a run sees it."""

    def open(self, session: Session, should_stop: Callable[[], bool]) -> None: ...

    def is_closed(self) -> bool: ...

    def end(self) -> None: ...


def run_live(
    capture: Capture,
    settings: Settings,
    outputs: Sequence[Output],
    *,
    window: Watcher | None = None,
    wait: bool = False,
    duration: float = math.inf,
    bit_rate: int | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    report: Callable[[Status], None] | None = None,
) -> None:
    """Run until the source ends, `duration` has passed since the first frame, or the window is closed.

    `report` is told how the run is going, a few times a second.
    """
    reported = -math.inf
    sinks: list[Sink[FrameResult]] = [*outputs, *([window] if window else [])]
    session = Session(capture, settings, sinks, wait=wait, duration=duration, bit_rate=bit_rate)
    with ExitStack() as ending:
        if window:
            ending.callback(window.end)
            window.open(session, should_stop)
        session.start()
        ending.callback(wind_up, [session], outputs, should_stop)
        # A stuck sink keeps a session from ending, so its error is watched for too.
        while not (session.has_ended or session.error or should_stop() or (window and window.is_closed())):
            if session.began and time.monotonic() > session.began + duration + _CLOSING:
                break  # The source has stalled; otherwise its timestamps end the run.
            if report and time.monotonic() > reported + _REPORT_INTERVAL:
                report(session.status())
                reported = time.monotonic()
            if window:
                session.want_pictures()
            for output in outputs:
                output.tidy_when_due()
            time.sleep(_POLL)
    if isinstance(session.error, ReaderLeftError):
        log.info("%s", session.error)
    elif error := session.error or session.broke_off:
        raise error
    _sum_up(session, outputs)


def wind_up(sessions: Sequence[Session], outputs: Sequence[Output], is_urgent: Callable[[], bool]) -> None:
    """Stop sessions and let their files close. A slow disk is waited for longer, unless a signal has come."""
    for session in sessions:
        session.stop()

    def wait(seconds: float, unless: Callable[[], bool] = lambda: False) -> None:
        deadline = time.monotonic() + seconds
        while not (all(session.has_ended for session in sessions) or unless()) and time.monotonic() < deadline:
            time.sleep(_POLL)

    wait(_CLOSING)
    for output in outputs:
        output.abort()
    wait(_ABORTING)
    wait(_SLOW_DISK, unless=is_urgent)


def threads_remain() -> bool:
    """Tell whether a thread is still inside FFmpeg or the compiler, where the interpreter's exit could trip over it."""
    mine = [thread for thread in threading.enumerate() if thread.daemon and thread.name.startswith("videodehaze-")]
    for thread in mine:
        thread.join(0.05 / len(mine))
    return any(thread.is_alive() for thread in mine)


def _sum_up(session: Session, outputs: Sequence[Output]) -> None:
    status = session.status()
    log.info("%d frames, %d dropped, %d reconnects", status.frames, status.dropped, status.reconnects)
    for output, dropped in zip(outputs, session.dropped_by_sinks, strict=False):
        if dropped:
            log.info("%s was too slow for %d of them", output.target, dropped)
