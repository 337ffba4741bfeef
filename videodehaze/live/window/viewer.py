"""The window's process. It shows the bitmaps on its standard input, and reports events as lines of JSON."""

import json
import os
import struct
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np

from videodehaze.core.opencv import cv2
from videodehaze.system.child_process import take_input

HEADER = struct.Struct("<II?")  # Width, height and whether to fill the screen; the BGR pixels follow.
_NAME = "videodehaze"
_POLL_MILLISECONDS = 4


def main() -> None:
    pipe = take_input()
    title = json.loads(pipe.readline())
    try:
        cv2.namedWindow(_NAME, cv2.WINDOW_NORMAL | cv2.WINDOW_KEEPRATIO | cv2.WINDOW_GUI_NORMAL)
    except cv2.error:
        return _report("headless")
    cv2.setWindowTitle(_NAME, title)
    cv2.setMouseCallback(_NAME, _on_mouse)
    inbox: deque[tuple[np.ndarray, bool]] = deque(maxlen=1)
    threading.Thread(target=_receive, args=[pipe, inbox], daemon=True).start()
    _report("ready")
    with suppress(cv2.error):  # Some back ends tell of a closed window in this way.
        _show(inbox)
    _report("closed")


def _show(inbox: deque[tuple[np.ndarray, bool]]) -> None:
    proportions, full, room, was_visible = 0.0, False, None, False
    while True:
        if shown := bool(inbox):
            image, wants_full = inbox.pop()
            height, width = image.shape[:2]
            cv2.imshow(_NAME, image)
            if wants_full != full:
                full = wants_full
                cv2.setWindowProperty(_NAME, cv2.WND_PROP_FULLSCREEN, int(full))
            if abs(width / height - proportions) > 0.02 and not full:
                proportions = width / height
                cv2.resizeWindow(_NAME, width, height)
        key = cv2.waitKey(_POLL_MILLISECONDS)
        if key > 0:
            _report("key", chr(key))
        visible = cv2.getWindowProperty(_NAME, cv2.WND_PROP_VISIBLE) >= 1
        # On macOS the window has no close button, and is invisible only when it is minimised or hidden.
        if was_visible and not visible and sys.platform != "darwin":
            return
        was_visible = visible
        if proportions and (size := cv2.getWindowImageRect(_NAME)[2:]) != room:
            room = size
            _report("size", *size)
        if shown:
            _report("ready")


def _receive(pipe: Any, inbox: deque[tuple[np.ndarray, bool]]) -> None:
    while len(header := pipe.read(HEADER.size)) == HEADER.size:
        width, height, full = HEADER.unpack(header)
        image = np.empty((height, width, 3), np.uint8)
        pipe.readinto(image.data.cast("B"))
        inbox.append((image, full))
    os._exit(0)


def _on_mouse(event: int, x: int, y: int, flags: int, _: object) -> None:
    if event == cv2.EVENT_LBUTTONDOWN:
        _report("press", x, y)
    elif event == cv2.EVENT_MOUSEMOVE and flags & cv2.EVENT_FLAG_LBUTTON:
        _report("drag", x, y)


def _report(*event: object) -> None:
    print(json.dumps(event), flush=True)


if __name__ == "__main__":
    main()
    os._exit(0)  # The other thread holds the pipe.
