"""One client's session: a camera, the tracks that were set up, and the sending of their packets."""

import asyncio
import logging
import secrets
import time
from contextlib import ExitStack

from videodehaze.media.stream.chunks import Chunk
from videodehaze.media.stream.rtp import SOUND, RtpPacket, RtpStreams, RtpTransportStream, media_descriptions
from videodehaze.media.stream.sound import format_in
from videodehaze.server import broadcast
from videodehaze.server.broadcast import ViewerQueue
from videodehaze.server.camera import Camera
from videodehaze.server.registry import FullError, Registry
from videodehaze.server.rtsp.messages import RefusalError
from videodehaze.server.rtsp.transports import Datagrams, Interleaved

log = logging.getLogger("videodehaze")

_FIRST_FRAME_SECONDS = 15.0
_BURST = 16  # Datagrams between two pauses. A whole keyframe at once would overflow the client's socket.
_CATCHING_UP = 0.01  # Seconds between two frames by UDP, for the same reason.
_GAINING = 0.01  # Seconds that a paced client gains in a second.


class _Pace:
    """Sends frames from the past at nearly their own pace.

    GStreamer dates frames by their arrival. It would give those of a burst all one time, at which its MP4 muxer stops.
    """

    def __init__(self) -> None:
        self._origin: tuple[float, float] | None = None  # When the first frame came, and when it was sent.

    async def wait_for(self, chunk: Chunk) -> None:
        came, now = chunk.arrived - chunk.reordering, time.monotonic()
        self._origin = self._origin or (came, now)
        if (early := self._origin[1] + (came - self._origin[0]) * (1 - _GAINING) - now) > 0:
            await asyncio.sleep(early)


class RtspSession:
    def __init__(self, camera: Camera, viewer: ViewerQueue, keyframe: Chunk, client: str, leaving: ExitStack) -> None:
        self.camera, self._viewer, self._client, self._leaving = camera, viewer, client, leaving
        self.id = secrets.token_hex(8)
        self._sound_format = format_in("rtsp", keyframe.format.sound)
        self._descriptions = media_descriptions(self._fitted(keyframe), self._sound_format)
        self.transports: dict[int, Interleaved | Datagrams] = {}
        self._urls: dict[int, str] = {}
        self._rtp: RtpStreams | RtpTransportStream | None = None
        self.is_transport_stream = False
        self.sending: asyncio.Task[None] | None = None

    @classmethod
    async def of(cls, registry: Registry, name: str, user_agent: str) -> "RtspSession":
        """Take a viewer's seat, and wait for a keyframe to describe the camera by."""
        if (camera := registry.cameras.get(name)) is None:
            raise RefusalError(404)
        if await camera.settled_state() != "online":
            raise RefusalError(503, {"Retry-After": "2"})
        with ExitStack() as leaving:
            try:
                leaving.enter_context(registry.seat(camera))
                watching = camera.broadcast.watching(needs_head_start=broadcast.is_ffmpeg(user_agent))
                viewer = leaving.enter_context(watching)
            except FullError:
                raise RefusalError(453) from None
            return cls(camera, viewer, await _next_chunk_of(viewer), user_agent, leaving.pop_all())

    @property
    def track_count(self) -> int:
        return len(self._descriptions)

    @property
    def is_interleaved(self) -> bool:
        return self.sending is not None and any(isinstance(each, Interleaved) for each in self.transports.values())

    def description(self) -> str:
        lines = ["v=0", "o=- 0 0 IN IP4 0.0.0.0", f"s={self.camera.name}", "c=IN IP4 0.0.0.0", "t=0 0"]
        lines += ["a=control:*", "a=range:npt=now-"]
        for track, media in enumerate(self._descriptions):
            lines += [*media, f"a=control:trackID={track}"]
        return "".join(f"{line}\r\n" for line in lines)

    def set_up(self, track: int, url: str, transport: Interleaved | Datagrams) -> None:
        if earlier := self.transports.get(track):
            earlier.close()
        self.transports[track], self._urls[track] = transport, url

    async def play(self, writer: asyncio.StreamWriter) -> str:
        """Begin to send, once the caller has had its turn to answer. Return the value of RTP-Info."""
        if self._rtp is None:
            first = await _next_chunk_of(self._viewer)
            sound_format = self._sound_format if SOUND in self.transports else None
            if self.is_transport_stream:
                self._rtp = RtpTransportStream(first)
            else:
                self._rtp = RtpStreams(first, sound_format, is_for_ffmpeg=broadcast.is_ffmpeg(self._client))
            self._leaving.callback(self._rtp.close)
            self.sending = asyncio.create_task(self._send(self._rtp, writer))
        return ",".join(
            f"url={self._urls[track]};seq={sender.next_sequence};rtptime={sender.first_time}"
            for track, sender in enumerate(self._rtp.senders)
            if track in self._urls
        )

    def close(self) -> None:
        if self.sending:
            self.sending.cancel()
        for transport in self.transports.values():
            transport.close()
        self._leaving.close()

    def _fitted(self, chunk: Chunk) -> Chunk:
        takes_spare_sets = broadcast.is_ffmpeg(self._client) or broadcast.is_gstreamer(self._client)
        return chunk if takes_spare_sets else chunk.without_spare_sets()

    async def _send(self, rtp: RtpStreams | RtpTransportStream, writer: asyncio.StreamWriter) -> None:
        pace = _Pace() if broadcast.is_gstreamer(self._client) else None
        try:
            while True:
                if pace:
                    await pace.wait_for(await self._viewer.peek())
                chunk = self._fitted(await self._viewer.next_chunk())
                await self._deliver(rtp.wrap(chunk), writer)
                if not self.is_interleaved:
                    await asyncio.sleep(min(_CATCHING_UP, float(0.25 / chunk.format.rate)))
        except (OSError, EOFError):  # The client has left or stalled, or the camera was removed.
            pass
        except Exception:
            log.exception("%s: cannot be sent over RTSP", self.camera.name)
        writer.transport.abort()

    async def _deliver(self, packets: list[RtpPacket], writer: asyncio.StreamWriter) -> None:
        framed = []
        for count, (track, is_control, packet) in enumerate(packets, 1):
            transport = self.transports.get(track)
            if isinstance(transport, Interleaved):
                framed.append(transport.framed(packet, is_control))
            elif transport:
                transport.send(packet, is_control)
                if count % _BURST == 0:
                    await asyncio.sleep(0.001)
        if framed:
            writer.write(b"".join(framed))
            async with asyncio.timeout(broadcast.STALL_SECONDS):
                await writer.drain()


async def _next_chunk_of(viewer: ViewerQueue) -> Chunk:
    try:
        async with asyncio.timeout(_FIRST_FRAME_SECONDS):
            return await viewer.peek()
    except (TimeoutError, EOFError):
        raise RefusalError(503, {"Retry-After": "2"}) from None
