"""Compose the picture in the window."""

import itertools
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from videodehaze.dehazer import Dehazer
from videodehaze.errors import DehazeError
from videodehaze.live.meter import Meter
from videodehaze.live.session import Session, Status
from videodehaze.live.shot import Shot
from videodehaze.media.writing.whole_file import write_error
from videodehaze.opencv import cv2
from videodehaze.rendering import dehaze_picture
from videodehaze.settings import VIEWS, Settings
from videodehaze.window.overlay import Overlay

_KEYS = (
    ("space", "pause"),
    ("m", "next method"),
    ("n", "previous method"),
    ("v", "next view"),
    ("+ -", "strength"),
    ("s", "snapshot"),
    ("f", "full screen"),
    ("h", "help"),
    ("q", "quit"),
)
_EMPTY = 960, 540
_SMALLEST, _FIRST_LARGEST, _LARGEST = (640, 480), (1280, 720), (1920, 1200)


class Display:
    def __init__(self, view: str) -> None:
        self.latest: Shot | None = None
        self.view = view
        self.divider = 0.5
        self.shows_help = self.is_paused = False
        self.overlay = Overlay(_EMPTY)
        self._shown: Shot | None = None
        self._shown_with: Settings | None = None
        self._room: tuple[int, int] | None = None
        self._proportions = 0.0
        self._notice = "", 0.0
        self._meter = Meter()

    def toggle_pause(self) -> None:
        self.is_paused = not self.is_paused

    def next_view(self) -> None:
        self.view = VIEWS[(VIEWS.index(self.view) + 1) % len(VIEWS)]

    def notify(self, text: str, seconds: float = 3) -> None:
        self._notice = text, time.monotonic() + seconds

    def fit(self, width: int, height: int) -> None:
        """Draw at the size of the window, so that text stays sharp."""
        if min(width, height) >= 64 and abs(width / height / (self._proportions or np.inf) - 1) < 0.02:
            self._room = width, height

    def draw(self, session: Session) -> np.ndarray:
        status, settings = session.status(), session.settings
        fresh = self._choose_shot(settings)
        shot = self._shown
        image = self._picture(shot) if shot else np.full((*_EMPTY[::-1], 3), 40, np.uint8)
        overlay = self.overlay
        if shot and fresh:
            self._meter.note(shot.before.arrived)
        if status.state != "online" and not self.is_paused:
            image >>= 2
            overlay.draw_panel(image, [[status.state], *([[status.problem]] if status.problem else [])])
        elif self.view == "split":
            overlay.draw_divider(image, round(self.divider * overlay.size[0]))
        overlay.draw_figures(image, self._figures(status))
        notice, until = self._notice
        usual = f"{settings.method}  |  {self.view}  |  h for help"
        overlay.draw_bar(image, settings.strength, notice if notice and time.monotonic() < until else usual)
        if self.shows_help:
            overlay.draw_panel(image, _KEYS)
        return image

    def save_snapshot(self, stem: str) -> Path | None:
        """Save the frame on show at its full size, without the overlay, and under a name that is free."""
        if self._shown is None:
            return None
        data = cv2.imencode(".png", self._shown.view("result" if self.view == "split" else self.view).to_bgr())[1]
        for number in itertools.count(1):
            path = Path(f"{stem}.png" if number == 1 else f"{stem}_{number}.png")
            try:
                with path.open("xb") as file:
                    file.write(data.tobytes())
            except FileExistsError:
                continue
            except OSError as error:
                raise write_error(path, error) from None
            break
        return path

    def _choose_shot(self, settings: Settings) -> bool:
        """Return whether a new frame is on show. A paused one is dehazed again when the settings change."""
        shown, before, self._shown_with = self._shown, self._shown_with, settings
        if not self.is_paused or shown is None:
            self._shown = self.latest
            return self._shown is not shown
        if settings is not before:
            dehazer = Dehazer(settings=settings)
            with suppress(DehazeError):  # The session meets the same failure, reports it and changes the method back.
                after = dehaze_picture(dehazer, shown.before)
                self._shown = replace(shown, after=after, estimate=dehazer.estimate or shown.estimate)
        return False

    def _picture(self, shot: Shot) -> np.ndarray:
        split = self.view == "split"
        picture = shot.after if split else shot.view(self.view)
        size = self._size_for(picture.size[0] * float(shot.traits.pixel_aspect or 1), picture.size[1])
        if size != self.overlay.size:
            self.overlay = Overlay(size)
        image = np.array(picture.to_bgr(size), order="C")
        if split and (edge := round(self.divider * size[0])):
            image[:, :edge] = shot.before.to_bgr(size)[:, :edge]
        return image

    def _size_for(self, width: float, height: float) -> tuple[int, int]:
        def scale_into(box: tuple[int, int]) -> float:
            return min(box[0] / width, box[1] / height)

        if abs(width / height - self._proportions) > 0.02:
            self._proportions, self._room = width / height, None
        scale = min(max(1, scale_into(_SMALLEST)), scale_into(_FIRST_LARGEST))
        if self._room:
            scale = min(scale_into(self._room), scale_into(_LARGEST))
        return max(2, round(width * scale)), max(2, round(height * scale))

    def _figures(self, status: Status) -> str:
        fps, delay = self._meter.read()
        parts = ["paused"] if self.is_paused else [f"{fps:.1f} fps", f"delay {1000 * (delay or 0):.0f} ms"]
        parts.append(f"{status.dropped} dropped")
        if self._shown:
            parts.append(f"haze {self._shown.estimate.haze_level:.2f}")
        return "   ".join(parts)
