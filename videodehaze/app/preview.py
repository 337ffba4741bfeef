"""The thread that makes one page's pictures. It always works on the newest request."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from videodehaze.app.library import OpenFile, text_of
from videodehaze.app.looks import checked_look, presets
from videodehaze.app.playback import Playback, Step
from videodehaze.app.preview_request import CAMERA, FramePacker, PreviewFrame, PreviewRequest, encoded, packed
from videodehaze.app.workspace import Workspace
from videodehaze.engine.precompile import warm_up
from videodehaze.engine.processor import Processor
from videodehaze.errors import DehazeError
from videodehaze.media.picture import Picture
from videodehaze.settings import Settings
from videodehaze.settings.methods import is_available
from videodehaze.system.memory import free_codecs

log = logging.getLogger("videodehaze")

_UNDER_WAY = 2  # Frames that are sent and not yet drawn. More would only add delay.
_PRESET_BOX = 288, 288


class Preview:
    """`send` is called on other threads than the caller's."""

    def __init__(self, workspace: Workspace, send: Callable[[bytes], object]) -> None:
        self._workspace, self._send = workspace, send
        self.request: PreviewRequest | None = None
        self._news = threading.Condition()
        self._is_closed = False
        self._under_way = 0
        self._packer = FramePacker()
        self._file: OpenFile | None = None
        self._scanned_with: Settings | None = None
        self._playback: Playback | None = None
        self._preset_maker = ThreadPoolExecutor(1, "app-presets")
        self._making: Future[None] | None = None
        self._previewed: tuple[object, ...] | None = None
        self._thread = threading.Thread(target=self._run, name="app-preview", daemon=True)
        self._thread.start()

    def ask(self, request: PreviewRequest) -> None:
        with self._news:
            self.request = request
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
        request = None
        while self._is_overtaken(request, None) and not self._is_closed:
            request = self.request
            assert request
            try:
                self._serve(request)
            except Exception as error:
                if not isinstance(error, DehazeError | OSError | MemoryError):
                    log.exception("the preview failed")
                self._close_file()
                problem = text_of(getattr(error, "strerror", None) or str(error) or type(error).__name__)
                self._send(packed({"kind": "problem", "wish": request.number, "problem": problem}, {}))
        self._close_file()
        self._preset_maker.shutdown(wait=False, cancel_futures=True)

    def _serve(self, request: PreviewRequest) -> None:
        for step in self._steps(request):
            if isinstance(step, PreviewFrame):
                self._show(step, request)
            if self._is_overtaken(request, 0 if isinstance(step, PreviewFrame) else step):
                return

    def _is_overtaken(self, request: PreviewRequest | None, seconds: float | None) -> bool:
        with self._news:
            return self._news.wait_for(lambda: self._is_closed or self.request is not request, seconds)

    def _steps(self, request: PreviewRequest) -> Iterator[Step]:
        file = self._workspace.library.files.get(request.source) if isinstance(request.source, int) else None
        if file is not self._file:
            self._close_file()
        if request.source == CAMERA:
            yield from self._workspace.camera.steps()
        elif file:
            self._file, self._playback = file, self._playback or Playback(file.path)
            yield from self._playback.steps(request)

    def _show(self, frame: PreviewFrame, request: PreviewRequest) -> None:
        message = self._packer.pack(frame, request)
        with self._news:
            self._news.wait_for(lambda: self._is_closed or self._under_way < _UNDER_WAY)
            self._under_way += 1
        self._send(message)
        # A scan that began sooner would slow the first picture down, and on a first run would compile as well.
        is_due = not self._scanned_with or self._scanned_with.lut != request.settings.lut
        if self._file and not self._file.is_still and is_due and "isCompiling" not in frame.facts:
            self._workspace.scans.start(self._file, frame.facts["length"], request.settings.lut)
            self._scanned_with = request.settings
        self._preview_presets(frame, request)

    def _preview_presets(self, frame: PreviewFrame, request: PreviewRequest) -> None:
        """A camera never comes to rest, so its previews are renewed every few seconds."""
        is_live = request.source == CAMERA
        moment = (
            request.source,
            request.settings.lut,
            frame.before.timestamp // 5 if is_live else frame.before.timestamp,
        )
        if (frame.is_lossless or is_live) and moment != self._previewed:
            if self._making:
                self._making.cancel()
            self._previewed = moment
            small = replace(frame.display.shrink(frame.before, _PRESET_BOX), field_order=None)
            self._making = self._preset_maker.submit(self._send_presets, frame, small, request)

    def _send_presets(self, frame: PreviewFrame, small: Picture, request: PreviewRequest) -> None:
        # A published method may first have to be compiled, which must not hold up the others.
        for preset in sorted(presets(), key=lambda preset: "method" in preset.look):
            if is_available((settings := checked_look(preset.look)).method):
                warm_up(settings, small)
                image = frame.display.show(Processor(settings).process(small).after)
                self._send(packed({"kind": "presets", "source": request.source}, {preset.name: encoded(image)}))

    def _close_file(self) -> None:
        if self._playback:
            self._playback.close()
            self._playback = None
            free_codecs()
        self._file = self._previewed = None
        self._packer, self._scanned_with = FramePacker(), None
