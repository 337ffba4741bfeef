"""Small pictures for the timeline and for the list of files."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from videodehaze.app.frames import encoded
from videodehaze.media.cursor import Cursor
from videodehaze.memory import free_codecs

_BOX = 240, 160
_SLACK = 1 / 24  # Of a video's length. A keyframe that is this near stands in for the frame that is asked for.
_KEPT_SECONDS = 2.0


class Thumbnails:
    """They are made one by one. A timeline asks for a row of them, so the last file stays open for a moment."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1, "app-thumbnails")
        self._open: tuple[Path, Cursor] | None = None
        self._closing: asyncio.TimerHandle | None = None

    async def jpeg(self, path: Path, time: float) -> bytes:
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(self._worker, self._make, path, time)
        finally:
            if self._closing:
                self._closing.cancel()
            self._closing = loop.call_later(_KEPT_SECONDS, self._worker.submit, self._close_file)

    def close(self) -> None:
        if self._closing:
            self._closing.cancel()
        self._worker.shutdown(cancel_futures=True)
        self._close_file()

    def _make(self, path: Path, time: float) -> bytes:
        if not self._open or self._open[0] != path:
            self._close_file()
            self._open = path, Cursor(path)
        cursor = self._open[1]
        cursor.approach(time)
        while cursor.advance(time - _SLACK * (cursor.length or time)):
            pass
        return encoded(cursor.display.show(cursor.picture, _BOX))

    def _close_file(self) -> None:
        if self._open:
            self._open[1].close()
            self._open = None
            free_codecs()
