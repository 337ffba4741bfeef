"""Answer the requests of one connection. It holds one session at most, which ends with it."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import quote

from videodehaze.server import listening
from videodehaze.server.registry import Registry
from videodehaze.server.rtsp.login import Login
from videodehaze.server.rtsp.messages import Parser, Place, RefusalError, Request, reply
from videodehaze.server.rtsp.playback import Playback
from videodehaze.server.rtsp.transports import Datagrams, Interleaved, Wish

OPENING_SECONDS = 30.0  # From connecting to playing.
SESSION_SECONDS = 60  # What a client is told. It is given twice as long.
_METHODS = ("OPTIONS", "DESCRIBE", "SETUP", "PLAY", "GET_PARAMETER", "SET_PARAMETER", "TEARDOWN")

_Answer = tuple[Mapping[str, str], str]


class Conversation:
    def __init__(
        self, registry: Registry, login: Login, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._roster, self._login, self._reader, self._writer = registry, login, reader, writer
        self._peer = (writer.get_extra_info("peername") or [""])[0]
        self._is_admitted = self._has_described = False
        self._playback: Playback | None = None
        self._deadline = asyncio.timeout(OPENING_SECONDS)

    async def run(self) -> None:
        parser = Parser()
        try:
            with suppress(OSError):
                async with self._deadline:
                    listening.limit_send_buffer(self._writer.transport)
                    while data := await self._reader.read(4096):
                        for request in parser.feed(data):
                            self._writer.write(await self._reply_to(request))
                            await self._writer.drain()
                        self._note_life()
                        await asyncio.sleep(0)  # A flood of requests must leave the others their turn.
        except RefusalError as refusal:
            self._writer.write(reply(refusal.status, None, {}))
        finally:
            self._end_session()
            self._writer.transport.abort()

    def _note_life(self) -> None:
        """Over TCP, a client that has gone is noticed by its not reading. Over UDP it must keep in touch."""
        if self._playback and self._playback.sending:
            self._allow(None if self._playback.is_interleaved else 2 * SESSION_SECONDS)

    def _allow(self, seconds: float | None) -> None:
        if not self._deadline.expired():
            self._deadline.reschedule(None if seconds is None else asyncio.get_running_loop().time() + seconds)

    async def _reply_to(self, request: Request) -> bytes:
        try:
            headers, body = await self._answer(request)
        except RefusalError as refusal:
            return reply(refusal.status, request.sequence, refusal.headers)
        return reply(200, request.sequence, headers, body)

    async def _answer(self, request: Request) -> _Answer:
        if request.version != "1.0":
            raise RefusalError(505)
        if request.method not in _METHODS:
            raise RefusalError(501)
        if required := request.headers.get("require"):  # Recorders ask for ONVIF's back channel, and then do without.
            raise RefusalError(551, {"Unsupported": quote(required, safe="/, ", errors="surrogateescape")})
        if request.method == "OPTIONS":
            return {"Public": ", ".join(_METHODS)}, ""
        if not self._is_admitted:
            await self._login.check(request, self._peer)
            self._is_admitted = True
        if request.method == "DESCRIBE":
            return await self._describe(request, Place.of(request.url))
        if request.method == "SETUP":
            return await self._set_up(request, Place.of(request.url))
        if request.method.endswith("_PARAMETER") and "session" not in request.headers:
            return {}, ""
        playback = self._playback
        if not (playback and playback.transports) or _session_in(request) != playback.id:
            raise RefusalError(454)
        if request.method == "PLAY":
            return {"Session": playback.id, "Range": "npt=0.000-", "RTP-Info": await playback.play(self._writer)}, ""
        if request.method == "TEARDOWN":
            self._end_session()
            self._allow(OPENING_SECONDS)
        return {"Session": playback.id}, ""

    async def _describe(self, request: Request, place: Place) -> _Answer:
        playback = await self._playback_of(place.camera, request)
        self._has_described = True
        return {"Content-Base": place.base, "Content-Type": "application/sdp"}, playback.description()

    async def _set_up(self, request: Request, place: Place) -> _Answer:
        track = place.track or 0
        wish = Wish.of(request.headers.get("transport", ""), track, self._peer)
        playback = await self._playback_of(place.camera, request)
        if _session_in(request) not in ("", playback.id):
            raise RefusalError(454)
        if track >= playback.track_count or playback.sending:
            raise RefusalError(455 if playback.sending else 404)
        transport = (
            Interleaved(wish.pair) if wish.is_tcp else await Datagrams.opened(self._writer, wish.pair, self._note_life)
        )
        playback.set_up(track, f"{place.base}trackID={track}", transport)
        # The VLC of Debian has no RTSP but that of SAT>IP, which asks for no description and expects MPEG-TS.
        playback.is_transport_stream = place.track is None and not self._has_described
        return {"Session": f"{playback.id};timeout={SESSION_SECONDS}", "Transport": transport.header}, ""

    async def _playback_of(self, name: str, request: Request) -> Playback:
        if self._playback and self._playback.camera.name != name:
            if self._playback.transports:
                raise RefusalError(455)
            self._end_session()
        self._playback = self._playback or await Playback.of(self._roster, name, request.headers.get("user-agent", ""))
        return self._playback

    def _end_session(self) -> None:
        if self._playback:
            self._playback.close()
            self._playback = None


def _session_in(request: Request) -> str:
    return request.headers.get("session", "").partition(";")[0].strip()
