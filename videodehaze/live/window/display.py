"""Compose the picture in the window, with its figures and controls."""

import itertools
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from videodehaze.core.opencv import cv2
from videodehaze.engine.processor import Processor
from videodehaze.errors import DehazeError
from videodehaze.live.session import FrameResult, Session
from videodehaze.live.status import Meter, Status
from videodehaze.settings import VIEWS, Settings
from videodehaze.system.whole_file import write_error

_FONT = cv2.FONT_HERSHEY_SIMPLEX
_WHITE = (245, 245, 245)
_GREY = (130, 130, 130)
_ACCENT = (250, 190, 90)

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


class Overlay:
    """Knows where things are on an image of one size, both to draw them and to tell what the mouse points at."""

    def __init__(self, size: tuple[int, int]) -> None:
        self.size = self._width, self._height = size
        self._unit = unit = round(min(28, max(12, self._width / 60)))  # The height of a line of text.
        self._scale = unit / 36
        self._track = 7 * unit, max(8 * unit, min(22 * unit, self._width // 2))
        self._bar = self._height - round(2.2 * unit)

    def is_on_bar(self, y: int) -> bool:
        return y >= self._bar

    def is_on_slider(self, x: int, y: int) -> bool:
        return self.is_on_bar(y) and self._track[0] - self._unit <= x <= self._track[1] + self._unit

    def slider_share(self, x: int) -> float:
        left, right = self._track
        return min(1.0, max(0.0, (x - left) / (right - left)))

    def draw_bar(self, image: np.ndarray, strength: float, note: str) -> None:
        unit, (left, right) = self._unit, self._track
        middle = (self._bar + self._height) // 2
        _dim(image, 0, self._bar, self._width, self._height)
        self._text(image, f"strength {strength:.2f}", unit // 2, middle)
        knob = round(left + (right - left) * strength / 2)
        cv2.line(image, (left, middle), (right, middle), _GREY, 2, cv2.LINE_AA)
        cv2.line(image, (left, middle), (knob, middle), _ACCENT, 2, cv2.LINE_AA)
        cv2.circle(image, (knob, middle), unit // 3 + 1, _WHITE, -1, cv2.LINE_AA)
        self._text(image, note, max(right + unit, self._width - self._measure(note) - unit // 2), middle)

    def draw_figures(self, image: np.ndarray, text: str) -> None:
        self._label(image, text, self._unit // 2, round(1.25 * self._unit))

    def draw_divider(self, image: np.ndarray, x: int) -> None:
        unit, middle = self._unit, self._height // 2
        cv2.line(image, (x, 0), (x, self._bar), _WHITE, 1)
        cv2.circle(image, (x, middle), round(0.8 * unit), _WHITE, -1, cv2.LINE_AA)
        for side in (-1, 1):
            arrow = np.array([(0.55 * side, 0), (0.2 * side, -0.27), (0.2 * side, 0.27)]) * unit + (x, middle)
            cv2.fillConvexPoly(image, arrow.round().astype(np.int32), (60, 60, 60), cv2.LINE_AA)
        self._label(image, "before", x - self._measure("before") - 3 * unit // 2, self._bar - 3 * unit // 2)
        self._label(image, "after", x + unit // 2, self._bar - 3 * unit // 2)

    def draw_panel(self, image: np.ndarray, rows: Sequence[Sequence[str]]) -> None:
        """Draw a small table in the middle."""
        unit, pitch = self._unit, round(1.4 * self._unit)
        widths = [max(map(self._measure, column)) + unit for column in zip(*rows, strict=True)]
        left, top = max(0, (self._width - sum(widths) - unit) // 2), (self._height - pitch * len(rows)) // 2
        _dim(image, left, top - unit // 2, left + sum(widths) + unit, top + pitch * len(rows) + unit // 2)
        for line, row in enumerate(rows):
            for column, text in enumerate(row):
                self._text(image, text, left + unit + sum(widths[:column]), top + line * pitch + pitch // 2)

    def _label(self, image: np.ndarray, text: str, x: int, middle: int) -> None:
        half = 3 * self._unit // 4
        _dim(image, x, middle - half, x + self._measure(text) + self._unit, middle + half)
        self._text(image, text, x + self._unit // 2, middle)

    def _text(self, image: np.ndarray, text: str, x: int, middle: int) -> None:
        cv2.putText(image, text, (x, middle + round(0.3 * self._unit)), _FONT, self._scale, _WHITE, 1, cv2.LINE_AA)

    def _measure(self, text: str) -> int:
        return cv2.getTextSize(text, _FONT, self._scale, 1)[0][0]


def _dim(image: np.ndarray, left: int, top: int, right: int, bottom: int) -> None:
    image[max(0, top) : max(0, bottom), max(0, left) : max(0, right)] >>= 2


class Compositor:
    def __init__(self, view: str) -> None:
        self.latest: FrameResult | None = None
        self.view = view
        self.divider = 0.5
        self.shows_help = self.is_paused = False
        self.overlay = Overlay(_EMPTY)
        self._shown: FrameResult | None = None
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
        fresh = self._choose_frame(settings)
        result = self._shown
        image = self._picture(result) if result else np.full((*_EMPTY[::-1], 3), 40, np.uint8)
        overlay = self.overlay
        if result and fresh:
            self._meter.note(result.before.arrived)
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

    def _choose_frame(self, settings: Settings) -> bool:
        """Return whether a new frame is on show. A paused one is dehazed again when the settings change."""
        shown, before, self._shown_with = self._shown, self._shown_with, settings
        if not self.is_paused or shown is None:
            self._shown = self.latest
            return self._shown is not shown
        if settings is not before:
            with suppress(DehazeError):  # The session meets the same failure, reports it and changes the method back.
                done = Processor(replace(settings, lut=None)).process(shown.before)  # It has been through the LUT.
                self._shown = replace(shown, after=done.after, estimate=done.estimate)
        return False

    def _picture(self, result: FrameResult) -> np.ndarray:
        split = self.view == "split"
        picture = result.after if split else result.view(self.view)
        size = self._size_for(picture.size[0] * float(result.info.pixel_aspect or 1), picture.size[1])
        if size != self.overlay.size:
            self.overlay = Overlay(size)
        image = np.array(picture.to_bgr(size), order="C")
        if split and (edge := round(self.divider * size[0])):
            image[:, :edge] = result.before.to_bgr(size)[:, :edge]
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
