"""The crop that a container states: the clean aperture of MP4 and MOV, or Matroska's PixelCrop."""

import io

import av

from videodehaze.media import matroska
from videodehaze.media.filter_graph import FilterChain

_CAN_CROP = ("mov", "matroska")
_SIDES = (0x54CC, 0x54BB, 0x54DD, 0x54AA)  # Left, top, right and bottom


class Cropper:
    """Cuts frames to what a player shows of them, without a copy."""

    def __init__(self, video: av.VideoStream) -> None:
        self._margins = _stated_margins(video)
        self._size = video.width, video.height
        self._chain: FilterChain | None = None
        self._made_for: object = None

    def crop(self, frame: av.VideoFrame) -> av.VideoFrame:
        if not any(self._margins) or (frame.width, frame.height) != self._size:
            return frame
        kind = frame.format.name, frame.colorspace, frame.color_range
        if self._chain is None or kind != self._made_for:
            left, top, right, bottom = self._margins
            area = f"w=iw-{left + right}:h=ih-{top + bottom}:x={left}:y={top}:exact=1"
            self._chain, self._made_for = FilterChain(frame, [("crop", area)]), kind
        return self._chain.run(frame)[0]


def _stated_margins(video: av.VideoStream) -> tuple[int, ...]:
    """PyAV does not show the crop, but FFmpeg writes it into the header of a Matroska copy."""
    if video.container.format.name.partition(",")[0] not in _CAN_CROP:
        return ()
    file = io.BytesIO()
    try:
        with av.open(file, "w", "matroska") as copy:
            copy.add_stream_from_template(video, opaque=True)
            copy.start_encoding()
    except (av.FFmpegError, ValueError):
        return ()
    data = file.getvalue()
    fields = matroska.elements(
        data, *matroska.find(data, matroska.SEGMENT, matroska.TRACKS, matroska.TRACK, matroska.VIDEO)
    )
    numbers = {name: int.from_bytes(data[content:end]) for name, _, content, end in fields}
    left, top, right, bottom = (numbers.get(side, 0) for side in _SIDES)
    return (left, top, right, bottom) if left + right < video.width and top + bottom < video.height else ()
