"""Where a conversion's pictures go: a video, a still or numbered stills, each whole or not there at all."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import av

from videodehaze.errors import MediaError, Warn
from videodehaze.media.containers import Container
from videodehaze.media.read.inputs import PIPE
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.reader import DemuxedFrame, Reader
from videodehaze.media.write.file_tags import Stamp
from videodehaze.media.write.video_writer import VideoWriter
from videodehaze.settings import Settings
from videodehaze.system.whole_file import WholeFile, write_error


@dataclass(frozen=True)
class FileOptions:
    """How the files of an output come into being."""

    overwrite: bool
    # The modification times to give them, in nanoseconds: by an image's number, and under None for all others.
    modified: Mapping[int | None, int]
    stamp: Stamp | None = None

    def begin(self, target: Path, number: int | None = None) -> WholeFile:
        return WholeFile(target, overwrite=self.overwrite, modified=self.modified.get(number, self.modified.get(None)))


class FileOutput:
    """A sink for a pipeline. After `close`, call `publish`, `keep_partial` or `discard`."""

    keeps_orientation = False  # Pictures may stay as they are stored, since the file says how to turn them.

    def write(self, demuxed: DemuxedFrame) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Finish encoding."""

    def publish(self) -> None:
        """Give the result its real name."""

    def keep_partial(self) -> Path | None:
        """Keep what there is after an interruption. Return its name, if it has a new one."""
        return None

    def discard(self) -> None:
        """Remove whatever is still temporary."""


class VideoOutput(FileOutput):
    def __init__(
        self,
        target: Path,
        kind: Container,
        reader: Reader,
        settings: Settings,
        file_options: FileOptions,
        *,
        threads: int | None,
        warn: Warn,
    ) -> None:
        like = reader if isinstance(reader, VideoReader) else None
        self.keeps_orientation = bool(like) and keeps_orientation(kind, settings)
        info = reader.info if self.keeps_orientation else reader.info.upright()
        self._target = target
        self._file = None if target == PIPE else file_options.begin(target)
        self._has_pictures = False
        path = self._file.path if self._file else None
        try:
            with writing(target):
                self.writer = VideoWriter(
                    path, kind, settings, info, like=like, stamp=file_options.stamp, threads=threads, warn=warn
                )
        except BaseException:
            self.discard()
            raise

    def write(self, demuxed: DemuxedFrame) -> None:
        with writing(self._target):
            self.writer.write(demuxed)
        self._has_pictures |= demuxed.picture is not None

    def close(self) -> None:
        with writing(self._target):
            self.writer.close()

    def abandon(self) -> None:
        """Close without an error. The file goes first where it can, or an MP4 would be rewritten for its index."""
        with suppress(OSError):
            self.discard()
        with suppress(MediaError):
            self.close()

    def publish(self) -> None:
        if self._file:
            with writing(self._target):
                self._file.publish()

    def keep_partial(self) -> Path | None:
        with writing(self._target):
            return self._file.publish_as_partial() if self._file and self._has_pictures else None

    def discard(self) -> None:
        if self._file:
            self._file.discard()


def keeps_orientation(kind: Container, settings: Settings) -> bool:
    """Left and right in a split view are those of the picture as it is shown, so its pixels are always turned."""
    return kind.rotates and settings.view not in ("split", "side-by-side")


def turned_upright(demuxed: DemuxedFrame) -> DemuxedFrame:
    """Return the demuxed with its pixels as they are shown, and nothing left that asks for a turn."""
    if not demuxed.picture or not demuxed.orientation:
        return demuxed
    extras = demuxed.extras and demuxed.extras.turned(demuxed.orientation)
    picture = demuxed.picture.upright()
    return replace(demuxed, picture=picture, extras=extras)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, av.FFmpegError) as error:
        raise write_error("standard output" if target == PIPE else target, error) from None
