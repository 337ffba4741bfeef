"""Make one piece. This is the same in this process, in a child, and on a cluster's worker."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass

from videodehaze.engine.pipeline import Pipeline
from videodehaze.errors import DehazeError
from videodehaze.files.convert.checks import extension_of
from videodehaze.files.convert.job import Stats
from videodehaze.files.convert.pieces import Uncuttable
from videodehaze.files.convert.pieces.identity import code_digest, state_of
from videodehaze.files.convert.pieces.plan import Plan
from videodehaze.files.convert.pieces.pool_size import threads_for
from videodehaze.files.convert.pieces.seams import Mark, Note
from videodehaze.files.convert.render import Renderer, first_result, wait_out
from videodehaze.media.containers import container_for
from videodehaze.media.picture import Picture
from videodehaze.media.read.inputs import reading
from videodehaze.media.read.seeking import PieceReader
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.media.write.outputs import keeps_orientation, writing
from videodehaze.media.write.pieces import PieceWriter, piece_encoder
from videodehaze.system.memory import free_codecs

Step = tuple[int, int, float]  # A piece's index, and the frames and the seconds of it that are done.

_BETWEEN_STEPS = 0.1  # Seconds.


@dataclass(frozen=True)
class Task:
    """With `warmed_as` an earlier piece, this mends a seam: it goes on through each next piece that no longer fits."""

    plan: Plan
    index: int
    warmed_as: int
    sharers: int = 1  # The encoders that run on the machine meanwhile.


@dataclass(frozen=True)
class _Frame:
    decoded: Picture
    result: Picture
    stats: Stats
    damaged: int  # Packets so far.


def make_piece(task: Task) -> Generator[Step, None, None]:
    """Yield the progress several times a second. Closing the generator stops the work."""
    if task.plan.code != code_digest():
        raise DehazeError("a worker runs another version of videodehaze; install the same one on every machine")
    try:
        yield from _Maker(task).run()
    finally:
        free_codecs()


class _Maker:
    """The source, the processing and the sink of one pipeline."""

    _encoder: VideoEncoder
    _tally: Stats

    def __init__(self, task: Task) -> None:
        self._task, self._plan, self._job = task, task.plan, task.plan.job
        self._settings, self._kind = self._job.options.settings, container_for(extension_of(self._job))
        self._turns = not keeps_orientation(self._kind, self._settings)
        self._renderer = Renderer(self._job)
        self._warnings: list[str] = []
        self._index = task.index - 1  # The piece that the frames belong to. Those before the task's only warm.
        self._file: PieceWriter | None = None
        self._previous: _Frame | None = None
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
            if (keyframe := self._plan.cuts[self._task.warmed_as].keyframe) is not None:
                with reading(source):
                    self._reader.jump(keyframe)
            else:
                self._renderer.preroll(self._reader, upright=self._turns)
            pipeline = Pipeline(self, self._process, [self], depth=2)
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

    def _process(self, item: tuple[Picture, int]) -> _Frame:
        picture, damaged = item
        return _Frame(picture, *self._renderer.render(picture), damaged)

    def write(self, frame: _Frame) -> None:
        time = frame.decoded.timestamp
        with writing(self._job.target):
            while not self._is_done and (time >= self._plan.start(self._index + 1) or self._index < 0):
                self._cross_a_cut(frame)
            if self._file and not self._is_done:
                self._file.write(self._encoder.encode(frame.result))
                self._tally += frame.stats
                self._step = self._index, self._tally.frames, time - self._plan.start(self._index)
        self._previous = frame

    def close(self) -> None:
        """The last piece is published only once it is known that no stage has failed."""

    def _cross_a_cut(self, frame: _Frame) -> None:
        mark = self._mark()
        if self._file:
            self._file.write(self._encoder.glimpse(frame.result))
            self._publish(self._file, mark, frame.damaged)
            is_mending = self._task.warmed_as < self._task.index
            if not is_mending or Note.of(self._plan.path(self._index + 1)).begins_after(mark):
                self._is_done = True
                self._reader.interrupt()
                return
        self._index += 1
        self._before, self._damaged_before = mark, frame.damaged if self._index else 0
        self._step, self._tally = (self._index, 0, 0.0), Stats()
        self._encoder = self._new_encoder()
        self._file = PieceWriter(self._plan.path(self._index))
        if self._previous:
            self._encoder.glimpse(self._previous.result)

    def _end_with_the_video(self) -> None:
        if not self._file or self._index < len(self._plan.cuts) - 1:
            raise Uncuttable("its pictures end sooner than its packets")
        with writing(self._job.target):
            self._publish(self._file, self._mark(), self._reader.damaged)

    def _publish(self, file: PieceWriter, last: Mark | None, damaged: int) -> None:
        file.write(self._encoder.flush())
        if state_of(self._job.source) != self._plan.source_state:
            raise Uncuttable("it changed while it was read")
        stats, header = self._tally, self._encoder.header.hex()
        damaged -= self._damaged_before
        file.publish(asdict(Note(stats, damaged, self._warnings, header, self._task.warmed_as, self._before, last)))
        self._step = self._index, stats.frames, self._plan.seconds(self._index)

    def _mark(self) -> Mark | None:
        return Mark.of(self._previous.decoded, self._previous.result) if self._previous else None

    def _new_encoder(self) -> VideoEncoder:
        traits = self._plan.traits.upright() if self._turns else self._plan.traits
        threads = threads_for(self._task.sharers, self._settings)
        return piece_encoder(self._first, self._kind, self._settings, traits, threads)
