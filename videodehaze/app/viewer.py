"""The thread that makes one page's pictures. It always works on the newest wish."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from videodehaze.app.library import OpenFile, text_of
from videodehaze.app.looks import presets, settings_of
from videodehaze.app.playback import Playback, Step
from videodehaze.app.preview_request import CAMERA, Frame, FramePacker, Wish, encoded, packed
from videodehaze.app.workspace import Workspace
from videodehaze.core.dehazer import Dehazer
from videodehaze.engine.precompile import is_available, warm_up
from videodehaze.engine.processor import dehaze_picture
from videodehaze.errors import DehazeError
from videodehaze.media.picture import Picture
from videodehaze.system.memory import free_codecs

log = logging.getLogger("videodehaze")

_UNDER_WAY = 2  # Frames that are sent and not yet drawn. More would only add delay.
_PRESET_BOX = 288, 288


class Viewer:
    """`send` is called on other threads than the caller's."""

    def __init__(self, workspace: Workspace, send: Callable[[bytes], object]) -> None:
        self._workspace, self._send = workspace, send
        self.wish: Wish | None = None
        self._news = threading.Condition()
        self._is_closed = False
        self._under_way = 0
        self._packer = FramePacker()
        self._file: OpenFile | None = None
        self._has_asked_for_scan = False
        self._playback: Playback | None = None
        self._preset_maker = ThreadPoolExecutor(1, "app-presets")
        self._making: Future[None] | None = None
        self._previewed: tuple[object, float] | None = None
        self._thread = threading.Thread(target=self._run, name="app-viewer", daemon=True)
        self._thread.start()

    def ask(self, wish: Wish) -> None:
        with self._news:
            self.wish = wish
            self._news.notify()

    def note_drawn(self) -> None:
        with self._news:
            self._under_way = max(0, self._under_way - 1)
            self._news.notify()

    def close(self) -> None:
        with self._news:
            self._is_closed = True
            self._news.notify()

    def _run(self) -> None:
        wish = None
        while self._is_overtaken(wish, None) and not self._is_closed:
            wish = self.wish
            assert wish
            try:
                self._serve(wish)
            except Exception as error:
                if not isinstance(error, DehazeError | OSError | MemoryError):
                    log.exception("the preview failed")
                self._close_file()
                problem = text_of(getattr(error, "strerror", None) or str(error) or type(error).__name__)
                self._send(packed({"kind": "problem", "wish": wish.number, "problem": problem}, {}))
        self._close_file()
        self._preset_maker.shutdown(wait=False, cancel_futures=True)

    def _serve(self, wish: Wish) -> None:
        for step in self._steps(wish):
            if isinstance(step, Frame):
                self._show(step, wish)
            if self._is_overtaken(wish, 0 if isinstance(step, Frame) else step):
                return

    def _is_overtaken(self, wish: Wish | None, seconds: float | None) -> bool:
        with self._news:
            return self._news.wait_for(lambda: self._is_closed or self.wish is not wish, seconds)

    def _steps(self, wish: Wish) -> Iterator[Step]:
        file = self._workspace.library.files.get(wish.source) if isinstance(wish.source, int) else None
        if file is not self._file:
            self._close_file()
        if wish.source == CAMERA:
            yield from self._workspace.camera.steps(wish.settings)
        elif file:
            self._file, self._playback = file, self._playback or Playback(file.path)
            yield from self._playback.steps(wish)

    def _show(self, frame: Frame, wish: Wish) -> None:
        message = self._packer.pack(frame, wish)
        with self._news:
            self._news.wait_for(lambda: self._is_closed or self._under_way < _UNDER_WAY)
            self._under_way += 1
        self._send(message)
        # A scan that began sooner would slow the first picture down, and on a first run would compile as well.
        if self._file and not self._file.is_still and not self._has_asked_for_scan and "isCompiling" not in frame.facts:
            self._workspace.scans.start(self._file, frame.facts["length"])
            self._has_asked_for_scan = True
        self._preview_presets(frame, wish)

    def _preview_presets(self, frame: Frame, wish: Wish) -> None:
        """A camera never comes to rest, so its previews are renewed every few seconds."""
        is_live = wish.source == CAMERA
        moment = wish.source, frame.before.timestamp // 5 if is_live else frame.before.timestamp
        if (frame.is_lossless or is_live) and moment != self._previewed:
            if self._making:
                self._making.cancel()
            self._previewed = moment
            small = replace(frame.display.shrink(frame.before, _PRESET_BOX), field_order=None)
            self._making = self._preset_maker.submit(self._send_presets, frame, small, wish)

    def _send_presets(self, frame: Frame, small: Picture, wish: Wish) -> None:
        # A published method may first have to be compiled, which must not hold up the others.
        for preset in sorted(presets(), key=lambda preset: "method" in preset.look):
            if is_available((settings := settings_of(preset.look)).method):
                warm_up(settings, small)
                image = frame.display.show(dehaze_picture(Dehazer(settings=settings), small))
                self._send(packed({"kind": "presets", "source": wish.source}, {preset.name: encoded(image)}))

    def _close_file(self) -> None:
        if self._playback:
            self._playback.close()
            self._playback = None
            free_codecs()
        self._file = self._previewed = None
        self._packer, self._has_asked_for_scan = FramePacker(), False
