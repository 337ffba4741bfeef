"""A chain of FFmpeg filters for video frames of one size and format."""

from collections.abc import Sequence

import av
import av.filter

Filter = tuple[str, str]  # A name and its arguments, which never hold a user's text.


class FilterChain:
    def __init__(self, like: av.VideoFrame, filters: Sequence[Filter]) -> None:
        self._graph = av.filter.Graph()
        self._graph.threads = 1
        source = self._graph.add(
            "buffer",
            f"video_size={like.width}x{like.height}:pix_fmt={like.format.name}:time_base=1/1000:pixel_aspect=1/1"
            f":colorspace={like.colorspace}:range={like.color_range}",
        )
        steps = [self._graph.add(name, arguments or None) for name, arguments in filters]
        self._graph.link_nodes(source, *steps, self._graph.add("buffersink")).configure()

    def run(self, frame: av.VideoFrame | None) -> list[av.VideoFrame]:
        """Feed a frame, or None at the end, and return the frames that are ready."""
        self._graph.vpush(frame)
        ready = []
        while True:
            try:
                ready.append(self._graph.vpull())
            except (BlockingIOError, EOFError):
                return ready


def is_top_field_first(frame: av.VideoFrame) -> bool:
    """PyAV does not show this flag of a frame, but a filter can test it."""
    return bool(FilterChain(frame, [("select", "eq(interlace_type,TOPFIRST)")]).run(frame))
