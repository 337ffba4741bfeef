"""One of this machine's cameras, dehazed live, with snapshots, recording and the virtual camera."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from videodehaze.app.exports import Export, Exports
from videodehaze.app.playback import Step
from videodehaze.app.preview_request import PreviewFrame
from videodehaze.app.scratch import Scratch, mark_unsaved
from videodehaze.core.opencv import cv2
from videodehaze.errors import DehazeError, SettingsError
from videodehaze.live.outputs import Output, Target, check_targets
from videodehaze.live.session import NO_HAZE, FrameResult, Session
from videodehaze.media.capture.addresses import DEFAULT_TIMEOUT, Capture
from videodehaze.media.capture.devices import list_cameras
from videodehaze.media.display import Display
from videodehaze.settings import Settings
from videodehaze.system.whole_file import WholeFile

_LOOK_UP_SECONDS = 0.1  # How long a preview waits for a frame before it looks for a newer request.
_CLOSING_SECONDS = 2.0


def devices() -> dict[str, str]:
    """Return the name of each camera, by the source that opens it."""
    return {str(camera.number): camera.description or camera.device for camera in list_cameras()}


class _OutputSlot:
    """A sink of the session, into which an output can be plugged while frames flow. A failure unplugs it."""

    def __init__(self) -> None:
        self.output: Output | None = None
        self.problem: str | None = None
        self._writing = threading.RLock()

    def plug(self, output: Output) -> None:
        self.output, self.problem = output, None

    def write(self, frame: FrameResult) -> None:
        with self._writing:
            try:
                if self.output:
                    self.output.write(frame)
            except DehazeError as error:
                self.problem = str(error)
                self.close()

    def close(self) -> None:
        with self._writing:
            if output := self.output:
                self.output = None
                try:
                    output.close()
                except DehazeError as error:
                    self.problem = self.problem or str(error)
                self._unplugged(output)

    def _unplugged(self, output: Output) -> None:
        """Called once an output is closed."""


class _Recorder(_OutputSlot):
    """What was recorded becomes a result, also after a failure."""

    def __init__(self, scratch: Scratch, exports: Exports) -> None:
        super().__init__()
        self._scratch, self._exports = scratch, exports
        self.began = 0.0
        self.latest: Export | None = None

    def start(self, settings: Settings) -> None:
        self._path, self._name = self._scratch.new_path(".mp4"), _dated("recording", ".mp4")
        mark_unsaved(self._path, self._name)
        self.began, self.latest = time.monotonic(), None
        self.plug(Output(Target.of(str(self._path)), settings, timeout=DEFAULT_TIMEOUT))

    def _unplugged(self, output: Output) -> None:
        self.problem = self.problem and self.problem.replace(str(self._path), self._name)
        if self._path.exists():
            self.latest = self._exports.add_finished(self._name, self._path, [self.problem] if self.problem else [])


class Webcam:
    """All pages share it. Its methods may block, and may be called from any thread."""

    def __init__(self, scratch: Scratch, exports: Exports) -> None:
        self._scratch, self._exports = scratch, exports
        self._session: Session | None = None
        self._source: str | None = None
        self._settings = Settings()
        self._recorder, self._sender = _Recorder(scratch, exports), _OutputSlot()
        self._frame: FrameResult | None = None
        self._arrival = threading.Condition()
        self._switching = threading.RLock()

    @property
    def is_in_use(self) -> bool:
        """Whether it has work to do even if no page shows it."""
        return bool(self._recorder.output or self._sender.output)

    def describe(self) -> dict[str, Any]:
        session, recorder = self._session, self._recorder
        status = session.status() if session else None
        return {
            "source": self._source,
            "state": "off" if not (session and status) else "offline" if session.has_ended else status.state,
            "problem": str(session.error) if session and session.error else status and status.problem,
            "recordedSeconds": int(time.monotonic() - recorder.began) if recorder.output else None,
            "recordingProblem": recorder.problem,
            "isSending": bool(self._sender.output),
            "sendingProblem": self._sender.problem,
        }

    def change(self, settings: Settings) -> None:
        if session := self._session:
            session.change(**vars(settings))
        self._settings = settings

    def turn_on(self, source: object) -> Export | None:
        """Return the recording that this has ended, if any."""
        names = devices()
        if not isinstance(source, str) or source not in names:
            raise SettingsError("this machine has no such camera")
        with self._switching:
            recording = self.turn_off()
            self._capture, sinks = Capture.checked(source), [self._recorder, self._sender]
            self._session = Session(
                self._capture, self._settings, sinks, wait=True, name=names[source], glance=self._note
            )
            self._source = source
            self._session.start()
            return recording

    def turn_off(self) -> Export | None:
        """Return the recording that this has ended, if any."""
        with self._switching:
            was_recording = bool(self._recorder.output)
            if session := self._session:
                session.stop()
                with suppress(DehazeError):  # The page has shown it.
                    session.wait(_CLOSING_SECONDS)
            for slot in self._recorder, self._sender:
                slot.close()
                slot.problem = None
            self._session = self._source = self._frame = None
            return self._recorder.latest if was_recording else None

    def record(self, wanted: bool) -> Export | None:
        """Start or stop. Stopping returns the recording."""
        with self._switching:
            if not wanted:
                self._recorder.close()
            elif not self._recorder.output:
                self._latest()
                self._recorder.start(self._settings)
            return self._recorder.latest

    def send(self, wanted: bool) -> None:
        """Feed the virtual camera, or stop."""
        with self._switching:
            self._sender.close()
            self._sender.problem = None
            if wanted:
                self._latest()
                target = Target.of("virtual")
                check_targets([target], self._capture, self._settings, segment=math.inf, may_exist=False)
                self._sender.plug(Output(target, self._settings, timeout=DEFAULT_TIMEOUT))

    def snapshot(self) -> Export:
        frame, path = self._latest(), self._scratch.new_path(".png")
        with WholeFile(path, overwrite=False) as file:
            file.path.write_bytes(
                cv2.imencode(".png", _display_of(frame).show(frame.after, carefully=True))[1].tobytes()
            )
        return self._exports.add_finished(_dated("snapshot", ".png"), path, [])

    def steps(self) -> Iterator[Step]:
        """Yield frames without end."""
        shown = None
        while True:
            with self._arrival:
                if self._frame is shown:
                    self._arrival.wait(_LOOK_UP_SECONDS)
                frame = self._frame
            is_new, shown = frame is not shown, frame
            yield _frame_of(frame) if frame and is_new else 0.0

    def _note(self, frame: FrameResult) -> None:
        with self._arrival:
            self._frame = frame
            self._arrival.notify_all()

    def _latest(self) -> FrameResult:
        if not (frame := self._frame):
            raise DehazeError("the camera has no picture yet")
        return frame


def _display_of(frame: FrameResult) -> Display:
    return Display(pixel_aspect=frame.info.pixel_aspect)


def _frame_of(frame: FrameResult) -> PreviewFrame:
    facts = {"isCompiling": True} if frame.estimate is NO_HAZE else {"isClear": not frame.estimate.effect}
    return PreviewFrame(frame.before, frame.after, _display_of(frame), facts)


def _dated(kind: str, extension: str) -> str:
    return f"{kind}-{time.strftime('%Y-%m-%d-%H%M%S')}{extension}"
