"""What the window shows, and what its keys and the mouse do."""

import json
import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from videodehaze.errors import DehazeError, MediaError
from videodehaze.live.session import FrameResult, Session
from videodehaze.live.window.display import Compositor
from videodehaze.live.window.viewer import HEADER
from videodehaze.settings.methods import METHOD_NAMES, is_available
from videodehaze.system.child_process import end_child, start_child

log = logging.getLogger("videodehaze")

_REFRESH = 0.25  # Figures and notices go on changing when no frame comes.
_ESCAPE = "\x1b"
_STRENGTH_STEP = 0.05
_ADVICE = "use -o to write a file or a stream instead"


def check_display() -> None:
    if sys.platform not in ("darwin", "win32") and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise MediaError(f"there is no display to open a window on; {_ADVICE}")


class Screen:
    def __init__(self, title: str) -> None:
        check_display()
        self._child = start_child("videodehaze.live.window.viewer", "show the window")
        self._send(json.dumps(title).encode() + b"\n")

    def events(self) -> Iterator[list[Any]]:
        """Yield events until the window is closed: ready (for a bitmap), key, press, drag and size.

        Raises MediaError if it never opens.
        """
        assert self._child.stdout
        opened = False
        with self._child.stdout as lines:
            for line in lines:
                with suppress(ValueError):  # Toolkits print remarks of their own.
                    event = json.loads(line)
                    if event == ["headless"]:
                        raise MediaError(f"this build of OpenCV has no windows; install opencv-python, or {_ADVICE}")
                    if event == ["closed"]:
                        return
                    opened = True
                    yield event
        if not opened:
            raise MediaError(f"the display cannot be reached, so no window can be opened; {_ADVICE}")

    def show(self, image: np.ndarray, *, full_screen: bool) -> None:
        """Send a BGR image. Wait for the event `ready` before the next."""
        self._send(HEADER.pack(image.shape[1], image.shape[0], full_screen), np.ascontiguousarray(image).data)

    def close(self) -> None:
        end_child(self._child, grace=0)

    def _send(self, *parts: bytes | memoryview) -> None:
        assert self._child.stdin
        with suppress(OSError, ValueError):  # It has gone, which ends `events`.
            self._child.stdin.writelines(parts)
            self._child.stdin.flush()


class Window:
    """A sink that never blocks. One thread listens to the window, and one draws when the window is ready for more."""

    def __init__(self, view: str) -> None:
        self._display = Compositor(view)
        self._screen: Screen | None = None
        self._opened, self._closed, self._ready, self._stale = (threading.Event() for _ in range(4))
        self._error: BaseException | None = None
        self._full_screen = False
        self._switching = threading.Lock()
        self._grabbed: str | None = None

    def open(self, session: Session, should_stop: Callable[[], bool]) -> None:
        """Return once the window is there. Raises MediaError if it cannot be opened."""
        self._session = session
        self._screen = screen = Screen(f"videodehaze - {session.name}")
        self._start(lambda: self._listen(screen), ends_window=True)
        self._start(lambda: self._draw(screen), ends_window=True)
        while not (self._opened.wait(0.05) or self.is_closed() or should_stop()):
            pass

    def is_closed(self) -> bool:
        if self._error:
            raise self._error
        return self._closed.is_set()

    def write(self, result: FrameResult) -> None:
        self._display.latest = result
        if not self._display.is_paused:
            self._stale.set()

    def close(self) -> None:
        """The last frame stays until `end`."""

    def end(self) -> None:
        for event in (self._closed, self._ready, self._stale):
            event.set()
        if self._screen:
            self._screen.close()

    def _start(self, job: Callable[[], None], *, ends_window: bool = False) -> None:
        def guarded() -> None:
            try:
                job()
            except Exception as error:
                if ends_window:
                    self._error = error
                else:
                    log.warning("%s", error)
                    self._display.notify(str(error))
            if ends_window:
                self._closed.set()

        threading.Thread(target=guarded, name="videodehaze-window", daemon=True).start()

    def _draw(self, screen: Screen) -> None:
        while self._ready.wait() and not self._closed.is_set():
            self._stale.wait(_REFRESH)
            self._stale.clear()
            self._ready.clear()
            if self._closed.is_set():
                return
            screen.show(self._display.draw(self._session), full_screen=self._full_screen)

    def _listen(self, screen: Screen) -> None:
        for name, *details in screen.events():
            self._opened.set()
            if name == "ready":
                self._ready.set()
                continue
            handlers: dict[str, Callable[..., Any]] = {
                "key": self._on_key,
                "press": self._on_press,
                "drag": self._on_drag,
                "size": self._display.fit,
            }
            handlers[name](*details)
            self._stale.set()

    def _on_key(self, key: str) -> None:
        display = self._display
        match key.lower():
            case " " | "p":
                display.toggle_pause()
            case "m" | "n":
                self._start(lambda: self._switch_method(backwards=key.lower() == "n"))
            case "v":
                display.next_view()
            case "s":
                self._start(self._snapshot)
            case "f":
                self._full_screen = not self._full_screen
            case "h" | "?":
                display.shows_help = not display.shows_help
            case "+" | "=" | "-":
                self._set_strength(self._session.settings.strength + _STRENGTH_STEP * (-2 if key == "-" else 2))
            case _ if key == _ESCAPE and (self._full_screen or display.shows_help):
                self._full_screen = display.shows_help = False
            case _ if key in ("q", "Q", _ESCAPE):
                self._closed.set()

    def _on_press(self, x: int, y: int) -> None:
        overlay = self._display.overlay
        self._grabbed = "slider" if overlay.is_on_slider(x, y) else None if overlay.is_on_bar(y) else "divider"
        self._on_drag(x, y)

    def _on_drag(self, x: int, _: int) -> None:
        overlay = self._display.overlay
        if self._grabbed == "slider":
            self._set_strength(2 * overlay.slider_share(x))
        elif self._grabbed == "divider":
            self._display.divider = min(1.0, max(0.0, x / overlay.size[0]))

    def _set_strength(self, strength: float) -> None:
        self._session.change(strength=min(2.0, max(0.0, round(round(strength / _STRENGTH_STEP) * _STRENGTH_STEP, 2))))

    def _switch_method(self, *, backwards: bool) -> None:
        """Go to the nearest method that works. A key that is pressed meanwhile waits its turn."""
        names = METHOD_NAMES[::-1] if backwards else METHOD_NAMES
        with self._switching:
            start = names.index(self._session.settings.method) + 1
            try:
                for method in filter(is_available, names[start:] + names[:start]):
                    self._display.notify(f"loading {method}", seconds=3600)
                    try:
                        self._session.change(method=method)
                    except DehazeError as error:
                        log.warning("%s is left out: %s", method, error)
                        continue
                    log.info("method: %s", method)
                    return
            finally:
                self._display.notify("")

    def _snapshot(self) -> None:
        if path := self._display.save_snapshot(time.strftime("videodehaze-%Y%m%d-%H%M%S")):
            log.info("saved %s", path)
            self._display.notify(f"saved {path}")
