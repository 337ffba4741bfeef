"""What passes from a file's reader to its writer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import av

from videodehaze.media.picture import Picture
from videodehaze.media.stills.extras import Extras
from videodehaze.media.traits import Traits
from videodehaze.orientation import Orientation


@dataclass(frozen=True)
class Parcel:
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

    traits = Traits()
    length: float | None = None  # The seconds that will be read, where the input tells.
    _interrupted = False

    def __iter__(self) -> Iterator[Parcel]:
        raise NotImplementedError

    def pictures(self) -> Iterator[Picture]:
        """Yield the pictures alone, turned upright."""
        return (parcel.picture.upright() for parcel in self if parcel.picture)

    def interrupt(self) -> None:
        self._interrupted = True

    def close(self) -> None:
        """Release the input."""

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
