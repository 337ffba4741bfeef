"""One source, dehazed as it comes: what `live`, `frames()` and each camera of `serve` run."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from videodehaze.core.estimate import NO_HAZE, Estimate
from videodehaze.engine.lut import LutFilter, load_lut
from videodehaze.engine.pipeline import Pipeline, Sink
from videodehaze.engine.precompile import warm_up, warm_up_in_background
from videodehaze.engine.processor import Processed, Processor
from videodehaze.engine.views import lay_out
from videodehaze.errors import DehazeError, MediaError
from videodehaze.live.feed import Feed
from videodehaze.live.passthrough import Switcher, obstacle_in, refusal_of
from videodehaze.live.status import Meter, Mode, Status
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.packets import Arrival
from videodehaze.media.packet_buffer import PacketBuffer
from videodehaze.media.picture import Picture
from videodehaze.media.stream.chunks import Chunk
from videodehaze.media.stream.splicing import SplicedStream
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings
from videodehaze.settings.methods import check_available
from videodehaze.system.cpu_queue import cpu_queue

log = logging.getLogger("videodehaze")

_STALE = 2.0  # Seconds without a frame after which a source no longer counts as online, well before its timeout.
_load_lut_once = lru_cache(4)(load_lut)  # Not at every reconnect, by when the file may have gone.


@dataclass(frozen=True, eq=False)
class FrameResult:
    """A frame before and after. All sinks share it, so none may change it.

    Under pass-through, the video to write is in `chunks`, and the pictures are only the last that were decoded.
    """

    number: int
    before: Picture
    after: Picture
    estimate: Estimate
    info: StreamInfo
    chunks: PacketBuffer[Chunk] | None = None

    @property
    def is_reminder(self) -> bool:
        return self.chunks is not None

    def view(self, name: str) -> Picture:
        return lay_out(name, self.before, self.after, self.estimate)


class Session:
    """Runs on threads of its own between `start` and `stop`. With `wait`, a source that is down at first is awaited.

    `glance` sees each result on the thread that dehazes, so it must take no time. Under pass-through, the session
    encodes for all its sinks, at `bit_rate`, and decodes few frames unless `want_pictures` is called.
    """

    def __init__(
        self,
        capture: Capture,
        settings: Settings,
        sinks: Sequence[Sink[FrameResult]],
        *,
        wait: bool = False,
        duration: float = math.inf,
        name: str | None = None,
        glance: Callable[[FrameResult], None] = lambda _: None,
        bit_rate: int | None = None,
    ) -> None:
        check_available(settings.method)
        self.name = name or str(capture.address)
        self.began: float | None = None  # When the first frame came, on the monotonic clock.
        self._processor = Processor(settings)
        self._first: Picture | None = None  # Of the latest connection.
        self._first_method = settings.method
        self._meter, self._glance = Meter(), glance
        self._latest: FrameResult | None = None
        self._changing, self._has_kernels = threading.Lock(), threading.Event()
        self._stream = SplicedStream(settings, bit_rate)
        self._switcher = Switcher(self, self._stream) if capture.passthrough else None
        self._obstacle = obstacle_in(capture, settings) if capture.passthrough else None
        self._told_obstacle: str | None = None
        capture = replace(capture, passthrough=capture.passthrough and not self._obstacle)
        refusal = partial(refusal_of, settings, sinks)
        self._feed = Feed(capture, self._prepare, refusal, wait=wait, duration=duration, name=self.name)
        self._pipeline: Pipeline[Any, FrameResult] = Pipeline(self._feed, self._process, sinks, live=True)

    @property
    def settings(self) -> Settings:
        return self._processor.settings

    @property
    def dropped_by_sinks(self) -> list[int]:
        return [outbox.dropped for outbox in self._pipeline.outboxes]

    @property
    def error(self) -> BaseException | None:
        """What has ended the run, or is ending it."""
        return self._pipeline.error

    @property
    def broke_off(self) -> MediaError | None:
        """Why a recording ended early. It is not the run's `error`, since starting again would not cure it."""
        return MediaError(f"{self.name}: {self._feed.problem}") if self._feed.broke_off else None

    @property
    def has_ended(self) -> bool:
        return self._pipeline.has_ended

    @property
    def has_audience(self) -> bool:
        return self._pipeline.has_busy_sink

    @property
    def encoded(self) -> Counter[str]:
        """The frames that were encoded in place of the camera's own, by codec."""
        return self._stream.encoded.copy()

    @property
    def spliced_codec(self) -> str | None:
        """The camera's codec, while it can be passed through."""
        return self._stream.codec if self._switcher and not (self._obstacle or self._feed.obstacle) else None

    def want_pictures(self) -> None:
        if self._switcher:
            self._switcher.want_pictures()

    def start(self) -> None:
        self._pipeline.start()

    def stop(self) -> None:
        self._pipeline.stop()

    def wait(self, timeout: float = math.inf) -> bool:
        """Return whether the run has ended within `timeout`. Raises the error that ended it."""
        return self._pipeline.wait(timeout)

    def change(self, **changes: Any) -> None:
        """Change settings while frames flow. A new method or LUT is tried first, which may take seconds, or fail."""
        wanted = self.settings.updated(**changes)
        if (wanted.method, wanted.lut) == (self.settings.method, self.settings.lut):
            self._processor.update(**changes)
        else:
            with self._changing:
                warm_up(wanted, self._first and _as_dehazed(self._first, wanted))
                self._processor.update(**changes)
        self.want_pictures()  # The change should not have to wait for a keyframe.

    def status(self) -> Status:
        state, problem, latest = self._feed.state, self._feed.problem, self._latest
        if state == "online" and latest is None:
            state = "connecting"
        elif state == "online" and latest and self._feed.silent_for() > _STALE + 2 / latest.info.rate:
            state, problem = "offline", "the video has stalled"
        fps, delay = self._meter.read() if state == "online" else (0.0, None)
        haze_level = float(latest.estimate.haze_level) if latest and state == "online" else None
        dropped = (
            self._feed.dropped + self._pipeline.captured.dropped + (self._switcher.dropped if self._switcher else 0)
        )
        counts = self._meter.frames, dropped, self._feed.reconnects
        mode, obstacle = self._passthrough()
        is_dehazing = bool(state == "online" and latest and latest.after is not latest.before)
        reason = self._encoding_reason(is_dehazing) if mode == "encoding" and state == "online" else obstacle
        return Status(state, problem, fps, delay, *counts, haze_level, mode, obstacle, reason, is_dehazing)

    def dehaze(self, picture: Picture, info: StreamInfo) -> Picture:
        with cpu_queue.slot():
            if self._has_kernels.is_set():
                done = self._dehaze(picture)
                before, after, estimate = done.before, done.after, done.estimate
            else:
                before = after = self._processor.graded(picture)
                estimate = NO_HAZE
        self._latest = FrameResult(self._meter.frames, before, after, estimate, info)
        self._glance(self._latest)
        return after

    def announce(self, arrivals: Iterable[float]) -> None:
        assert self._latest
        self._pipeline.emit(replace(self._latest, chunks=self._stream.chunks))
        for arrived in arrivals:
            self._meter.note(arrived)

    def _passthrough(self) -> tuple[Mode, str | None]:
        if self._switcher is None:
            return "off", None
        if obstacle := self._obstacle or self._feed.obstacle or self._switcher.obstacle:
            return "unavailable", obstacle
        return "passing" if self._switcher.is_passing else "encoding", None

    def _encoding_reason(self, is_dehazing: bool) -> str:
        settings = self.settings
        if not is_dehazing:
            return "it is waiting for the camera's next keyframe"
        if settings.method != "auto":
            return f"the method {settings.method} changes every frame"
        return "it is set to dehaze always" if settings.always else "haze is found"

    def _prepare(self, first: Picture) -> None:
        self._first = first
        self._has_kernels = warm_up_in_background(self.settings, _as_dehazed(first, self.settings))

    def _process(self, item: tuple[Picture | Arrival, StreamInfo]) -> FrameResult | None:
        given, info = item
        self.began = self.began or time.monotonic()
        if (obstacle := self._passthrough()[1]) and obstacle != self._told_obstacle:
            log.warning("%s: cannot be passed through, so it is encoded: %s", self.name, obstacle)
            self._told_obstacle = obstacle
        if isinstance(given, Arrival):
            assert self._switcher
            self._switcher.take(given, info)
            return None
        self.dehaze(given, info)
        self._meter.note(given.arrived)
        return self._latest

    def _dehaze(self, picture: Picture) -> Processed:
        method = self.settings.method
        try:
            return self._processor.process(picture)
        except (DehazeError, MemoryError) as error:
            if method == self._first_method:
                raise
            log.warning("%s: %s failed (%s); going back to %s", self.name, method, error, self._first_method)
        self._processor.update(method=self._first_method)
        return self._processor.process(picture)


def _as_dehazed(picture: Picture, settings: Settings) -> Picture:
    """Return the picture as the dehazer gets it. After a LUT it has 16 bits, which need other kernels."""
    return LutFilter(_load_lut_once(Path(settings.lut))).apply(picture) if settings.lut else picture
