"""What a session hands to its sinks."""

from dataclasses import dataclass

from videodehaze.haze.estimate import Estimate
from videodehaze.media.packet_buffer import PacketBuffer
from videodehaze.media.picture import Picture
from videodehaze.media.publishing.chunks import Chunk
from videodehaze.media.traits import Traits
from videodehaze.rendering import lay_out


@dataclass(frozen=True, eq=False)
class Shot:
    """A frame before and after. All sinks share it, so none may change it.

    Under pass-through, the video to write is in `chunks`, and the pictures are only the last that were decoded.
    """

    number: int
    before: Picture
    after: Picture
    estimate: Estimate
    traits: Traits
    chunks: PacketBuffer[Chunk] | None = None

    @property
    def is_reminder(self) -> bool:
        return self.chunks is not None

    def view(self, name: str) -> Picture:
        return lay_out(name, self.before, self.after, self.estimate)
