"""Load or compile the kernels that a stream will need, before its frames depend on them.

They are compiled in a child process, which is this module run by itself. A thread would fight the frames for the GIL,
and the compiler's memory would stay with the stream for good.
"""

import hashlib
import os
import pickle
import subprocess
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from videodehaze.core.auto.background import Background
from videodehaze.core.auto.curves import apply_curves
from videodehaze.core.auto.deflicker import REMEMBERED, deflicker
from videodehaze.core.auto.outputs import CANVAS, CELLS, MAPS
from videodehaze.core.color import Color
from videodehaze.core.controls import Look, graded
from videodehaze.core.denoise import Denoiser
from videodehaze.core.frame import Frame
from videodehaze.core.grade import Dehazed, Grade
from videodehaze.core.jit import UncachedError, cached_only
from videodehaze.core.jit.dispatchers import devote_process_to_compiling, has_cache
from videodehaze.core.jit.notes import announce_compiling
from videodehaze.core.restore import restore
from videodehaze.core.workers import Workers
from videodehaze.engine.processor import Processor
from videodehaze.errors import MediaError
from videodehaze.media.picture import FieldOrder, Picture
from videodehaze.settings import Settings
from videodehaze.settings.methods import check_available
from videodehaze.system.child_process import end_child, start_child, take_input
from videodehaze.system.memory import reuse_frame_memory

_SIZE = 256, 144
_PLAIN_LOOK: dict[str, Any] = {
    name: getattr(Settings(), name)
    for name in ("warmth", "tint", "saturation", "brightness", "keep_distance", "region", "denoise")
}

_one_child = threading.Lock()

_WAIT = "VIDEODEHAZE_WAIT_FOR_KERNELS"


class Warmup(NamedTuple):
    """Made-up frames that call every kernel that the real ones will."""

    settings: Settings
    pixel_format: str
    color: Color | None
    field_order: FieldOrder | None
    is_steerable: bool  # The look may be changed while the stream runs.
    is_still: bool = False

    @classmethod
    def of(cls, settings: Settings, like: Picture | None, is_steerable: bool, is_still: bool = False) -> "Warmup":
        """Return the one for frames of the same kind as `like`, or of the usual kind."""
        # The real picture may well be clear, and then most kernels would not run until the fog comes.
        region = settings.region and (0.25, 0.25, 0.5, 0.5)
        settings = replace(settings, always=True, strength=1.0, smoothing=1.0, threads=1, region=region)
        settings = replace(settings, shots=None, exclude=None, threshold=0.0)
        if is_steerable:
            settings = replace(settings, **_PLAIN_LOOK)
        if like is None:
            return cls(settings, "yuv420p", None, None, is_steerable)
        return cls(settings, like.frame.format.name, like.color, like.field_order, is_steerable, is_still)

    def run(self) -> None:
        processor, picture = Processor(self.settings), self._picture()
        for timestamp in [0.0] if self.is_still else [0.0, 0.1, 1.3]:
            processor.process(replace(picture, timestamp=timestamp))
        if self.is_steerable:
            processor.update(warmth=1, denoise=1)
            for timestamp in 1.4, 1.5, 1.8:
                processor.process(replace(picture, timestamp=timestamp))

    def run_from_the_end(self) -> None:
        """Call the kernels that `run` comes to last, so that a second core can compile those meanwhile."""
        picture, maps, workers = self._picture(), np.ones((MAPS, CELLS, CELLS), np.float32), Workers(1)
        frame = source = Frame(picture.planes, picture.color)
        if self.settings.denoise:
            source = (denoiser := Denoiser()).start(frame, workers)
            if not self.is_still:
                denoiser.follow(frame, True, workers)
        restore(source, frame.target(None), Grade(maps[:2], maps[:1], maps[:4], 1.0), self.settings.luma_only, workers)
        apply_curves(maps[0], maps[0], maps[:4], maps, (1.0, 0.0, 1.0))
        graded(Dehazed(maps[:3], maps[:4], maps[0], 1.0), maps[0], Look(), 1, False)
        if not self.is_still:
            canvas = np.ones((4, CANVAS, CANVAS), np.float32)
            Background(canvas).follow(canvas, 0.1, 1.0)
            deflicker(maps[0], maps[0], np.zeros((2, CELLS // 2, CELLS // 2), np.float32), maps[:REMEMBERED], 0.0)

    def _picture(self) -> Picture:
        picture = Picture.from_array(_scene()).converted(self.pixel_format)
        return replace(picture, color=self.color or picture.color, field_order=self.field_order)


def _scene() -> np.ndarray:
    width, height = _SIZE
    noise = np.frombuffer(hashlib.shake_128().digest(height * width * 3 // 16), np.uint8)  # np.random is slow to load.
    return (120 + noise % 80).reshape(height // 4, width // 4, 3).repeat(4, 0).repeat(4, 1)


_loaded: set[Warmup] = set()


def load_cached(warmup: Warmup) -> bool:
    """Load the kernels, and return True, unless one of them would have to be compiled."""
    if warmup not in _loaded:
        with suppress(UncachedError), cached_only():
            warmup.run()
            _loaded.add(warmup)
    return warmup in _loaded


def load_or_compile(warmup: Warmup, cores: int = 1) -> None:
    """What the child fails to cache, for whatever reason, is compiled on this thread."""
    if load_cached(warmup):
        return
    with _one_child:
        if load_cached(warmup):  # Another stream has just had them compiled.
            return
        announce_compiling()
        is_shared = cores > 1 and warmup.settings.method == "auto"
        if has_cache():
            with suppress(MediaError, OSError):
                _run_in_children([warmup.run, warmup.run_from_the_end] if is_shared else [warmup.run])
        warmup.run()
        _loaded.add(warmup)


def _run_in_children(jobs: list[Callable[[], None]]) -> None:
    """Wait for the first job. The others only help it."""
    with ExitStack() as ending:
        children = []
        for job in jobs:
            children.append(child := start_child(__name__, "compile", stdout=subprocess.DEVNULL))
            ending.callback(end_child, child, 0)
            assert child.stdin
            pickle.dump(job, child.stdin)
            child.stdin.flush()
        children[0].wait()


def _work() -> None:
    def end_with_parent() -> None:
        pipe.read(1)
        os._exit(0)

    pipe = take_input()
    job = pickle.load(pipe)
    threading.Thread(target=end_with_parent, daemon=True).start()
    reuse_frame_memory()
    devote_process_to_compiling()
    job()
    os._exit(0)


def warm_up(settings: Settings, like: Picture | None = None) -> None:
    """Get ready for frames of the same kind as `like`. In a first run, this waits for the compiler."""
    check_available(settings.method)
    load_or_compile(Warmup.of(settings, like, is_steerable=True))


def warm_up_in_background(settings: Settings, like: Picture | None = None) -> threading.Event:
    """Return an event that is set once the kernels are ready. Until then, a stream passes its frames on untouched."""
    check_available(settings.method)
    ready = threading.Event()

    def work() -> None:
        with suppress(Exception):  # The first frame that is dehazed meets the same error, and reports it.
            warm_up(settings, like)
        ready.set()

    if os.environ.get(_WAIT) == "1" or load_cached(Warmup.of(settings, like, is_steerable=True)):
        work()
    else:
        threading.Thread(target=work, name="videodehaze-compile", daemon=True).start()
    return ready


if __name__ == "__main__":
    _work()
