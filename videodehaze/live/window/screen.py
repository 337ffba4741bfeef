"""The main process's handle on the window."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from videodehaze.errors import MediaError
from videodehaze.live.window.viewer import HEADER
from videodehaze.system.child_process import end_child, start_child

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
