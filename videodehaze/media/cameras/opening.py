"""Open a source with FFmpeg, with timeouts and with as little buffering as it allows."""

from contextlib import suppress

import av
from av.container import InputContainer
from av.stream import Disposition

from videodehaze.errors import MediaError
from videodehaze.media.cameras.addresses import Capture
from videodehaze.media.cameras.devices import ways_to_open
from videodehaze.media.picture import MAX_SIDE, check_size

_PIXEL_LIMIT = {"max_pixels": str((MAX_SIDE + 64) ** 2)}
# Not `file`: a playlist from the network must not reach this machine's files.
_NETWORK = "rtsp,rtsps,rtmp,rtmps,http,https,httpproxy,udp,rtp,srtp,tcp,tls,crypto,data"
_QUICK_PROBE = {"analyzeduration": "500000", "fpsprobesize": "5"}
_TEXT = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw these text files as video.


def open_source(capture: Capture) -> InputContainer:
    address = capture.address

    def opened(driver: str | None, name: str, options: dict[str, str]) -> InputContainer:
        return av.open(name, "r", driver, _PIXEL_LIMIT | options, timeout=capture.timeout, metadata_errors="replace")

    if address.kind == "file":  # "file:" keeps a colon from naming a protocol.
        return opened(None, f"file:{address.location}", {"protocol_whitelist": "file"})
    if address.kind == "stream":
        return opened(None, address.location, _stream_options(capture))
    *preferred, last = ((driver, name, _QUICK_PROBE | options) for driver, name, options in ways_to_open(capture))
    for way in preferred:
        with suppress(av.FFmpegError):
            return opened(*way)
    return opened(*last)


def video_of(container: InputContainer) -> av.VideoStream:
    """Return the first video track, set to give out each frame as soon as it can."""
    for video in container.streams.video:
        if video.codec_context and not video.disposition & Disposition.attached_pic:
            if container.format.name in _TEXT:
                break
            check_size(video.width, video.height)
            video.thread_type = "SLICE"  # Each frame thread would add a frame of delay.
            video.codec_context.options |= _PIXEL_LIMIT
            return video
    raise MediaError("holds no video that can be decoded")


def _stream_options(capture: Capture) -> dict[str, str]:
    options = {"protocol_whitelist": _NETWORK, **_QUICK_PROBE}
    scheme = capture.address.scheme
    if scheme.startswith("rtsp"):
        options |= {"rtsp_transport": capture.transport, "allowed_media_types": "video"}
    if scheme.startswith("rtmp"):
        options |= {"rtmp_buffer": "0"}
    if scheme.startswith("http"):
        options |= {"live_start_index": "-2"}  # HLS: with only the newest segment, it would run dry at every turn.
    if scheme in ("udp", "rtp") or capture.transport == "udp":
        options |= {"overrun_nonfatal": "1", "buffer_size": str(4 << 20)}
    return options
