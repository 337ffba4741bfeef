"""What an operator is told of: fog at a camera, and a processor that cannot keep up."""

import asyncio
import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import aiohttp

log = logging.getLogger("videodehaze")

_USUAL_FOG_LEVEL = 0.35
_CLEAR_SHARE = 0.85  # Of the alert's level. Fog that hovers about that level makes one alert.
_POST_SECONDS = 10.0
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0
_MOST_UNSENT = 8

_WINDOW = 5.0  # Seconds.
_BEGINS, _ENDS = 0.1, 0.02  # Shares of the frames that are lost.
_LEAST_LOSSES = 3  # Reports with a loss. A single stall is no overload.
_NOTICE = "The processor cannot keep up, so frame rates are reduced."


@dataclass(frozen=True)
class FogRule:
    level: float | None = None
    seconds: float = 60.0
    webhook: str | None = field(default=None, repr=False)

    def level_beside(self, threshold: float) -> float:
        """Unless a level was given, a view that the threshold calls clear raises no alert."""
        return max(_USUAL_FOG_LEVEL, threshold) if self.level is None else self.level


class FogDetector:
    """`is_foggy` is None while the camera is down. Fog that is still there after an outage is the same fog."""

    def __init__(self) -> None:
        self.is_foggy: bool | None = None
        self._verdict = False
        self._doubted_since: float | None = None

    def note(self, now: float, haze_level: float | None, fog_level: float, seconds: float) -> bool:
        """Return whether fog has just begun or ended."""
        if haze_level is None:
            self.is_foggy = self._doubted_since = None
            return False
        before = self._verdict
        if (haze_level >= fog_level * (_CLEAR_SHARE if before else 1)) == before:
            self._doubted_since = None
        elif self._doubted_since is None:
            self._doubted_since = now
        ended_unseen = before and self.is_foggy is None
        if self._doubted_since is not None and (ended_unseen or now - self._doubted_since >= seconds):
            self._verdict, self._doubted_since = not before, None
        self.is_foggy = self._verdict
        return self._verdict != before


class Webhook:
    """Posts one camera's alerts in their order. One that fails is tried again until a newer one waits.

    The address is never logged, since it is often the secret.
    """

    def __init__(self, camera: str) -> None:
        self._camera = camera
        self._unsent: deque[tuple[str, dict[str, Any]]] = deque(maxlen=_MOST_UNSENT)
        self._stirred = asyncio.Event()
        self._sending: asyncio.Task[None] | None = None
        self._problem: str | None = None

    def post(self, url: str, is_foggy: bool, haze_level: float | None) -> None:
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        self._unsent.append((url, {"camera": self._camera, "foggy": is_foggy, "haze_level": haze_level, "time": now}))
        self._stirred.set()
        if self._sending is None or self._sending.done():
            self._sending = asyncio.create_task(self._send_all())

    def cancel(self) -> None:
        self._unsent.clear()
        if self._sending:
            self._sending.cancel()
            self._sending = None

    async def _send_all(self) -> None:
        while self._unsent:
            (url, alert), pause = self._unsent.popleft(), _FIRST_PAUSE
            self._stirred.clear()
            while not (await self._is_settled(url, alert) or self._unsent):
                try:
                    await asyncio.wait_for(self._stirred.wait(), pause)
                    break
                except TimeoutError:
                    pause = min(2 * pause, _LONGEST_PAUSE)

    async def _is_settled(self, url: str, alert: dict[str, Any]) -> bool:
        """Return False if another try may do better."""
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_POST_SECONDS)) as client,
                client.post(url, json=alert, allow_redirects=False) as answer,
            ):
                problem = None if answer.status < 300 else f"it answers {answer.status}"
                is_settled = answer.status < 500 and answer.status not in (408, 429)
        except TimeoutError:
            problem, is_settled = "it does not answer", False
        except aiohttp.ClientSSLError:
            problem, is_settled = "its certificate or its TLS is refused", False
        except (aiohttp.ClientError, OSError, ValueError):
            problem, is_settled = "it cannot be reached", False
        if problem and problem != self._problem:
            sequel = "" if is_settled else "; trying again"
            log.warning("%s: cannot post to the webhook: %s%s", self._camera, problem, sequel)
        self._problem = problem
        return is_settled


class LossMeter:
    """Judges one camera by its running totals."""

    def __init__(self) -> None:
        self.is_overloaded = False
        self._totals: deque[tuple[float, int, int]] = deque()

    def note(self, now: float, frames: int, lost: int) -> None:
        totals = self._totals
        totals.append((now, frames, lost))
        while len(totals) > 2 and totals[1][0] <= now - _WINDOW:
            totals.popleft()
        frames, lost = frames - totals[0][1], lost - totals[0][2]
        if self.is_overloaded:
            self.is_overloaded = lost > _ENDS * frames
        else:
            self.is_overloaded = lost > _BEGINS * frames and len({each[2] for each in totals}) > _LEAST_LOSSES


def tell_of_overload(overloaded: Sequence[bool], notices: dict[str, str]) -> None:
    if any(overloaded) and "overload" not in notices:
        notices["overload"] = _NOTICE
        log.warning("the processor cannot keep up, so frame rates are reduced; use substreams, or fewer cameras")
    elif not any(overloaded) and "overload" in notices:
        del notices["overload"]
        log.info("the processor keeps up again")
