"""Make one piece. This is the same in this process, in a child, and on a cluster's worker."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from videodehaze.engine.pipeline import Pipeline
from videodehaze.errors import DehazeError
from videodehaze.files.convert.checks import extension_of
from videodehaze.files.convert.job import HazeStats
from videodehaze.files.convert.pieces import Uncuttable
from videodehaze.files.convert.pieces.plan import PiecePlan, code_digest, state_of
from videodehaze.files.convert.pieces.seams import FrameSample, PieceInfo
from videodehaze.files.convert.render import Renderer, first_result, wait_out
from videodehaze.media.containers import container_for
from videodehaze.media.picture import Picture
from videodehaze.media.read.inputs import reading
from videodehaze.media.read.seeking import PieceReader
from videodehaze.media.write.codecs import encoder_threads, usable_cores
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.media.write.outputs import keeps_orientation, writing
from videodehaze.media.write.pieces import PieceWriter, piece_encoder
from videodehaze.media.write.video_writer import held_frame
from videodehaze.system.memory import free_codecs

Step = tuple[int, int, float]  # A piece's index, and the frames and the seconds of it that are done.

CONTAINER_LIMITS = Path("/sys/fs/cgroup")
_BETWEEN_STEPS = 0.1  # Seconds.


@dataclass(frozen=True)
class PieceTask:
    """With `preroll_from` an earlier piece, this mends a seam, and goes on through each piece that no longer fits."""

    plan: PiecePlan
    index: int
    preroll_from: int
    sharers: int = 1  # The encoders that run on the machine meanwhile.


@dataclass(frozen=True)
class _Rendered:
    decoded: Picture
    result: Picture
    stats: HazeStats
    damaged: int  # Packets so far.


def make_piece(task: PieceTask) -> Generator[Step, None, None]:
    """Yield the progress several times a second. Closing the generator stops the work."""
    if task.plan.code != code_digest():
        raise DehazeError("a worker runs another version of videodehaze; install the same one on every machine")
    try:
        yield from _PieceEncoder(task).run()
    finally:
        free_codecs()


def cores() -> int:
    with suppress(OSError, ValueError):  # Without a limit, the first word is "max".
        quota, period = map(int, (CONTAINER_LIMITS / "cpu.max").read_text().split())
        return min(usable_cores(), math.ceil(quota / period))
    return usable_cores()


class _PieceEncoder:
    """The source, the processing and the sink of one pipeline."""

    _encoder: VideoEncoder
    _stats: HazeStats

    def __init__(self, task: PieceTask) -> None:
        self._task, self._plan, self._job = task, task.plan, task.plan.job
        self._settings, self._kind = self._job.options.settings, container_for(extension_of(self._job))
        self._turns = not keeps_orientation(self._kind, self._settings)
        self._renderer = Renderer(self._job)
        self._warnings: list[str] = []
        self._index = task.index - 1  # The piece that the frames belong to. Those before the task's are its preroll.
        self._file: PieceWriter | None = None
        self._previous: _Rendered | None = None
        self._step: Step = task.index, 0, 0.0
        self._is_done = False

    def run(self) -> Generator[Step, None, None]:
        source, options = self._job.source, self._job.options
        with reading(source):
            self._reader = PieceReader(source, options.start, options.duration, None, self._warnings.append)
        with self._reader:
            if self._reader.span != self._plan.span:
                raise Uncuttable("its pieces would not agree on when it begins")
            self._first = first_result(self._reader, self._job, turned=self._turns)
            if (keyframe := self._plan.cuts[self._task.preroll_from].keyframe) is not None:
                with reading(source):
                    self._reader.jump(keyframe)
            else:
                self._renderer.preroll(self._reader, upright=self._turns)
            pipeline = Pipeline(self, self._process, [self], depth=1)
            try:
                pipeline.start()
                while not pipeline.wait(_BETWEEN_STEPS):
                    yield self._step
                if not self._is_done:
                    self._end_with_the_video()
            finally:
                pipeline.stop()
                with suppress(Exception):  # It has been raised already, or follows from the stop.
                    wait_out(pipeline)
                if self._file:
                    self._file.discard()
        yield self._step

    def __iter__(self) -> Iterator[tuple[Picture, int]]:
        with reading(self._job.source):
            for demuxed in self._reader:
                if picture := demuxed.picture:
                    yield picture.upright() if self._turns else picture, self._reader.damaged

    def interrupt(self) -> None:
        self._reader.interrupt()

    def _process(self, item: tuple[Picture, int]) -> _Rendered:
        picture, damaged = item
        return _Rendered(picture, *self._renderer.render(picture), damaged)

    def write(self, frame: _Rendered) -> None:
        time = frame.decoded.timestamp
        with writing(self._job.target):
            while not self._is_done and (time >= self._plan.start(self._index + 1) or self._index < 0):
                self._cross_a_cut(frame)
            if self._file and not self._is_done:
                self._file.write(self._encoder.encode(frame.result))
                self._stats += frame.stats
                self._step = self._index, self._stats.frames, time - self._plan.start(self._index)
        self._previous = frame

    def close(self) -> None:
        """The last piece is published only once it is known that no stage has failed."""

    def _cross_a_cut(self, frame: _Rendered) -> None:
        mark = self._mark()
        if self._file:
            self._file.write(self._encoder.glimpse(frame.result))
            self._publish(self._file, mark, frame.damaged)
            is_mending = self._task.preroll_from < self._task.index
            if not is_mending or PieceInfo.of(self._plan.path(self._index + 1)).begins_after(mark):
                self._is_done = True
                self._reader.interrupt()
                return
        self._index += 1
        self._before, self._damaged_before = mark, frame.damaged if self._index else 0
        self._step, self._stats = (self._index, 0, 0.0), HazeStats()
        self._encoder = self._new_encoder()
        self._file = PieceWriter(self._plan.path(self._index))
        if self._previous:
            self._encoder.glimpse(self._previous.result)

    def _end_with_the_video(self) -> None:
        if not self._file or self._index < len(self._plan.cuts) - 1:
            raise Uncuttable("its pictures end sooner than its packets")
        with writing(self._job.target):
            if self._previous:
                self._file.write(held_frame(self._encoder, self._previous.result, self._kind, self._plan.info))
            self._publish(self._file, self._mark(), self._reader.damaged)

    def _publish(self, file: PieceWriter, last: FrameSample | None, damaged: int) -> None:
        file.write(self._encoder.flush())
        if state_of(self._job.source) != self._plan.source_state:
            raise Uncuttable("it changed while it was read")
        stats, header = self._stats, self._encoder.header.hex()
        damaged -= self._damaged_before
        file.publish(
            asdict(PieceInfo(stats, damaged, self._warnings, header, self._task.preroll_from, self._before, last))
        )
        self._step = self._index, stats.frames, self._plan.seconds(self._index)

    def _mark(self) -> FrameSample | None:
        return FrameSample.of(self._previous.decoded, self._previous.result) if self._previous else None

    def _new_encoder(self) -> VideoEncoder:
        info = self._plan.info.upright() if self._turns else self._plan.info
        # Where every core has a piece, an encoder's threads only add work.
        threads = 1 if self._task.sharers >= cores() else encoder_threads(self._task.sharers, self._settings)
        return piece_encoder(self._first, self._kind, self._settings, info, threads)
