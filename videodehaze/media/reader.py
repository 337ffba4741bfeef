"""What every file's reader is, and what passes from it to a writer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import av

from videodehaze.core.orientation import Orientation
from videodehaze.media.images.extras import Extras
from videodehaze.media.picture import Picture
from videodehaze.media.stream_info import StreamInfo


@dataclass(frozen=True)
class DemuxedFrame:
    """A picture as it is stored, and the sound and subtitles that were read with it."""

    picture: Picture | None
    packets: Sequence[av.Packet] = ()
    extras: Extras | None = None  # Of a still.
    number: int | None = None  # In its image sequence.

    @property
    def orientation(self) -> Orientation:
        return self.picture.orientation if self.picture else Orientation()


class Reader:
    """An open input. It can be iterated once, and is a source for a pipeline."""

    info = StreamInfo()
    length: float | None = None  # The seconds that will be read, where the input tells.
    is_still = False
    _interrupted = False

    def __iter__(self) -> Iterator[DemuxedFrame]:
        raise NotImplementedError

    def pictures(self) -> Iterator[Picture]:
        """Yield the pictures alone, turned upright."""
        return (demuxed.picture.upright() for demuxed in self if demuxed.picture)

    def interrupt(self) -> None:
        self._interrupted = True

    def close(self) -> None:
        """Release the input."""

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
