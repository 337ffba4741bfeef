"""One camera as the routes see it. It outlasts its worker and its settings, and so do its viewers."""

import asyncio
import logging
import time
from collections import Counter, deque
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from videodehaze.live.feed import State
from videodehaze.live.status import Mode, Status
from videodehaze.media.stream.chunks import Chunk
from videodehaze.server.alerts import FogDetector, FogRule, LossMeter, Webhook
from videodehaze.server.broadcast import Broadcast
from videodehaze.server.config import CameraConfig
from videodehaze.server.link import CameraReport, Still
from videodehaze.server.state import CHANGEABLE
from videodehaze.server.supervision import Worker, WorkerLostError

log = logging.getLogger("videodehaze")

HISTORY_STEP = 2.0
HISTORY_LENGTH = 300
_PRESENT_STEPS = 3  # Of the history.
_CLEAR_MARGIN = 0.05
_CONNECTING_SECONDS = 10.0
_STUCK_SECONDS = 120.0  # Frames have come for this long and none was dehazed. Compiling a method takes less.


class Camera:
    def __init__(self, number: int, config: CameraConfig, worker: Worker) -> None:
        self.number, self.name, self.config, self.worker = number, config.name, config, worker
        self.broadcast = Broadcast(partial(worker.tell, "stream", number))
        self.viewers = 0
        self.is_removed = False
        self.loading_method: str | None = None
        self.storage_problem: str | None = None
        self.history: deque[float | None] = deque(maxlen=HISTORY_LENGTH)  # Haze levels; None while offline.
        self._earlier: Counter[str] = Counter()  # What it had counted before it was last started.
        self._earlier_encoded: Counter[str] = Counter(h264=0, hevc=0, jpeg=0, preview=0)
        self._report = self._blank_report("connecting", None)
        self._losses, self._fog, self._webhook = LossMeter(), FogDetector(), Webhook(config.name)
        self._is_running = False
        self._noted = self._stuck_for = self._heard = 0.0
        worker.cameras[number] = self

    @property
    def is_stuck(self) -> bool:
        return self._stuck_for > _STUCK_SECONDS

    @property
    def is_overloaded(self) -> bool:
        return self._losses.is_overloaded and self._report.status.state == "online"

    def status(self) -> Status:
        return self._report.status.plus(self._earlier)

    def encoded(self) -> dict[str, int]:
        return {form: count + self._report.encoded.get(form, 0) for form, count in self._earlier_encoded.items()}

    def describe(self) -> dict[str, Any]:
        """Return what the API tells. It holds no address, not even a redacted one."""
        status = self.status()
        return {
            "name": self.name,
            "state": status.state,
            "problem": status.problem,
            **{key: getattr(self._report.settings, key) for key in CHANGEABLE},
            "loading_method": self.loading_method,
            "fps": round(status.fps, 2),
            "delay": None if status.delay is None else round(status.delay, 4),
            "frames": status.frames,
            "dropped": status.dropped,
            "reconnects": status.reconnects,
            "haze_level": None if status.haze_level is None else round(status.haze_level, 4),
            "dehazing": status.is_dehazing,
            "clear_threshold": self._clear_threshold(),
            "foggy": self._fog.is_foggy,
            "fog_level": self._fog_level,
            "fog_for": self.config.fog.seconds,
            "codec": self._report.codec if status.state == "online" else None,
            "passthrough": status.passthrough,
            "passthrough_problem": status.passthrough_problem,
            "encoding_reason": status.encoding_reason,
            "storage_problem": self.storage_problem,
            "overloaded": self.is_overloaded,
            "viewers": self.viewers,
            "failing_outputs": self._report.failing_outputs,
        }

    async def settled_state(self) -> State:
        """A recorder that starts along with the server need not be turned away while the camera is still connecting."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_CONNECTING_SECONDS):
                await self.worker.refresh()
                while self.status().state == "connecting" and not self.is_removed:
                    await asyncio.sleep(0.05)
                    await self.worker.refresh()
        return "ended" if self.is_removed else self.status().state

    async def still(self, *, width: int | None = None, other_than: int = 0) -> Still | None:
        try:
            still: Still | None = await self.worker.ask("still", self.number, width, other_than)
        except WorkerLostError:
            return None
        return still

    async def change(self, changes: dict[str, Any]) -> None:
        """Return once the changes are in force."""
        is_new_method = changes.get("method") not in (None, self._report.settings.method)
        if is_new_method:
            self.loading_method = changes["method"]
        try:
            await self.worker.ask("change", self.number, changes)
        finally:
            if is_new_method:
                self.loading_method = None
        self.config = replace(self.config, settings=self.config.settings.updated(**changes))
        self._report = replace(self._report, settings=self._report.settings.updated(**changes))

    def use_fog_rule(self, rule: FogRule) -> None:
        if rule.webhook != self.config.fog.webhook:
            self._webhook.cancel()
        self.config = replace(self.config, fog=rule)

    def start(self, config: CameraConfig) -> None:
        self.config, self._is_running = config, True
        self._report = self._blank_report("connecting", None)
        self.resume()

    async def stop(self) -> None:
        """Return once its recordings are closed."""
        self._is_running = False
        self._carry_totals("connecting", None)
        with suppress(WorkerLostError):
            await self.worker.ask("stop", self.number)

    def remove(self) -> None:
        self.is_removed = True
        self.broadcast.end()
        self._webhook.cancel()
        del self.worker.cameras[self.number]

    def resume(self) -> None:
        if self._is_running:
            self.worker.tell("start", self.number, self.config)
            self.worker.tell("stream", self.number, self.broadcast.is_watched, False)

    def note(self, report: CameraReport) -> None:
        if not self._is_running:
            return
        now, before, status = time.monotonic(), self._report.status, report.status
        if status.frames != before.frames:
            self._stuck_for = 0.0
        elif status.dropped > before.dropped:
            self._stuck_for += min(1.0, now - self._heard)
        self._report, self._heard = report, now
        self._judge_fog()
        self._losses.note(now, status.frames + status.dropped, status.dropped + report.unencoded)
        if now >= self._noted + HISTORY_STEP and status.state != "connecting":
            self._noted = max(self._noted + HISTORY_STEP, now - HISTORY_STEP / 4)
            self.history.append(None if status.haze_level is None else round(status.haze_level, 3))

    def share(self, chunk: Chunk) -> None:
        self.broadcast.share(chunk)

    def mark_offline(self, problem: str, *, for_good: bool) -> None:
        """`for_good` tells that the worker is gone, and that the next will count from 0."""
        if for_good:
            self._earlier["reconnects"] += bool(self._report.status.frames)
            self._carry_totals("offline", problem)
        else:
            status = replace(self._report.status, state="offline", problem=problem, fps=0, delay=None, haze_level=None)
            self._report = replace(self._report, status=status)
            self._judge_fog()

    @property
    def _fog_level(self) -> float:
        return self.config.fog.level_beside(self._report.settings.threshold)

    def _judge_fog(self) -> None:
        rule, level = self.config.fog, self._report.status.haze_level
        if self._fog.note(time.monotonic(), level, self._fog_level, rule.seconds) and level is not None:
            is_foggy = bool(self._fog.is_foggy)
            news = "there is fog" if is_foggy else "the fog has gone"
            log.info("%s: %s; the haze level is %.2f", self.name, news, level)
            if rule.webhook:
                self._webhook.post(rule.webhook, is_foggy, round(level, 4))

    def _clear_threshold(self) -> float | None:
        """Return the threshold under which the view of the last few seconds stays."""
        if (level := self._report.status.haze_level) is None:
            return None
        recent = [each or 0.0 for each in list(self.history)[-_PRESENT_STEPS:]]
        return min(1.0, round(max([level, *recent]) + _CLEAR_MARGIN, 2))

    def _carry_totals(self, state: State, problem: str | None) -> None:
        self._earlier, self._earlier_encoded = self.status().totals(), Counter(self.encoded())
        self._report, self._stuck_for, self._losses = self._blank_report(state, problem), 0.0, LossMeter()
        self._judge_fog()

    def _blank_report(self, state: State, problem: str | None) -> CameraReport:
        mode: Mode = "encoding" if self.config.capture.passthrough else "off"
        return CameraReport(Status(state, problem, 0.0, None, 0, 0, 0, None, mode), self.config.settings)
