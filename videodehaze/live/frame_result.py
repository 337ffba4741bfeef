"""What a session hands to its sinks."""

from dataclasses import dataclass

from videodehaze.core.estimate import Estimate
from videodehaze.engine.views import lay_out
from videodehaze.media.packet_buffer import PacketBuffer
from videodehaze.media.picture import Picture
from videodehaze.media.stream.chunks import Chunk
from videodehaze.media.stream_info import StreamInfo


@dataclass(frozen=True, eq=False)
class FrameResult:
    """A frame before and after. All sinks share it, so none may change it.

    Under pass-through, the video to write is in `chunks`, and the pictures are only the last that were decoded.
    """

    number: int
    before: Picture
    after: Picture
    estimate: Estimate
    info: StreamInfo
    chunks: PacketBuffer[Chunk] | None = None

    @property
    def is_reminder(self) -> bool:
        return self.chunks is not None

    def view(self, name: str) -> Picture:
        return lay_out(name, self.before, self.after, self.estimate)
