"""Draw the window's figures and controls over a BGR image."""

from collections.abc import Sequence

import numpy as np

from videodehaze.opencv import cv2

_FONT = cv2.FONT_HERSHEY_SIMPLEX
_WHITE = (245, 245, 245)
_GREY = (130, 130, 130)
_ACCENT = (250, 190, 90)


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
