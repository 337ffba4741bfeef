"""Open a source with FFmpeg, with timeouts and with as little buffering as it allows."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import av
from av.container import InputContainer

from videodehaze.errors import MediaError
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.causes import device_cause, may_be_the_transport, silence
from videodehaze.media.capture.devices import ways_to_open
from videodehaze.media.capture.drivers import driver_log
from videodehaze.media.capture.video import PIXEL_LIMIT, Video
from videodehaze.media.capture.web import open_web

# Not `file`: a playlist from the network must not reach this machine's files.
_NETWORK = "rtsp,rtsps,rtmp,rtmps,http,https,httpproxy,udp,rtp,srtp,tcp,tls,crypto,data"
_QUICK_PROBE = {"analyzeduration": "500000", "fpsprobesize": "5"}
_STREAM = {"protocol_whitelist": _NETWORK, **_QUICK_PROBE}
_DATAGRAMS = {"overrun_nonfatal": "1", "buffer_size": str(4 << 20)}
_TRANSPORTS = {"tcp": {"rtsp_transport": "tcp"}, "udp": {"rtsp_transport": "udp+udp_multicast", **_DATAGRAMS}}
_BY_SCHEME = {"rtmp": {"rtmp_buffer": "0"}, "rtmps": {"rtmp_buffer": "0"}, "udp": _DATAGRAMS, "rtp": _DATAGRAMS}
_HLS = {"live_start_index": "-2"}  # With only the newest segment, it would run dry at every turn.
_NON_BLOCKING = 4  # AVFMT_FLAG_NONBLOCK


@contextmanager
def open_source(capture: Capture, allow: Callable[[float], None] = lambda _: None) -> Iterator[Video]:
    """`allow` is told how many seconds from now the next step may take, where that is more than the timeout."""
    address = capture.address
    with ExitStack() as closing:
        if address.kind == "file":  # "file:" keeps a colon from naming a protocol.
            container = _open(capture, f"file:{address.location}", {"protocol_whitelist": "file"})
            yield Video.of(closing.enter_context(container), is_finite=True)
        elif address.kind == "device":
            yield _open_device(capture, closing)
        elif address.scheme.startswith("http"):
            yield open_web(capture, PIXEL_LIMIT | _STREAM | _HLS, closing)
        elif address.scheme.startswith("rtsp"):
            yield Video.of(closing.enter_context(_open_rtsp(capture, allow)))
        else:
            container = _open(capture, address.location, _STREAM | _BY_SCHEME.get(address.scheme, {}))
            yield Video.of(closing.enter_context(container))


def _open(capture: Capture, name: str, options: dict[str, str], driver: str | None = None) -> InputContainer:
    return av.open(name, "r", driver, PIXEL_LIMIT | options, timeout=capture.timeout, metadata_errors="replace")


def _open_rtsp(capture: Capture, allow: Callable[[float], None]) -> InputContainer:
    """FFmpeg could try both transports by itself, but only for a camera that refuses one with the proper status."""
    transports = [capture.transport, "udp" if capture.transport == "tcp" else "tcp"]
    choices = ["video+audio", "video"] if capture.sound else ["video"]  # A camera may list sound and refuse it.
    ways = [(transport, tracks) for tracks in choices for transport in transports]
    while ways:
        transport, tracks = ways.pop(0)
        allow(2 * capture.timeout)  # FFmpeg may wait that long for the answers, and as long again for video.
        late = time.monotonic() + capture.timeout
        try:
            options = _STREAM | _TRANSPORTS[transport] | {"allowed_media_types": tracks}
            container = _open(capture, capture.address.location, options)
        except av.FFmpegError as error:
            if time.monotonic() >= late:
                break
            if not (ways and may_be_the_transport(error)):
                raise
            continue
        if time.monotonic() < late or any(track.start_time is not None for track in container.streams.video):
            return container
        container.close()  # The camera has agreed to this transport, and sends nothing.
        ways = [way for way in ways if way[0] != transport]
    raise MediaError(silence(capture.timeout))


def _open_device(capture: Capture, closing: ExitStack) -> Video:
    ways = ways_to_open(capture)
    for way in ways:
        with driver_log(way.driver) as logged:
            try:
                container = closing.enter_context(_open(capture, way.name, _QUICK_PROBE | way.options, way.driver))
                break
            except av.FFmpegError:
                if way is ways[-1]:
                    if cause := device_cause(logged()):
                        raise MediaError(cause) from None
                    raise
    if way.driver == "lavfi":
        return Video.of(container, is_finite=True)
    container.flags |= _NON_BLOCKING
    video = Video.of(container, is_device=True)
    return replace(video, rate=way.rate or video.rate)
