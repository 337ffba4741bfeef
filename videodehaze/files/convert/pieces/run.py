"""Have the missing pieces made, mend any seam that would show, and join them."""

import logging
import os
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from datetime import timedelta
from typing import Any

from videodehaze.errors import Warn
from videodehaze.files.convert.job import HazeStats, Progress
from videodehaze.files.convert.pieces import Uncuttable
from videodehaze.files.convert.pieces.encode import PieceTask
from videodehaze.files.convert.pieces.plan import PiecePlan, state_of
from videodehaze.files.convert.pieces.pool import Pool
from videodehaze.files.convert.pieces.seams import PieceInfo
from videodehaze.files.convert.render import first_result
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.write.outputs import VideoOutput, writing
from videodehaze.media.write.pieces import in_one_stream, is_intact, read_packets, write_joined

log = logging.getLogger("videodehaze")


class PiecewiseRun:
    """Fills an output while its folder of pieces is held. `check` is called often, and may raise."""

    def __init__(
        self, plan: PiecePlan, pool: Pool, progress: Progress | None, check: Callable[[], None], warn: Warn
    ) -> None:
        self._plan, self._pool, self._progress, self._check, self._warn = plan, pool, progress, check, warn
        self._indexes = range(len(plan.cuts))
        self._done = [(0, 0.0) for _ in self._indexes]  # Frames and seconds.
        self.stats = HazeStats()  # Known once all pieces are there.
        self._frames = self.resumed = 0

    def fill(self, output: VideoOutput, reader: VideoReader) -> None:
        job = self._plan.job
        first = first_result(reader, job, turned=not output.keeps_orientation)
        with writing(job.target):
            # Before the pieces, so that what the format cannot hold is told at once and not hours later.
            encoder = output.writer.begin(first)
            missing = self._resume()
        self._have_made([PieceTask(self._plan, index, index) for index in missing])
        with writing(job.target):
            self._mend_seams()
            damaged = self._read_notes()
            if state_of(job.source) != self._plan.source_state:
                raise Uncuttable("it changed while it was read")
            with closing(self._pieces(encoder.header.hex())) as pieces:
                others = reader.skim(self.stats.frames, damaged)
                write_joined(output.writer, in_one_stream(pieces), encoder.time_base, others, self._check)

    def _resume(self) -> list[int]:
        """Count in what earlier runs have finished, and return the pieces that are missing."""
        plan, missing = self._plan, []
        for index in self._indexes:
            self._check()
            if is_intact(plan.path(index)):
                self._done[index] = PieceInfo.of(plan.path(index)).stats.frames, plan.seconds(index)
            else:
                missing.append(index)
        self._frames = self.resumed = sum(frames for frames, _ in self._done)
        if kept := len(self._indexes) - len(missing):
            done, whole = (timedelta(seconds=round(share * plan.length)) for share in (self._share(), 1))
            log.info("%s: resumed %s of %s (%d of %d pieces)", plan.job.target, done, whole, kept, len(self._indexes))
            if self._progress:
                self._progress(self._frames, self._share())
        elif any(not path.name.startswith(plan.identity) for path in plan.folder.glob("*.piece")):
            log.info("%s: starting afresh; the kept pieces are of another input, setting or version", plan.job.target)
        return missing

    def _have_made(self, tasks: Sequence[PieceTask]) -> None:
        if not tasks:
            return
        with closing(self._pool(tasks)) as steps:
            for step in steps:
                self._check()
                if step:
                    self._advance(*step)
        with writing(self._plan.job.target):
            os.listdir(self._plan.folder)  # NFS would go on believing that the pieces of other machines are missing.

    def _advance(self, index: int, frames: int, seconds: float) -> None:
        # A piece may be made twice, and progress does not go back.
        gained = max(0, frames - self._done[index][0])
        self._done[index] = self._done[index][0] + gained, max(seconds, self._done[index][1])
        share = self._share()
        for _ in range(gained):
            self._frames += 1
            if self._progress:
                self._progress(self._frames, share)

    def _share(self) -> float:
        return min(1.0, sum(seconds for _, seconds in self._done) / self._plan.length)

    def _mend_seams(self) -> None:
        """A preroll is not always enough: `auto` keeps its verdict on faint haze for as long as that stays faint."""
        plan = self._plan
        for index in self._indexes[1:]:
            before = PieceInfo.of(plan.path(index - 1))
            if not PieceInfo.of(plan.path(index)).follows(before):
                when = timedelta(seconds=round(plan.start(index)))
                log.info("%s: the seam at %s would show, so what follows it is made again", plan.job.target, when)
                self._have_made([PieceTask(plan, index, before.preroll_from)])
                if not PieceInfo.of(plan.path(index)).follows(before):
                    raise Uncuttable("its pieces do not fit together")

    def _read_notes(self) -> int:
        """Add up the statistics, pass on the warnings, and return the number of damaged packets."""
        damaged = 0
        warnings: dict[str, str] = {}
        for note in (PieceInfo.of(self._plan.path(index)) for index in self._indexes):
            self.stats += note.stats
            damaged += note.damaged
            for text in note.warnings:  # Pieces may tell of the same thing, each with its own time.
                warnings.setdefault(re.sub(r"\d+", "", text), text)
        for text in warnings.values():
            self._warn(text)
        return damaged

    def _pieces(self, header: str) -> Generator[Iterator[Any], None, None]:
        before = None
        for index in self._indexes:
            with self._plan.path(index).open("rb") as file:
                note = PieceInfo.read(file)
                # A worker that an earlier run left at work may have replaced a mended piece.
                if note.header != header or (before and not note.follows(before)):
                    raise Uncuttable("its pieces do not fit together")
                yield read_packets(file)
                before = note
